"""Global minimization by Multi-level Coordinate Search."""

from . import _released  # noqa: F401 (importing it is what lets old pickles load)
from .archive.status import Status
from .checkpoint import read_checkpoint
from .minimize import minimize_mcs
from .options.scipy_keywords import IgnoredKeywordWarning
from .scipy_method import mcs
from .solver import MCSSolver

__all__ = ["IgnoredKeywordWarning", "MCSSolver", "Status", "mcs", "minimize_mcs", "read_checkpoint"]
__version__ = "0.1.0"
