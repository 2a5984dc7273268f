"""Local searches: the methods, and the choice among them."""

from functools import partial

from ...archive import Archive, ConstrainedArchive
from .constrained import constrained_descent
from .lattice import lattice_descent
from .quasi_newton import quasi_newton
from .request import Method
from .trust import triple_descent

__all__ = ["choose_method", "quasi_newton", "triple_descent"]


def choose_method(method: Method, archive: Archive) -> Method:
    """Return the method that was asked for, or what constraints and integers call for instead."""
    if isinstance(archive, ConstrainedArchive):
        method = partial(constrained_descent, archive)
    return partial(lattice_descent, method) if archive.space.has_integers else method
