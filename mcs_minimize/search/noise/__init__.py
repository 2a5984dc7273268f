"""What the search adds when the same point may give different values."""

from .referee import Referee

__all__ = ["Referee"]
