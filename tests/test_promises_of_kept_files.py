"""The promises of a checkpoint that outlives many calls: in a laboratory, and for curve fits."""

import contextlib
import math
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint

from mcs_minimize import MCSSolver, compat, minimize_mcs, read_checkpoint
from tests.test_promises import chance, drawn

BOX = [(-2, 2), (-1, 3)]


@dataclass
class Step:
    """What befalls the solver between an `ask` and its `tell`."""

    is_reopened: bool
    is_renamed: bool
    room: int | None  # bytes that are left on the disk at the first try
    is_reversed: bool


steps = st.builds(Step, room=st.none() | st.integers(0, 150))


def measure(x):
    return math.nan if chance(x) < 0.1 else (x[0] - 0.7123) ** 2 + math.sin(3 * x[1])


def level(x):
    return np.ma.masked if chance(x, 1) < 0.1 else x[0] + x[1] - 1.5


@contextlib.contextmanager
def disk_full_at(size):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.slow
@drawn(40)
@given(
    st.lists(steps, min_size=6, max_size=12),
    st.sampled_from([1, 3]),
    st.sampled_from([None, 1, 3]),
    st.booleans(),
)
def test_a_laboratory_loses_nothing_and_is_asked_for_nothing_twice(
    steps, batch_size, decimals, is_constrained
):
    with tempfile.TemporaryDirectory() as folder:
        path, asked, told = Path(folder, "lab.mcs"), [], []
        rules = [NonlinearConstraint(None, -np.inf, 0)] * is_constrained
        settings = {"checkpoint": path, "batch_size": batch_size, "constraints": rules}
        solver = MCSSolver(BOX, **settings)
        for step in steps:
            points = solver.ask(batch_size)
            assert len(points)
            asked += points.tolist()
            points = points if decimals is None else points.round(decimals) + 0.0
            points = points[::-1].copy() if step.is_reversed else points
            values = [measure(x) for x in points]
            more = {"constraints": [level(x) for x in points]} if is_constrained else {}
            if step.is_renamed:
                (copy := path.with_suffix(".tmp")).write_bytes(path.read_bytes())
                copy.replace(path)
            if step.is_reopened:
                solver = MCSSolver(BOX, **settings)
            try:
                with contextlib.ExitStack() as stack:
                    if step.room is not None:
                        stack.enter_context(disk_full_at(path.stat().st_size + step.room))
                    solver.tell(points, values, **more)
            except OSError:
                assert step.room is not None
                assert solver.result.nfev == len(read_checkpoint(path).x) == len(told)
                solver.tell(points, values, **more)
            told += points.tolist()
            assert read_checkpoint(path).x.tolist() == solver.result.history.x.tolist() == told

        assert len(np.unique(asked, axis=0)) == len(asked)
        result = MCSSolver(BOX, **settings).result
        usable = [x for x in np.array(told) if not is_constrained or level(x) <= 0]
        if values := [value for value in map(measure, usable) if math.isfinite(value)]:
            assert result.fun == min(values) == measure(result.x)


def decay(t, size, rate):
    return size * np.exp(-rate * t)


@pytest.mark.slow
@drawn(20)
@given(
    st.sampled_from(["xdata", "ydata", "sigma", "a further row"]),
    st.integers(1, 11),
    st.sampled_from([1e-3, 0.5]),
    st.fixed_dictionaries(
        {
            "bounds": st.sampled_from([(0, 5), (-np.inf, np.inf)]),
            "on_error": st.sampled_from(["raise", "skip"]),
            "batch_size": st.sampled_from([1, 3]),
            "maxfev": st.sampled_from([60, 400]),
        }
    ),
)
def test_the_file_of_a_curve_fit_answers_for_nothing_else(change, row, share, options):
    times = np.linspace(0, 4, 12)
    values = decay(times, 2, 0.7) + 0.05 * np.cos(9 * times)
    data = {"xdata": times, "ydata": values, "sigma": np.ones(12)}
    if change in data:
        other = data | {change: data[change] * (1 + share * (np.arange(12) == row))}
    else:
        other = {name: np.append(column, column[row]) for name, column in data.items()}

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*maxfev")  # a search that is cut short says so
        path = Path(folder, "fit.mcs")
        popt, _ = compat.curve_fit(decay, **data, **options, checkpoint=path)
        before = path.read_bytes()
        with pytest.raises(ValueError, match="belongs to another fit"):
            compat.curve_fit(decay, **other, **options, checkpoint=path)
        with pytest.raises(ValueError, match="comes from a fit"):
            minimize_mcs(pytest.fail, [(0, 5)] * 2, warm_start=path)
        assert path.read_bytes() == before
        again, _ = compat.curve_fit(decay, **data, **options, checkpoint=path)
        np.testing.assert_allclose(again, popt, rtol=1e-6)
