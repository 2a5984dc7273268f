"""What the search adds when the same point may give different values."""

from .resampling import Resampling

__all__ = ["Resampling"]
