"""Local searches: the methods, and the choice among them."""

from functools import partial

from ...archive import Archive, ConstrainedArchive
from .allocation import feasible_guesses
from .constrained import constrained_descent
from .constrained_fit import ConstrainedFit
from .gauss_newton import gauss_newton
from .lattice import lattice_descent
from .quasi_newton import quasi_newton
from .request import Method
from .trust import triple_descent

__all__ = ["choose_method", "quasi_newton", "triple_descent"]


def choose_method(method: Method, archive: Archive, feasible_moves: bool) -> Method:
    """Return the method that was asked for, or what constraints and integers call for instead."""
    guess = None
    if isinstance(archive, ConstrainedArchive):
        is_fit = method is gauss_newton
        method = ConstrainedFit(archive) if is_fit else partial(constrained_descent, archive)
        guess = partial(feasible_guesses, archive) if feasible_moves else None
    return partial(lattice_descent, method, guess) if archive.space.has_integers else method
