"""Where a search has looked: its boxes, points and minima."""

import math
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from scipy.optimize import OptimizeResult

from ..arrays import Mask, Matrix, Vector
from ..execution.calls import Functions
from ..execution.residuals import FitFunctions
from ..problem import Problem
from ..problem.loss import Loss, Worst
from ..problem.outcome import Order
from ..result.outline import Outline
from .axes import AxisScale, as_text, drawable, new_axes, scale_for, scale_values, usable

GRID_POINTS = {1: 400, 2: 80}  # per axis, by the number of variables drawn
MOST_CHOICES = 12  # that are named along an axis
MOST_MARKS = 2000  # more marks than this would hide the picture, and bloat a vector file

BOXES: dict[str, Any] = {"edgecolor": "0.35", "linewidth": 0.4, "zorder": 1.5}
POINTS: dict[str, Any] = {"marker": ".", "markersize": 6, "color": "black", "mew": 0}
REJECTS: dict[str, Any] = {"marker": "x", "markersize": 3, "color": "tab:red", "alpha": 0.6}
MINIMA: dict[str, Any] = {"marker": "o", "markersize": 8, "color": "white", "mec": "black"}
BEST: dict[str, Any] = {"marker": "*", "markersize": 16, "color": "gold", "mec": "black"}


def plot_search(
    result: OptimizeResult,
    *,
    variables: Sequence[int | str] | None = None,
    fun: Callable[..., Any] | None = None,
    args: tuple[Any, ...] = (),
    ax: Axes | None = None,
) -> Axes:
    """Draw the boxes of a search, its evaluated points, its local minima and its best point.

    Two variables are drawn against each other, and one against the value. If the problem has
    more, the points are projected, while the boxes and `fun` are cut through ``result.x``. An
    axis is logarithmic if a linear one would crowd the best points against zero.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From any of the searches, or a callback's ``intermediate_result``.
    variables : sequence of one or two names or zero-based indices, optional
        The variables to draw. By default, the first two that are not fixed.
    fun : callable, optional
        The function that the search was given, to add the contours or the curve of its value.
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
    outline = Outline(result)
    shown = _choose_variables(variables, outline)
    if fun is not None and not callable(fun):
        raise TypeError(f"fun must be callable or None, but it is {fun!r}")
    scales = [scale_for(outline, axis) for axis in shown]
    view = np.array([scale.span for scale in scales])
    sample = None if fun is None else _sample(fun, args, result, shown, scales)

    ax = ax or new_axes()
    for scale, axis, letter in zip(scales, shown, "xy", strict=False):
        scale.apply(ax, letter)
        ax.set(**{f"{letter}label": as_text(outline.names[axis])})
        if choice := outline.variables.choices.get(axis):
            count = len(choice.values)
            ticks = range(0, count, math.ceil(count / MOST_CHOICES))
            getattr(ax, f"set_{letter}ticks")(ticks, [as_text(choice.show(k)) for k in ticks])
    if len(shown) == 1:
        _draw_line(ax, result, shown[0], view[0], sample)
    else:
        _draw_plane(ax, result, shown, view, sample)

    # loc="best" takes seconds with many points. What matters is to leave the best one uncovered.
    best_is_left = result.x[shown[0]] < scales[0].grid(3)[1]
    ax.legend(loc="upper right" if best_is_left else "upper left", fontsize="small")
    return ax


def _choose_variables(variables: Any, outline: Outline) -> list[int]:
    bounds, places = outline.bounds, {name: i for i, name in enumerate(outline.names)}
    if variables is None:
        return [int(axis) for axis in np.flatnonzero(bounds[:, 0] < bounds[:, 1])[:2]] or [0]
    given = variables if np.iterable(variables) and not isinstance(variables, str) else [variables]
    chosen: list[Any] = [places.get(each) if isinstance(each, str) else each for each in given]
    in_range = all(isinstance(axis, Integral) and 0 <= int(axis) < len(bounds) for axis in chosen)
    if not in_range or len(chosen) not in (1, 2) or len(set(chosen)) < len(chosen):
        raise ValueError(
            f"variables must be one or two different integers from 0 to {len(bounds) - 1}, "
            f"or names among {outline.names}, but it is {variables!r}"
        )
    return [int(axis) for axis in chosen]


def _sample(
    fun: Callable[..., Any],
    args: tuple[Any, ...],
    result: OptimizeResult,
    shown: list[int],
    scales: list[AxisScale],
) -> list[Matrix]:
    """Return the coordinates of a grid through the best point, followed by the values on it."""
    ticks = []
    for axis, scale in zip(shown, scales, strict=True):
        positions = scale.grid(GRID_POINTS[len(shown)])
        lower, upper = result.boxes.bounds[axis]
        if not (result.history.x[:, axis] % 1).any():  # it may be an integer variable
            positions, lower, upper = np.rint(positions), np.ceil(lower), np.floor(upper)
        ticks.append(np.unique(positions.clip(lower, upper)))
    grid = np.meshgrid(*ticks)
    points = np.tile(result.x, (grid[0].size, 1))
    points[:, shown] = np.column_stack([coordinate.ravel() for coordinate in grid])
    outline = Outline(result)
    whole = [i in outline.variables.integers for i in range(len(result.x))]
    problem = Problem(result.boxes.bounds, variables=outline.variables, integrality=whole)
    if "cost" in result:
        problem.loss = _loss_for(problem.variables.adapt(fun), args, result)
    elif "pieces" in result:
        problem.worst = Worst(outline.sign)
    objective = (FitFunctions if problem.reduction else Functions)(fun, tuple(args), problem)
    values = np.array([objective(Order(point)).value for point in points], dtype=float)
    return [*grid, drawable(values).reshape(grid[0].shape)]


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
    if count <= MOST_MARKS:
        return style
    shrink = (MOST_MARKS / count) ** 0.4
    sizes = {name: shrink * style[name] for name in ("markersize", "linewidth") if name in style}
    return style | sizes | {"rasterized": True}


def _mark(ax: Axes, label: str, points: Matrix, style: dict[str, Any], **extra: Any) -> None:
    if len(points):
        style = _thinned(style, len(points))
        ax.plot(*drawable(points).T, linestyle="none", label=label, **style, **extra)


def _draw_plane(
    ax: Axes, result: OptimizeResult, shown: list[int], view: Matrix, sample: list[Matrix] | None
) -> None:
    if sample is not None:
        _draw_contours(ax, *sample)

    (left, bottom), (right, top) = (corner.T for corner in _cut_boxes(result, shown, view))
    outlines: Any = np.transpose([[left, right, right, left], [bottom, bottom, top, top]])
    boxes = PolyCollection(outlines, facecolor="none", **_thinned(BOXES, len(outlines)))
    ax.add_collection(boxes, autolim=False)

    points, is_usable = result.history.x[:, shown], usable(result.history)
    _mark(ax, "infeasible or no value", points[~is_usable], REJECTS)
    _mark(ax, "evaluations", points[is_usable], POINTS)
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
    outline = Outline(result)
    ax.set(ylabel="cost" if outline.is_fit else "value")
    full_height = ax.get_xaxis_transform()
    edges = np.unique(_cut_boxes(result, [axis], span[np.newaxis]))
    ax.vlines(edges, 0, 1, transform=full_height, alpha=0.5, **_thinned(BOXES, len(edges)))

    # What lies out of sight must not stretch the axis of the values.
    def in_view(positions: Vector) -> Mask:
        return np.asarray((span[0] <= positions) & (positions <= span[1]))

    history = result.history
    positions, is_usable = history.x[:, axis], usable(history)
    points = np.column_stack([positions, history.fun])
    if sample is None:
        on_line = np.delete(history.x == result.x, axis, axis=1).all(axis=1) & in_view(positions)
        sample = list(drawable(points[on_line][np.argsort(positions[on_line])]).T)
    ax.plot(*sample, color="tab:blue")

    along_bottom = np.column_stack([positions, np.full(len(positions), 0.02)])
    minima = np.column_stack([result.xl[1:, axis], result.funl[1:]])
    _mark(ax, "infeasible or no value", along_bottom[~is_usable], REJECTS, transform=full_height)
    _mark(ax, "evaluations", points[is_usable & in_view(positions)], POINTS)
    _mark(ax, "local minima", minima[in_view(minima[:, 0])], MINIMA)
    _mark(ax, "best point", np.array([[result.x[axis], outline.best]]), BEST)
    scale_values(ax, np.append(sample[1], history.fun[is_usable & in_view(positions)]), outline)
