"""Global minimization by Multi-level Coordinate Search."""

from .checkpoint import read_checkpoint
from .keywords import IgnoredKeywordWarning
from .method import mcs
from .minimize import minimize_mcs
from .status import Status

__all__ = ["IgnoredKeywordWarning", "Status", "mcs", "minimize_mcs", "read_checkpoint"]
__version__ = "0.1.0"
