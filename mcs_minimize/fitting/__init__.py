"""All of the search that needs residuals. It builds on `search`, which imports nothing of it."""

from .curve_data import CurveData
from .equivalents import EquivalentFits
from .fit import Fit
from .separable.review import Review
from .worst_case import worst_case

__all__ = ["CurveData", "EquivalentFits", "Fit", "Review", "worst_case"]
