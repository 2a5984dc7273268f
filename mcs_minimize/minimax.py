"""The entry point for worst cases: the same search, told every piece and not only the worst."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from .options import OptionSource
from .problem.loss import Worst

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def minimax_mcs(
    fun: Callable[..., Any],
    bounds: Any,
    args: Any = (),
    *,
    names: Iterable[str] | None = None,
    options: OptionSource = None,
    x0: ArrayLike | Mapping[str, Any] | None = None,
    callback: Callable[..., Any] | None = None,
    constraints: Any = (),
    integrality: ArrayLike | Mapping[str, bool] | None = None,
    jac: Callable[..., Any] | bool | None = None,
    workers: Any = 1,
    vectorized: bool = False,
    rng: Any = None,
    warm_start: Any = None,
    **kwargs: Any,
) -> OptimizeResult:
    """Minimize the largest of several smooth values, such as the errors of a design.

    Their maximum has a kink wherever two are equal, and a search that sees only the maximum stalls
    there. This is the search of `minimize_mcs`, with local searches that model each value.

    Parameters
    ----------
    fun : callable
        The pieces, ``fun(x, *args) -> array of shape (m,)``: real, and always as many. Their
        largest is minimized or, with ``task="maximize"``, their least is maximized. A piece may
        be the absolute value of a smooth error. A NaN among them means that there is no value.
    bounds, args, names, options, x0, callback, constraints, integrality, workers, rng, **kwargs
        As in `minimize_mcs`. For constraints whose function is None, `fun` returns
        ``(pieces, c1, c2, ...)``.
    jac : callable or bool, optional
        The Jacobian of the pieces, ``jac(x, *args) -> array of shape (m, n)``, or True if `fun`
        returns ``(pieces, jacobian)``. By default, finite differences.
    vectorized : bool, optional
        If True, `fun` takes an (n, S) array with one point per column, and returns shape (m, S).
        A Jacobian then has shape (m, n, S).
    warm_start : result, path, table or (points, values), optional
        As in `minimize_mcs`. The values of k points are their worst pieces, of shape (k,), or all
        their pieces, of shape (k, m). A table has a column ``"pieces"`` or ``"fun"``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `minimize_mcs`, in which every value is that of the worst piece, and:

        pieces
            What `fun` returned at `x`.

    Raises
    ------
    ValueError, TypeError
        For bad input, before the first evaluation. An exception from your own code propagates
        unchanged, with the result so far as its attribute ``mcs_result``.

    Examples
    --------
    The straight line that is nowhere far from the exponential function, on [0, 1]:

    >>> import numpy as np
    >>> from mcs_minimize import minimax_mcs
    >>> t = np.linspace(0, 1, 101)
    >>> result = minimax_mcs(lambda x: abs(x[0] + x[1] * t - np.exp(t)), [(-5, 5), (-5, 5)])
    >>> result.x.round(4).tolist(), round(result.fun, 4)
    ([0.8941, 1.7183], 0.1059)
    """
    # A spawned worker imports the user's script, and so this file. It has no use for the search.
    from .execution import solve
    from .execution.afterwards import complete_vector
    from .execution.residuals import FitFunctions
    from .solver import read_setup

    setup = read_setup(
        bounds,
        options,
        kwargs,
        names=names,
        x0=x0,
        callback=callback,
        constraints=constraints,
        integrality=integrality,
        jac=jac,
        rng=rng,
        warm_start=warm_start,
    )
    setup.problem.worst = Worst(setup.problem.sign)
    functions = FitFunctions(fun, args, setup.problem)
    return solve(
        functions, setup, workers=workers, vectorized=vectorized, afterwards=complete_vector
    )
