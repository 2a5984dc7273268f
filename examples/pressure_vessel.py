"""Design the cheapest pressure vessel: a cylinder with two hemispherical heads.

This is the standard mixed-integer test problem, whose published optimum is 6059.714335. Steel plate
comes in sixteenths of an inch, so the two thicknesses are integers. Lengths are in inches.
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mcs_minimize import minimize_mcs

SIXTEENTH = 0.0625


def cost(design):
    """Material, forming and welding."""
    shell, head = SIXTEENTH * design[:2]
    radius, length = design[2:]
    return (
        0.6224 * shell * radius * length
        + 1.7781 * head * radius**2
        + 3.1661 * shell**2 * length
        + 19.84 * shell**2 * radius
    )


def volume(design):
    radius, length = design[2:]
    return np.pi * radius**2 * (length + 4 / 3 * radius)


# Each plate must be thick enough for the radius, and the vessel must hold 750 cubic feet.
strong_enough = LinearConstraint([[SIXTEENTH, 0, -0.0193, 0], [0, SIXTEENTH, -0.00954, 0]], lb=0)
large_enough = NonlinearConstraint(volume, 750 * 12**3, np.inf)

result = minimize_mcs(
    cost,
    [(1, 99), (1, 99), (10, 200), (10, 200)],
    constraints=[strong_enough, large_enough],
    integrality=[True, True, False, False],
)

shell, head, radius, length = result.x
print(f"Cost {result.fun:.4f} after {result.nfev} evaluations:")
print(f"shell {shell:.0f}/16, heads {head:.0f}/16, radius {radius:.4f}, length {length:.4f}")
assert result.success
assert abs(result.fun - 6059.714335) < 1e-3
