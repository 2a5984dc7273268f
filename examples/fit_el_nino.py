"""Find the periods of two climate cycles in 14 years of monthly air pressure.

The data are the pressure differences between Easter Island and Darwin: the set ENSO of the NIST
Statistical Reference Datasets, which NIST takes from Kahaner, Moler and Nash, "Numerical Methods
and Software" (1989), pp. 441-445. data/ENSO.dat is NIST's file, with its certified fit, as the
source distribution of lmfit ships it.

The model is a constant, the yearly cycle, and two cycles of unknown period. Every pair of periods
that matches some of the wiggles is a local minimum, so a local fit needs a good guess.
"""

from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from mcs_minimize import minimize_mcs

pressure, month = np.loadtxt(Path(__file__).parent / "data" / "ENSO.dat", skiprows=60, unpack=True)


def squared_error(periods):
    """The amplitudes enter linearly, so solve for them and leave only the periods to search."""
    phases = 2 * np.pi * month[:, np.newaxis] / [12, *periods]
    basis = np.column_stack([np.ones_like(month), np.cos(phases), np.sin(phases)])
    amplitudes = np.linalg.lstsq(basis, pressure, rcond=None)[0]
    return np.sum((basis @ amplitudes - pressure) ** 2)


bounds = [(13, 120)] * 2  # from just over a year to ten years
result = minimize_mcs(squared_error, bounds)
local = minimize(squared_error, x0=[18, 60], bounds=bounds)

for name, fit in [("minimize_mcs", result), ("a local fit", local)]:
    short, long = sorted(fit.x)
    print(f"{name:<12}: periods of {short:.2f} and {long:.2f} months, squared error {fit.fun:.4f}")
print(f"The search met {len(result.funl)} local minima in {result.nfev} evaluations.")

# NIST's certified values.
assert abs(result.fun - 788.53978668) < 1e-4
assert np.allclose(sorted(result.x), [26.887614440, 44.311088700], atol=0.01)
