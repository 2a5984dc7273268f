"""The entry point for fits: the same search, told the residuals and not only their cost."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .options import OptionSource
from .problem.loss import Loss
from .problem.problem import MAX_FREE_VARIABLES, brief
from .problem.reals import read_reals

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult


def least_squares_mcs(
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
    loss: str | Callable[..., Any] = "linear",
    f_scale: float = 1.0,
    workers: Any = 1,
    vectorized: bool = False,
    rng: Any = None,
    warm_start: Any = None,
    **kwargs: Any,
) -> OptimizeResult:
    """Fit a model to data with no starting guess: find the least sum of squared residuals.

    This is the search of `minimize_mcs`, with Gauss-Newton steps for its local searches. It also
    reads from the residuals where a sum of peaks, tones or decays lacks a component. It needs
    far fewer evaluations than minimizing the sum does, and can still miss a narrow well.

    Parameters
    ----------
    fun : callable
        The residuals, ``fun(x, *args) -> array of shape (m,)``: real, and always as many. A NaN
        or ``inf`` among them means that there is no value at ``x``.
    bounds : sequence or mapping of (lower, upper) pairs, (n, 2) array, or `~scipy.optimize.Bounds`
        One pair for each parameter, as in `minimize_mcs`. SciPy's ``(lowers, uppers)`` is
        written ``Bounds(lowers, uppers)``. A range may span many orders of magnitude.
    args, names, options, x0, constraints, integrality, workers, rng, **kwargs
        As in `minimize_mcs`. The option ``f_min`` is a cost. For constraints whose function is
        None, `fun` returns ``(residuals, c1, c2, ...)``.
    callback : callable, optional
        As in `minimize_mcs`. An ``intermediate_result`` has ``cost``, and residuals as ``fun``.
    jac : callable or bool, optional
        The Jacobian, ``jac(x, *args) -> array of shape (m, n)``, or True if `fun` returns
        ``(residuals, jacobian)``. By default, finite differences.
    loss : {"linear", "soft_l1", "huber", "cauchy", "arctan"} or callable, optional
        How the square of each residual counts, as in `scipy.optimize.least_squares`. All but the
        first lessen the pull of outliers.
    f_scale : float, optional
        The size of residual at which the `loss` starts to treat it as an outlier.
    vectorized : bool, optional
        If True, `fun` takes an (n, S) array with one point per column, and returns shape (m, S).
        A Jacobian then has shape (m, n, S).
    warm_start : result, path, table or (points, values), optional
        Evaluations that are already paid for: an earlier fit, its checkpoint, or k points with
        their residuals, of shape (k, m), or their costs, of shape (k,). A DataFrame or a list of
        dicts is matched by name, and has a column ``"residuals"`` or ``"cost"``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        With the fields of `minimize_mcs`, in which ``funl`` and ``history.fun`` are costs and
        ``xl`` holds the other fits found, and those of `scipy.optimize.least_squares`:

        x, cost, fun
            The best parameters, half their sum of squares (under `loss`), and their residuals.
        jac, grad
            The Jacobian, weighted for `loss` as in SciPy, and the gradient of the cost. A run
            that is cut short gives the last ones measured near `x`, or NaN if there are none.
        optimality, active_mask
            The largest slope that the bounds leave open, and -1 or 1 for each parameter that is
            on its lower or upper bound.

    Raises
    ------
    ValueError, TypeError
        For bad input, before the first evaluation. An exception from your own code propagates
        unchanged, with the result so far as its attribute ``mcs_result``.

    See Also
    --------
    mcs_minimize.compat.curve_fit : The same with SciPy's signature, and a covariance matrix.

    Examples
    --------
    A local fit finds the frequency of a wave only from a guess that is close to it.

    >>> import numpy as np
    >>> from mcs_minimize import least_squares_mcs
    >>> t = np.linspace(0, 20, 200)
    >>> y = 1.5 * np.sin(3.7 * t + 0.4)
    >>> def residuals(x):
    ...     amplitude, frequency, phase = x
    ...     return amplitude * np.sin(frequency * t + phase) - y
    >>> result = least_squares_mcs(residuals, [(0, 10), (0, 10), (-np.pi, np.pi)])
    >>> result.x.round(6).tolist()
    [1.5, 3.7, 0.4]
    """
    # A spawned worker imports the user's script, and so this file. It has no use for the search.
    from .execution import solve
    from .execution.afterwards import complete_fit
    from .execution.residuals import FitFunctions
    from .solver import read_setup

    _refuse_scipys_forms(bounds)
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
    if setup.options.task != "minimize":
        raise ValueError(f"task is {setup.options.task!r}; that of a fit must be 'minimize'")
    setup.problem.loss = Loss(loss, f_scale)
    functions = FitFunctions(fun, args, setup.problem)
    return solve(functions, setup, workers=workers, vectorized=vectorized, afterwards=complete_fit)


def _refuse_scipys_forms(bounds: Any) -> None:
    """Explain what `scipy.optimize.least_squares` takes in this place, and we do not."""
    if not isinstance(bounds, tuple | list | np.ndarray) or getattr(bounds, "ndim", 1) == 0:
        return
    sides = [read_reals(side) for side in bounds[:MAX_FREE_VARIABLES]]
    sizes = [side.size for side in sides if side is not None]
    if len(sides) == len(sizes) == 2:
        # With two parameters the two forms have one shape, and only the order can tell them apart.
        table = np.array(sides).reshape(2, 2) if sizes == [2, 2] else None
        if table is None or ((table[:, 0] > table[:, 1]).any() and (table[0] <= table[1]).all()):
            raise ValueError(
                f"bounds is {brief(bounds)}, which looks like (lowers, uppers); it must hold a "
                "(lower, upper) pair for each parameter, or be Bounds(lowers, uppers)"
            )
    elif sizes and sizes == [1] * len(sides):
        raise ValueError(
            f"bounds is {brief(bounds)}, which looks like a guess; pass that as x0, and as bounds "
            "a (lower, upper) pair for each parameter, or None"
        )
