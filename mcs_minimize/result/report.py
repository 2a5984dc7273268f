"""A result as a table for people."""

import importlib
import math
import textwrap
from collections.abc import Iterator
from html import escape
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ..problem.errors import printable
from .evidence import in_words, is_stated_in
from .outline import MOST_NAMED, SIDES, Outline, notable_active_bounds, remark_on_bounds
from .rivals import Rivals
from .uncertainty import Estimate, Uncertainty

WIDTH = 88  # of the lines under the table
DIGITS = 6  # of a number whose error is not known
MOST_RIVALS = 3  # that are spelt out
EXHAUSTIVE = "Every point within the bounds was tried."  # which needs no confirmation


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
        What `uncertainty` returned for this result. It adds the errors and the intervals, and a
        row for each derived number.

    Returns
    -------
    Report
        Print it, or let a notebook show it. ``to_frame()`` gives a pandas DataFrame with a row
        for each of those, and the numbers unrounded.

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
        self._notes = [*_ending(result, outline), *_other_minima(outline, errors, rivals)]
        for name, band in ({} if errors is None else errors.derived).items():
            if np.ndim(band.value) and band.doubts:
                self._notes.append(printable(f"The band of {name}: {'; '.join(band.doubts)}."))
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

        An end of an interval that the table leaves out is NaN.
        """
        try:
            pandas = importlib.import_module("pandas")
        except ImportError as error:
            raise ImportError(
                "to_frame needs pandas. Install it with: pip install pandas"
            ) from error
        outline, errors = self._outline, self._errors
        derived = _derived_numbers(errors)
        values = [*outline.values, *(each.value for each in derived.values())]
        columns: dict[str, Any] = {"value": values}
        if errors is not None:
            rows = [*(_estimate(errors, i) for i in range(len(outline.x))), *derived.values()]
            low, high = np.transpose([np.where(row.reached, row.interval, np.nan) for row in rows])
            columns |= {"std": [row.std for row in rows], "low": low, "high": high}
        bounds = np.where(outline.choices[:, None], np.nan, outline.bounds)
        lower, upper = np.vstack([bounds, np.full((len(derived), 2), np.nan)]).T
        flags = ["; ".join(each) for each in [*self._flags, *(e.doubts for e in derived.values())]]
        columns |= {"lower_bound": lower, "upper_bound": upper, "flags": flags}
        index = pandas.Index([*outline.names, *derived], name="name")
        return pandas.DataFrame(columns, index=index)

    def _cells(self) -> list[list[str]]:
        """Return the titles, and a row of text for each variable and each derived number."""
        outline, errors = self._outline, self._errors
        more = [] if errors is None else ["std", f"{100 * errors.level:.4g}% interval"]
        rows = [["name", "value", *more, "bounds", "flags"]]
        for i, name in enumerate(outline.names):
            precision, cells = math.nan, []
            if errors is not None:
                estimate, is_held = _estimate(errors, i), outline.choices[i] or not outline.free[i]
                interval = "" if is_held else _interval(estimate, outline.integers[i])
                precision, cells = _precision(estimate), [_std(estimate), interval]
            lower, upper = (
                f"{bound:.{_digits_apart(*outline.bounds[i])}g}" for bound in outline.bounds[i]
            )
            choice = outline.variables.choices.get(i)
            cells.append(f"one of {len(choice.values)}" if choice else f"[{lower}, {upper}]")
            value = _value(outline, i, outline.x[i], precision)
            rows.append([name, value, *cells, "; ".join(self._flags[i])])
        for name, each in _derived_numbers(errors).items():
            cells = [_number(each.value, _precision(each)), _std(each), _interval(each, False)]
            rows.append([name, *cells, "derived", "; ".join(each.doubts)])
        has_flags = any(row[-1] for row in rows[1:])
        return [list(map(printable, row if has_flags else row[:-1])) for row in rows]


def _estimate(errors: Uncertainty, i: int) -> Estimate:
    fields = errors.x, errors.std, errors.intervals, errors.closed, errors.doubts, errors.reached
    return Estimate(*(each[i] for each in fields))  # type: ignore[arg-type]


def _derived_numbers(errors: Uncertainty | None) -> dict[str, Estimate]:
    derived = {} if errors is None else errors.derived
    return {name: each for name, each in derived.items() if not np.ndim(each.value)}


def _other_minima(outline: Outline, errors: Uncertainty | None, rivals: Rivals) -> Iterator[str]:
    def place(point: Any, moves: Any) -> str:
        axes = np.flatnonzero(moves if moves.any() else point != outline.x).tolist()
        changes = [f"{outline.names[i]}={_value(outline, i, point[i])}" for i in axes]
        most = len(changes) if outline.statement.all_minima else MOST_NAMED
        return printable(", ".join(changes[:most] + ["..."] * (len(changes) > most)))

    def lines(points: Any, moves: Any, gaps: Any) -> Iterator[str]:
        for point, moved, gap in zip(points, moves, gaps, strict=False):
            verdict = f"worse by {gap:.2g}" if gap > rivals.tie else "as good"
            yield f"  {verdict} at {place(point, moved)}"

    if outline.statement.all_minima:
        points, gaps = rivals.every
        subject = {0: "No other minimum was", 1: "One other minimum was"}.get(len(points))
        yield f"{subject or f'{len(points)} other minima were'} found{':' if len(points) else '.'}"
        yield from lines(points, np.ones(points.shape, dtype=bool), gaps)
        return
    if count := len(rivals.points):
        subject = "One rival minimum is" if count == 1 else f"{count} rival minima are"
        yield f"{subject} nearly as good, within {rivals.limit:.2g}:"
        yield from lines(rivals.points, rivals.moves, rivals.gaps[:MOST_RIVALS])
    elif rivals.next_gap < math.inf and (errors is None or errors.better is None):
        yield f"No rival is nearly as good: the next minimum is worse by {rivals.next_gap:.3g}."
    if rivals.has_exchanges:
        yield "The same minimum was also met with like terms exchanged."
    for point in rivals.equivalent[:1]:
        which = "" if rivals.repeats_the_best else " as at a point inside the intervals"
        yield f"The same curve{which} was also met at {place(point, outline.moves(point))}."


def _flags(outline: Outline, errors: Uncertainty | None, rivals: Rivals, i: int) -> Iterator[str]:
    if not outline.free[i]:
        yield "fixed"
    if side := notable_active_bounds(outline)[i]:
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
        message += "" if is_stated_in(message) else f" {in_words(result.confirmations, False)}"
    yield printable(message)


def _value(outline: Outline, i: int, value: float, precision: float = math.nan) -> str:
    if outline.choices[i]:
        return printable(outline.variables.choices[i].show(int(value)))
    if outline.integers[i]:
        return f"{value:.0f}"
    if math.isnan(precision):  # in a narrow range far from zero, the first digits say nothing
        return f"{value:.{_digits_apart(*outline.bounds[i]) if outline.free[i] else 15}g}"
    return _number(value, precision)


def _precision(estimate: Estimate) -> float:
    """Return the error to which a value is worth rounding; NaN if it has none."""
    reach = np.abs(estimate.interval - estimate.value)[estimate.reached]
    if not (len(reach) and (least := reach.min()) > 0):
        return math.nan
    if len(reach) == 1:  # the value says little, but should not be rounded away
        return float(min(least, abs(estimate.value) / 10))
    return float(min(estimate.std, least))


def _std(estimate: Estimate) -> str:
    return _number(estimate.std, estimate.std) if 0 < estimate.std < math.inf else ""


def _interval(estimate: Estimate, is_whole: bool) -> str:
    value, (low, high), (has_low, has_high) = estimate.value, estimate.interval, estimate.reached

    def text(end: float) -> str:
        if is_whole:
            return f"{end:.0f}"
        # Over decades, the end nearer to zero needs digits of its own.
        if not (has_low and has_high):
            return _number(end, min(abs(end - value), abs(end)))
        precision = _precision(estimate)
        return _number(end, min(precision, end) if 0 < end < value / 10 else precision)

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
