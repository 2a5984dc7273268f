"""Pictures of a run. They need matplotlib, which importing `mcs_minimize` does not load."""

from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .arrays import Mask, Matrix, Vector
from .execution.calls import Functions
from .execution.residuals import FitFunctions
from .problem import Problem
from .problem.loss import Loss
from .problem.outcome import Order
from .result.history import History

try:
    from matplotlib import colormaps
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.ticker import MaxNLocator
except ImportError as error:
    raise ImportError(
        "mcs_minimize.plot needs matplotlib. Install it with: pip install matplotlib"
    ) from error

__all__ = ["plot_convergence", "plot_minima", "plot_search"]

GRID_POINTS = {1: 400, 2: 80}  # per axis, by the number of variables drawn
FAR = 1e20  # a bound beyond this would shrink the whole search to one pixel
LARGEST = 1e300  # matplotlib's own arithmetic overflows near the largest float
CROWD = 2000  # more marks than this would blot the picture out, and bloat a vector file

BOXES: dict[str, Any] = {"edgecolor": "0.35", "linewidth": 0.4, "zorder": 1.5}
POINTS: dict[str, Any] = {"marker": ".", "markersize": 6, "color": "black", "mew": 0}
REJECTS: dict[str, Any] = {"marker": "x", "markersize": 3, "color": "tab:red", "alpha": 0.6}
MINIMA: dict[str, Any] = {"marker": "o", "markersize": 8, "color": "white", "mec": "black"}
BEST: dict[str, Any] = {"marker": "*", "markersize": 16, "color": "gold", "mec": "black"}
ENDS: dict[str, Any] = {"marker": "o", "markersize": 5, "color": "tab:blue"}
LEVEL: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "label": "best value"}
LEFT: dict[str, Any] = {"marker": "v", "markersize": 4, "color": "0.5", "mfc": "none"}


def plot_search(
    result: OptimizeResult,
    *,
    variables: Sequence[int] | None = None,
    fun: Callable[..., Any] | None = None,
    args: tuple[Any, ...] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the boxes of a search, its evaluated points, its local minima and its best point.

    Two variables are drawn against each other, and one against the value. If the problem has
    more, the points are projected, while the boxes and `fun` are cut through ``result.x``.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `minimize_mcs` or `least_squares_mcs`, or a callback's ``intermediate_result``.
    variables : sequence of one or two int, optional
        The zero-based variables to draw. By default, the first two that are not fixed.
    fun : callable, optional
        The objective, or the residuals of a fit, to add the contours or the curve of its value.
        **This costs evaluations**: up to 6,400 for contours and 400 for a curve. They keep to the
        bounds but not to the constraints, and to whole numbers for a variable that took no others
        in the run.
    args : tuple, optional
        Further arguments of `fun`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from mcs_minimize import minimize_mcs
    >>> from mcs_minimize.plot import plot_search
    >>> def himmelblau(x):
    ...     return (x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2
    >>> result = minimize_mcs(himmelblau, [(-5, 5), (-5, 5)])
    >>> ax = plot_search(result, fun=himmelblau)
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x[0]', 'x[1]')
    """
    _check_result(result)
    shown = _choose_variables(variables, result.boxes.bounds)
    if fun is not None and not callable(fun):
        raise TypeError(f"fun must be callable or None, but it is {fun!r}")
    view = np.array([_view(result, axis) for axis in shown])
    sample = None if fun is None else _sample(fun, args, result, shown, view)

    ax = ax or _new_axes()
    if len(shown) == 1:
        _draw_line(ax, result, shown[0], view[0], sample)
    else:
        _draw_plane(ax, result, shown, view, sample)

    # loc="best" takes seconds with many points. What matters is to leave the best one uncovered.
    best_is_left = result.x[shown[0]] < view[0].mean()
    ax.legend(loc="upper right" if best_is_left else "upper left", fontsize="small")
    return ax


def plot_convergence(
    *results: OptimizeResult, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the best value so far against the number of evaluations, for one run or several.

    A line starts at the run's first feasible point with a finite value.

    Parameters
    ----------
    *results : scipy.optimize.OptimizeResult
        From `minimize_mcs` or `least_squares_mcs`, or a callback's ``intermediate_result``.
    labels : sequence of str, optional
        A name for each run, for the legend. By default, several runs are numbered.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from mcs_minimize import minimize_mcs
    >>> from mcs_minimize.plot import plot_convergence
    >>> presets = ["auto", "nag"]
    >>> runs = [minimize_mcs(rosen, [(-5, 5)] * 2, preset=preset) for preset in presets]
    >>> ax = plot_convergence(*runs, labels=presets)
    >>> ax.set_yscale("log")
    """
    if not results:
        raise TypeError("plot_convergence needs at least one result")
    for result in results:
        _check_result(result)
    if labels is not None and (isinstance(labels, str) or len(labels) != len(results)):
        raise ValueError(
            f"labels must list one name for each of the {len(results)} results, "
            f"but it is {labels!r}"
        )

    ax = ax or _new_axes()
    names = [f"run {i + 1}" for i in range(len(results))] if labels is None else list(labels)
    lines = []
    for result, name in zip(results, names, strict=True):
        best = _best_so_far(result)
        counts = np.arange(1, len(best) + 1)
        lines += ax.plot(counts, best, drawstyle="steps-post", label=name)
    ax.set(xlabel="evaluations", ylabel="best value")
    if labels is not None or len(results) > 1:
        ax.legend(lines, names, loc="center right")
    return ax


def plot_minima(result: OptimizeResult, *, ax: Axes | None = None) -> Axes:
    """Draw where each local search ended, sorted by value.

    A plateau at the left shows that many searches reached the best value. A lone best point, with
    steps behind it, suggests that a longer run may find a better one.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `minimize_mcs` or `least_squares_mcs`, or a callback's ``intermediate_result``.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, in a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import math
    >>> from mcs_minimize import minimize_mcs
    >>> from mcs_minimize.plot import plot_minima
    >>> result = minimize_mcs(lambda x: math.sin(3 * x[0]) + x[0] ** 2 / 9, [(-6, 6)])
    >>> plot_minima(result).get_xlabel()
    'local searches, best first'
    """
    _check_result(result)
    if "searches" in result:
        values, converged = result.searches["fun"], result.searches["converged"]
    else:  # stored by a release that kept only the distinct minima
        values, converged = result.funl, np.ones(len(result.funl), dtype=bool)
    values, ranks = _drawable(values), np.arange(1, len(values) + 1)

    ax = ax or _new_axes()
    kinds = [(converged, "reached a minimum", ENDS), (~converged, "left on the way", LEFT)]
    for rows, label, style in kinds:
        if rows.any():
            ax.plot(ranks[rows], values[rows], linestyle="none", label=label, **style)
    ax.axhline(_drawable(np.array([_best_value(result)]))[0], **LEVEL)
    ax.set(xlabel="local searches, best first", ylabel="value")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.legend(fontsize="small")
    return ax


def _check_result(result: Any) -> None:
    if not isinstance(getattr(result, "history", None), History):
        raise TypeError(
            f"result must come from minimize_mcs, but this {type(result).__name__} has no history "
            "of evaluations. In a callback, name the parameter intermediate_result."
        )


def _new_axes() -> Axes:
    from matplotlib import pyplot  # a caller with axes of its own may not want pyplot's state

    return pyplot.figure(layout="constrained").add_subplot()


def _choose_variables(variables: Any, bounds: Matrix) -> list[int]:
    if variables is None:
        return [int(axis) for axis in np.flatnonzero(bounds[:, 0] < bounds[:, 1])[:2]] or [0]
    chosen = list(variables) if np.iterable(variables) else [variables]
    in_range = all(isinstance(axis, Integral) and 0 <= int(axis) < len(bounds) for axis in chosen)
    if not in_range or len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"variables must be one or two different integers from 0 to {len(bounds) - 1}, "
            f"but it is {variables!r}"
        )
    return [int(axis) for axis in chosen]


def _drawable(values: Vector | Matrix) -> Vector | Matrix:
    """Return `values` with NaN, which leaves a gap, for each that no axis can hold."""
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def _usable(history: History) -> Mask:
    return history.feasible & (np.abs(history.fun) <= LARGEST)


def _best_value(result: OptimizeResult) -> float:
    return float(result["cost" if "cost" in result else "fun"])  # a fit's fun is its residuals


def _best_so_far(result: OptimizeResult) -> Vector:
    usable = _usable(result.history)
    values = np.where(usable, result.history.fun, np.nan)
    # A result does not name its task, but its value lies at the end that was sought.
    maximized = usable.any() and _best_value(result) > (np.nanmin(values) + np.nanmax(values)) / 2
    return (np.fmax if maximized else np.fmin).accumulate(values)


def _view(result: OptimizeResult, axis: int) -> Vector:
    """Return the range to show of a variable: its bounds or, lacking one, where the search was."""
    bounds = result.boxes.bounds[axis]
    visited = np.append(result.history.x[:, axis], result.x[axis]).clip(-LARGEST, LARGEST)
    # A search with no bound sends a few points very far out, so go by the bulk of them.
    bulk = np.append(np.quantile(visited, [0.1, 0.9]), visited[-1])
    known = np.append(bulk, bounds[np.abs(bounds) < FAR])
    low, high = known.min(), known.max()
    spare = max((high - low) / 4, 1e-3 * max(abs(low), abs(high))) or 1.0
    view = np.where(np.abs(bounds) < FAR, bounds, [low - spare, high + spare])
    return view if view[0] < view[1] else view + np.array([-spare, spare])


def _with_margin(span: Vector) -> tuple[float, float]:
    """Widen a range so that points on a bound stay in sight."""
    margin = 0.025 * (span[1] - span[0])
    return span[0] - margin, span[1] + margin


def _sample(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    result: OptimizeResult,
    shown: list[int],
    view: Matrix,
) -> list[Matrix]:
    """Return the coordinates of a grid through the best point, followed by the values on it."""
    ticks = []
    for axis, span in zip(shown, view, strict=True):
        positions = np.linspace(span[0], span[1], GRID_POINTS[len(shown)])
        lower, upper = result.boxes.bounds[axis]
        if not (result.history.x[:, axis] % 1).any():  # it may be an integer variable
            positions, lower, upper = np.rint(positions), np.ceil(lower), np.floor(upper)
        ticks.append(np.unique(positions.clip(lower, upper)))
    grid = np.meshgrid(*ticks)
    points = np.tile(result.x, (grid[0].size, 1))
    points[:, shown] = np.column_stack([coordinate.ravel() for coordinate in grid])
    problem = Problem(result.boxes.bounds)
    problem.loss = _loss_for(fun, args, result) if "cost" in result else None
    objective = (FitFunctions if problem.loss else Functions)(fun, tuple(args), problem)
    values = np.array([objective(Order(point)).value for point in points], dtype=float)
    return [*grid, _drawable(values).reshape(grid[0].shape)]


def _loss_for(
    fun: Callable[..., Any], args: tuple[Any, ...], result: OptimizeResult
) -> Loss | None:
    """Return what makes a cost of the residuals that `fun` returns; None if it returns the cost."""
    if np.size(fun(result.x.copy(), *args)) != np.size(result.fun):
        return None
    if not np.isclose(Loss().cost(np.asarray(result.fun)), result["cost"], atol=0, equal_nan=True):
        raise ValueError("fun must return the cost, since this fit has a loss of its own")
    return Loss()


def _cut_boxes(result: OptimizeResult, shown: list[int], view: Matrix) -> tuple[Matrix, Matrix]:
    """Return the corners of the boxes that tile the cut through the best point, within the view."""
    boxes, x = result.boxes, result.x
    # The best point often lies on a face between boxes. Only the box above that face counts.
    holds_x = (boxes.lower <= x) & ((x < boxes.upper) | (boxes.upper == boxes.bounds[:, 1]))
    in_cut = np.delete(holds_x, shown, axis=1).all(axis=1)
    lower, upper = (corner[in_cut][:, shown] for corner in (boxes.lower, boxes.upper))
    return lower.clip(view[:, 0], view[:, 1]), upper.clip(view[:, 0], view[:, 1])


def _thinned(style: dict[str, Any], count: int) -> dict[str, Any]:
    """Return `style` with marks and lines fine enough for so many of them."""
    if count <= CROWD:
        return style
    shrink = (CROWD / count) ** 0.4
    sizes = {name: shrink * style[name] for name in ("markersize", "linewidth") if name in style}
    return style | sizes | {"rasterized": True}


def _mark(ax: Axes, label: str, points: Matrix, style: dict[str, Any], **extra: Any) -> None:
    if len(points):
        style = _thinned(style, len(points))
        ax.plot(*_drawable(points).T, linestyle="none", label=label, **style, **extra)


def _draw_plane(
    ax: Axes, result: OptimizeResult, shown: list[int], view: Matrix, sample: list[Matrix] | None
) -> None:
    ax.set(xlabel=f"x[{shown[0]}]", xlim=_with_margin(view[0]))
    ax.set(ylabel=f"x[{shown[1]}]", ylim=_with_margin(view[1]))
    if sample is not None:
        _draw_contours(ax, *sample)

    (left, bottom), (right, top) = (corner.T for corner in _cut_boxes(result, shown, view))
    outlines: Any = np.transpose([[left, right, right, left], [bottom, bottom, top, top]])
    boxes = PolyCollection(outlines, facecolor="none", **_thinned(BOXES, len(outlines)))
    ax.add_collection(boxes, autolim=False)

    points, usable = result.history.x[:, shown], _usable(result.history)
    _mark(ax, "infeasible or no value", points[~usable], REJECTS)
    _mark(ax, "evaluations", points[usable], POINTS)
    _mark(ax, "local minima", result.xl[1:, shown], MINIMA)
    _mark(ax, "best point", result.x[np.newaxis, shown], BEST)


def _draw_contours(ax: Axes, across: Matrix, up: Matrix, values: Matrix) -> None:
    finite = values[np.isfinite(values)]
    if min(values.shape) < 2 or finite.size == 0:
        return
    # Quantiles suit values of any range. They crowd towards both ends, to resolve wells and peaks.
    shares = (1 - np.cos(np.linspace(0, np.pi, 21))) / 2
    levels = np.unique(np.quantile(finite, shares))
    if len(levels) > 1:
        colors = colormaps["RdBu_r"](np.linspace(0.15, 0.85, len(levels) - 1))
        ax.contourf(across, up, values, levels=levels, colors=colors)


def _draw_line(
    ax: Axes, result: OptimizeResult, axis: int, span: Vector, sample: list[Matrix] | None
) -> None:
    ax.set(xlabel=f"x[{axis}]", xlim=_with_margin(span), ylabel="value")
    full_height = ax.get_xaxis_transform()
    edges = np.unique(_cut_boxes(result, [axis], span[np.newaxis]))
    ax.vlines(edges, 0, 1, transform=full_height, alpha=0.5, **_thinned(BOXES, len(edges)))

    # What lies out of sight must not stretch the axis of the values.
    def in_view(positions: Vector) -> Mask:
        return np.asarray((span[0] <= positions) & (positions <= span[1]))

    history = result.history
    positions, usable = history.x[:, axis], _usable(history)
    points = np.column_stack([positions, history.fun])
    if sample is None:
        on_line = np.delete(history.x == result.x, axis, axis=1).all(axis=1) & in_view(positions)
        sample = list(_drawable(points[on_line][np.argsort(positions[on_line])]).T)
    ax.plot(*sample, color="tab:blue")

    along_bottom = np.column_stack([positions, np.full(len(positions), 0.02)])
    minima = np.column_stack([result.xl[1:, axis], result.funl[1:]])
    _mark(ax, "infeasible or no value", along_bottom[~usable], REJECTS, transform=full_height)
    _mark(ax, "evaluations", points[usable & in_view(positions)], POINTS)
    _mark(ax, "local minima", minima[in_view(minima[:, 0])], MINIMA)
    _mark(ax, "best point", np.array([[result.x[axis], _best_value(result)]]), BEST)
