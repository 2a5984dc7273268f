"""All of the search that needs residuals. It builds on `search`, which imports nothing of it."""

from .fit import Fit
from .separable.multistart import SeparableSearch
from .separable.review import Review
from .worst_case import worst_case

__all__ = ["Fit", "Review", "SeparableSearch", "worst_case"]
