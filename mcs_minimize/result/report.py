"""A result as a table for people."""

import importlib
import math
import textwrap
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult
from scipy.special import stdtrit

from ..arrays import Matrix, Vector
from .evidence import in_words
from .exchanges import exchange
from .outline import MOST_NAMED, SIDES, Outline, pressed_sides, remark_on_bounds
from .uncertainty import Uncertainty

WIDTH = 88  # of the lines under the table
DIGITS = 6  # of a number whose error is not known
MOST_RIVALS = 3  # that are spelt out
NEARLY = 0.01  # share of the best value, where nothing says what a difference means
TIE = 1e-6  # share of a typical gap between the best value and the first ones
EXHAUSTIVE = "Every point within the bounds was tried."  # which needs no confirmation
SAME_RIVAL = 0.05  # share of each interval


def report(result: OptimizeResult, errors: Uncertainty | None = None) -> "Report":
    """Lay out a result as a table of its parameters, with every doubt about them flagged.

    Under the table stand how the run ended, how well its answer is confirmed, and the rival
    minima that are nearly as good. It costs no evaluation.

    Parameters
    ----------
    result : scipy.optimize.OptimizeResult
        From `minimize_mcs`, `least_squares_mcs` or `MCSSolver`, or ``infodict["result"]`` of
        `~mcs_minimize.compat.curve_fit`.
    errors : Uncertainty, optional
        What `uncertainty` returned for this result. It adds the errors and the intervals.

    Returns
    -------
    Report
        Print it, or let a notebook show it. ``to_frame()`` gives a pandas DataFrame with a row
        for each parameter, and the numbers unrounded.

    Examples
    --------
    >>> from mcs_minimize import minimize_mcs, report
    >>> result = minimize_mcs(lambda x: (x[0] - 2.5) ** 2 + x[1], [(0, 4), (1, 3)])
    >>> print(report(result))  # doctest: +ELLIPSIS
    name  value  bounds  flags
    x[0]    2.5  [0, 4]
    x[1]      1  [1, 3]  on its lower bound
    <BLANKLINE>
    Value 1 after ... evaluations...
    """
    outline = Outline(result)
    if errors is not None and not isinstance(errors, Uncertainty):
        raise TypeError(f"errors is a {type(errors).__name__}; it must come from uncertainty")
    if errors is not None and not np.array_equal(errors.x, outline.x):
        raise ValueError("errors belong to another result; call uncertainty on this one")
    return Report(result, outline, errors)


class Report:
    """The table and the notes of one result, as text, as HTML and as a DataFrame."""

    def __init__(self, result: Any, outline: Outline, errors: Uncertainty | None) -> None:
        self._outline, self._errors = outline, errors
        rivals = Rivals(result, outline, errors)
        self._flags = [list(_flags(outline, errors, rivals, i)) for i in range(len(outline.x))]
        self._notes = [*_ending(result, outline), *rivals.in_words()]
        if errors is not None and errors.message:
            self._notes.insert(0, errors.message)

    def __repr__(self) -> str:
        rows = self._cells()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        aligns = [">" if title in ("value", "std") else "<" for title in rows[0]]
        layout = "  ".join(
            f"{{:{align}{width}}}" for align, width in zip(aligns, widths, strict=True)
        )
        lines = [layout.format(*row) for row in rows]
        notes = [
            textwrap.fill(note, WIDTH, subsequent_indent="    " * note.startswith(" "))
            for note in self._notes
        ]
        return "\n".join([*map(str.rstrip, lines), "", *notes])

    def _repr_html_(self) -> str:
        def line(row: list[str], tag: str) -> str:
            cells = (f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in row)
            return f"<tr>{''.join(cells)}</tr>"

        titles, *rows = self._cells()
        body = "".join(line(row, "td") for row in rows)
        notes = "<br>".join(map(escape, self._notes))
        # These classes keep MathJax from reading the dollars in a name as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore"><table>'
            f"<thead>{line(titles, 'th')}</thead><tbody>{body}</tbody></table><p>{notes}</p></div>"
        )

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame, indexed by name.

        An end of an interval that the data do not set is NaN.
        """
        try:
            pandas = importlib.import_module("pandas")
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas. Install it with: pip install pandas"
            ) from error
        outline, errors = self._outline, self._errors
        columns: dict[str, Any] = {"value": outline.values}
        if errors is not None:
            low, high = np.where(errors.closed, errors.intervals, np.nan).T
            columns |= {"std": errors.std, "low": low, "high": high}
        lower, upper = np.where(outline.choices[:, None], np.nan, outline.bounds).T
        flags = ["; ".join(each) for each in self._flags]
        columns |= {"lower_bound": lower, "upper_bound": upper, "flags": flags}
        return pandas.DataFrame(columns, index=pandas.Index(outline.names, name="name"))

    def _cells(self) -> list[list[str]]:
        """Return the titles, and a row of text for each variable."""
        outline, errors = self._outline, self._errors
        more = [] if errors is None else ["std", f"{100 * errors.level:.4g}% interval"]
        rows = [["name", "value", *more, "bounds", "flags"]]
        for i, name in enumerate(outline.names):
            precision = math.nan if errors is None else _precision(errors, i)
            cells = [_printable(name), _value(outline, i, outline.x[i], precision)]
            if errors is not None:
                std = errors.std[i]
                cells.append(_number(std, std) if 0 < std < math.inf else "")
                is_held = outline.choices[i] or not outline.free[i]
                cells.append("" if is_held else _interval(errors, i, outline.integers[i]))
            lower, upper = (
                f"{bound:.{_digits_apart(*outline.bounds[i])}g}" for bound in outline.bounds[i]
            )
            choice = outline.variables.choices.get(i)
            cells.append(f"one of {len(choice.values)}" if choice else f"[{lower}, {upper}]")
            rows.append([*cells, _printable("; ".join(self._flags[i]))])
        return rows if any(self._flags) else [row[:-1] for row in rows]


class Rivals:
    """The other minima of a result: those nearly as good, and those that only repeat the best."""

    @np.errstate(all="ignore")
    def __init__(self, result: Any, outline: Outline, errors: Uncertainty | None) -> None:
        self._outline = outline
        points, gaps = outline.minima(result)
        if errors is not None:
            points, gaps = _joined(points, gaps, errors)
        first = outline.history.fun[: 2 * len(outline.x) + 1]
        gaps_at_first = np.abs(first[np.isfinite(first)] - outline.best)
        tie = TIE * min(float(np.median(gaps_at_first)) if len(gaps_at_first) else 0.0, 1.0)
        freedom = np.size(result.fun) - int(outline.free.sum())
        if errors is not None:
            self._limit = errors.threshold * errors.unit
        elif outline.is_fit and freedom > 0:
            self._limit = float(stdtrit(freedom, 0.975)) ** 2 * outline.best / freedom
        else:
            self._limit = NEARLY * abs(outline.best)
        self._limit = max(self._limit, tie if errors is None else 0.0)
        is_twin = np.array(
            [
                gap <= max(NEARLY * self._limit, tie) and exchange(outline.x, point) is not None
                for point, gap in zip(points, gaps, strict=True)
            ],
            dtype=bool,
        )
        moves, is_near = outline.moves(points), gaps <= self._limit
        is_other = ~is_twin
        if errors is not None and errors.method == "profile":  # a plateau is flagged as such
            is_other &= (
                ~is_near | (moves & errors.closed.all(axis=1)).any(axis=1) | ~moves.any(axis=1)
            )
        self._twins, self._gaps = int(is_twin.sum()), gaps[is_other]
        self._points: Matrix = points[is_other & is_near]
        self.moves = moves[is_other & is_near]

    def in_words(self) -> Iterator[str]:
        outline, count, gaps = self._outline, len(self._points), self._gaps
        if count:
            subject = "One rival minimum is" if count == 1 else f"{count} rival minima are"
            yield f"{subject} nearly as good, within {self._limit:.2g}:"
            nearest: Vector = gaps[gaps <= self._limit][:MOST_RIVALS]
            for point, moves, gap in zip(self._points, self.moves, nearest, strict=False):
                axes = np.flatnonzero(moves if moves.any() else point != outline.x).tolist()
                changes = [f"{outline.names[i]}={_value(outline, i, point[i])}" for i in axes]
                changes = changes[:MOST_NAMED] + ["..."] * (len(changes) > MOST_NAMED)
                verdict = f"worse by {gap:.2g}" if gap > TIE * self._limit else "as good"
                yield _printable(f"  {verdict} at {', '.join(changes)}")
        elif len(gaps):
            yield f"No rival is nearly as good: the next minimum is worse by {gaps.min():.3g}."
        if self._twins:
            yield "The same minimum was also met with like terms exchanged."


def _joined(points: Matrix, gaps: Vector, errors: Uncertainty) -> tuple[Matrix, Vector]:
    """Add to the search's minima those that only the profiles have met, best first."""
    for point, gap in zip(*errors.minima, strict=True):
        distances = np.abs(points - point) / np.ptp(errors.intervals, axis=1)
        if (np.nan_to_num(distances).max(axis=1) > SAME_RIVAL).all():
            points, gaps = np.vstack([points, point]), np.append(gaps, gap)
    order = gaps.argsort(kind="stable")
    return points[order], gaps[order]


def _flags(outline: Outline, errors: Uncertainty | None, rivals: Rivals, i: int) -> Iterator[str]:
    if not outline.free[i]:
        yield "fixed"
    if side := pressed_sides(outline)[i]:
        yield f"on its {SIDES[int(side > 0)]} bound"
    if errors is not None:
        yield from errors.doubts[i]
    is_profiled = errors is not None and errors.method == "profile" and not outline.choices[i]
    if rivals.moves[:, i].any() and not is_profiled:
        yield "differs in a rival"


def _ending(result: Any, outline: Outline) -> Iterator[str]:
    message = result.message if isinstance(result.message, str) else " ".join(result.message)
    message = message.replace(remark_on_bounds(outline), "")  # the flags say that
    status = getattr(result.status, "name", "").replace("_", " ").lower()
    verdict = status if result.success else f"not a success ({status})" if status else ""
    opening = f"{'Cost' if outline.is_fit else 'Value'} {outline.best:.8g}"
    calls = f"{result.nfev:,} evaluation{'s' * (result.nfev != 1)}"
    yield f"{opening} after {calls}{': ' * bool(verdict)}{verdict}."
    if "confirmations" in result and math.isfinite(outline.best) and EXHAUSTIVE not in message:
        evidence = in_words(result.confirmations, False)
        message += "" if evidence in message else f" {evidence}"
    yield _printable(message)


def _value(outline: Outline, i: int, value: float, precision: float = math.nan) -> str:
    if outline.choices[i]:
        return _printable(outline.variables.choices[i].show(int(value)))
    if outline.integers[i]:
        return f"{value:.0f}"
    if math.isnan(precision):  # in a narrow range far from zero, the first digits say nothing
        return f"{value:.{_digits_apart(*outline.bounds[i]) if outline.free[i] else 15}g}"
    return _number(value, precision)


def _precision(errors: Uncertainty, i: int) -> float:
    """Return the error to which a value is worth rounding; NaN if it has none."""
    reach = np.abs(errors.intervals[i] - errors.x[i])
    if not (errors.closed[i].any() and (least := reach[errors.closed[i]].min()) > 0):
        return math.nan
    if not errors.closed[i].all():  # the value says little, but should not be rounded away
        return float(min(least, abs(errors.x[i]) / 10))
    return float(min(errors.std[i], least))


def _interval(errors: Uncertainty, i: int, is_whole: bool) -> str:
    def text(end: float) -> str:
        if is_whole:
            return f"{end:.0f}"
        # Over decades, the end nearer to zero needs digits of its own.
        precision = _precision(errors, i) if errors.closed[i].all() else abs(end - errors.x[i])
        is_far_below = 0 <= errors.bounds[i, 0] < end < errors.x[i] / 10
        is_lopsided = is_far_below or not errors.closed[i].all()
        return _number(end, min(precision, abs(end)) if is_lopsided else precision)

    (low, high), (has_low, has_high) = errors.intervals[i], errors.closed[i]
    if has_low and has_high:
        return f"[{text(low)}, {text(high)}]"
    sign, end = (">", low) if has_low else ("<", high)
    return f"{sign}{'=' * bool(is_whole)} {text(end)}" if has_low or has_high else ""


def _number(value: float, error: float) -> str:
    """Round to the second digit of an error."""
    if not (0 < error < math.inf and value):
        return f"{value:.{DIGITS}g}"
    place = math.floor(math.log10(float(f"{error:.1e}"))) - 1
    size = math.floor(math.log10(max(abs(value), error)))
    if size >= -4 and (place <= 0 or size < 6):
        return f"{round(value, -place) + 0.0:.{max(-place, 0)}f}"
    return f"{value:.{min(max(size - place, 1), 16)}e}"


def _digits_apart(lower: float, upper: float) -> int:
    """Return the digits with which a range, and the numbers in it, can be told apart."""
    if not 0 < upper - lower < math.inf:
        return DIGITS
    shared = math.log10(max(abs(lower), abs(upper)) / (upper - lower))
    return min(DIGITS + max(int(shared), 0), 17)


def _printable(text: str) -> str:
    """Spell out line breaks and escape codes, which would act on a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
