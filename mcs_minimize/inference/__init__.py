"""How well the data determine a result: its covariance and its profile intervals."""

from .entry import uncertainty

__all__ = ["uncertainty"]
