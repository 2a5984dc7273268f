"""Global minimization by Multi-level Coordinate Search."""

import importlib
from typing import TYPE_CHECKING, Any

from . import _released  # noqa: F401 (importing it is what lets old pickles load)
from .archive.status import Status
from .checkpoint import read_checkpoint
from .least_squares import least_squares_mcs
from .minimax import minimax_mcs
from .minimize import minimize_mcs
from .options.scipy_keywords import IgnoredKeywordWarning
from .problem.choice import Choice

__all__ = [
    "Choice",
    "IgnoredKeywordWarning",
    "MCSSolver",
    "Status",
    "least_squares_mcs",
    "mcs",
    "minimax_mcs",
    "minimize_mcs",
    "read_checkpoint",
    "report",
    "uncertainty",
]
__version__ = "0.2.0"

# Each spawned worker imports this package, and SciPy would take most of its time to start.
_NEED_SCIPY = {
    "MCSSolver": "solver",
    "mcs": "scipy_method",
    "report": "result.report",
    "uncertainty": "inference",
}

if TYPE_CHECKING:
    from .inference import uncertainty
    from .result.report import report
    from .scipy_method import mcs
    from .solver import MCSSolver
else:

    def __getattr__(name: str) -> Any:
        if name not in _NEED_SCIPY:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f".{_NEED_SCIPY[name]}", __name__), name)

    def __dir__() -> list[str]:
        return [*globals(), *_NEED_SCIPY]
