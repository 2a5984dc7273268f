"""Global minimization by Multi-level Coordinate Search."""

__version__ = "0.1.0"
