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
from scipy.optimize import least_squares

from mcs_minimize import least_squares_mcs, report, uncertainty

pressure, month = np.loadtxt(Path(__file__).parent / "data" / "ENSO.dat", skiprows=60, unpack=True)


def residuals(parameters):
    periods, mean, amplitudes = parameters[:2], parameters[2], parameters[3:]
    phases = 2 * np.pi * month[:, np.newaxis] / [12, *periods]
    return mean + np.hstack([np.cos(phases), np.sin(phases)]) @ amplitudes - pressure


# Periods from just over a year to ten years, the mean, and a cosine and a sine for each cycle.
bounds = [(13, 120)] * 2 + [(0, 20)] + [(-10, 10)] * 6
names = ["period 1", "period 2", "mean"]
names += [f"{wave} {cycle}" for wave in ("cos", "sin") for cycle in ("year", 1, 2)]

result = least_squares_mcs(residuals, bounds, names=names)
errors = uncertainty(residuals, result)

# NIST's certified values and standard deviations.
periods = result.x[:2].argsort()
assert abs(2 * result.cost - 788.53978668) < 1e-4
assert np.allclose(result.x[periods], [26.887614440, 44.311088700], atol=0.001)
assert np.allclose(errors.std[periods], [0.41612939130, 0.94408025976], rtol=0.001)

local = least_squares(residuals, [18, 60, 10, 1, 1, 1, 1, 1, 1], bounds=np.transpose(bounds))
print(f"A local fit stops at periods of {local.x[:2].round(1)}, at a cost of {local.cost:.1f}.\n")
print(report(result, errors))
