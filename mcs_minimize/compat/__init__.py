"""SciPy's four global solvers and its ``curve_fit``, by name and signature, each run by MCS.

Change ``from scipy.optimize import shgo`` to ``from mcs_minimize.compat import shgo``, and
leave the call as it is.
"""

from ._curve_fit import curve_fit
from ._differential_evolution import differential_evolution
from ._direct import direct
from ._dual_annealing import dual_annealing
from ._shgo import shgo

__all__ = ["curve_fit", "differential_evolution", "direct", "dual_annealing", "shgo"]
