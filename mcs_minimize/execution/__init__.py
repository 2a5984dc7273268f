"""Calling user code: in this thread, in our own processes, or on the user's pool or cluster."""

from typing import TYPE_CHECKING, Any

from .calls import Functions

__all__ = ["Functions", "solve"]

if TYPE_CHECKING:
    from .driver import solve
else:

    def __getattr__(name: str) -> Any:
        if name != "solve":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .driver import solve  # late, as a worker needs neither the search nor SciPy

        return solve
