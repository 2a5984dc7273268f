"""Calling user code: in this thread, in our own processes, or on the user's pool or cluster."""

from .calls import Functions
from .driver import solve

__all__ = ["Functions", "solve"]
