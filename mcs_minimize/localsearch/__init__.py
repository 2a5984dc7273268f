"""Local searches: the methods, and the choice among them."""

from functools import partial

from ..feasibility import ConstrainedRanking
from ..ranking import Ranking
from .constrained import constrained_descent
from .lattice import lattice_descent
from .quasi_newton import quasi_newton
from .request import Method
from .trust import triple_descent


def choose_method(name: str, ranking: Ranking) -> Method:
    """Return the method of that name, or what constraints and integers call for instead."""
    method: Method = triple_descent if name == "triple" else quasi_newton
    if isinstance(ranking, ConstrainedRanking):
        method = partial(constrained_descent, ranking)
    return partial(lattice_descent, method) if ranking.problem.space.has_integers else method
