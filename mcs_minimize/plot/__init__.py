"""Pictures of a run. They need matplotlib, which importing `mcs_minimize` does not load."""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mcs_minimize.plot needs matplotlib. Install it with: pip install matplotlib"
    ) from error

from .profiles import plot_profiles
from .progress import plot_convergence, plot_minima
from .search import plot_search

__all__ = ["plot_convergence", "plot_minima", "plot_profiles", "plot_search"]
