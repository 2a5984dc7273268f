"""Size the ten-bar truss for least mass, and trace its mass against its deflection.

One solve gives the mass, the deflections and the stresses. A second objective becomes a limit that
moves from run to run, and each run begins with all that the earlier ones have learnt. The published
optimum for a deflection of 2 in is 5060.85 lb. Units are inches, kips and pounds.
"""

import numpy as np
from scipy.optimize import NonlinearConstraint

from mcs_minimize import minimize_mcs

MODULUS, DENSITY, STRENGTH = 1e4, 0.1, 25
# The last two joints are fixed to the wall, and both free lower ones carry 100 kip.
JOINTS = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
LOADS = np.array([0, 0, 0, -100, 0, 0, 0, -100])
AREAS = [(0.1, 35)] * len(BARS)

SPANS = np.array([JOINTS[j] - JOINTS[i] for i, j in BARS])
LENGTHS = np.linalg.norm(SPANS, axis=1)
# From the displacements of the free joints to the strains of the bars.
ENDS = np.array([np.eye(len(JOINTS))[j] - np.eye(len(JOINTS))[i] for i, j in BARS])[:, :-2]
STRAINS = (ENDS[:, :, None] * SPANS[:, None]).reshape(len(BARS), -1) / LENGTHS[:, None] ** 2


def solve(areas):
    """Return the mass, the deflections and the stresses."""
    stiffness = MODULUS * (STRAINS.T * areas * LENGTHS) @ STRAINS
    deflections = np.linalg.solve(stiffness, LOADS)
    return DENSITY * LENGTHS @ areas, deflections, MODULUS * STRAINS @ deflections


def lightest(deflection, **options):
    limits = [
        NonlinearConstraint(None, -deflection, deflection),
        NonlinearConstraint(None, -STRENGTH, STRENGTH),
    ]
    return minimize_mcs(solve, AREAS, constraints=limits, **options)


# The least mass that SciPy's SLSQP finds from 20 starts, for each limit on the deflection.
LIMITS = [2, 2.5, 3, 3.5, 4, 4.5, 5, 6]
KNOWN = [5060.85, 4067.98, 3422.09, 2957.77, 2608.76, 2345.85, 2139.10, 1832.38]
COLD, WARM = 250, 120  # the budgets of a run that starts from nothing, and of one that does not

print("deflection     mass  solves")
result = None
for limit, known in zip(LIMITS, KNOWN, strict=True):
    result = lightest(limit, warm_start=result, maxfev=WARM if result else COLD)
    print(f"{limit:10.1f} {result.fun:8.1f} {result.nfev:7}")
    assert result.maxcv <= 1e-8
    assert result.fun < 1.01 * known
