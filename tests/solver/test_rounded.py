"""A point that is told rounded answers the one that was asked for."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mcs_minimize import MCSSolver, read_checkpoint

BOX = [(-3, 3), (-2, 2)]
ROUNDINGS = {
    "1 decimal": lambda x: x.round(1),
    "3 decimals": lambda x: x.round(3),
    "4 digits": lambda x: np.vectorize(lambda each: float(f"{each:.4g}"))(x),
    "15 digits": lambda x: np.vectorize(lambda each: float(f"{each:.15g}"))(x),
    "steps": lambda x: np.rint(x / 0.05) * 0.05,
    "single": lambda x: x.astype(np.float32).astype(float),
}


def measure(x):
    return (x[0] - 0.7123) ** 2 + 2 * (x[1] + 0.3456) ** 2 + 0.1 * np.sin(3 * x[0])


@pytest.fixture
def path(tmp_path):
    return tmp_path / "lab.mcs"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rounding", "batch_size"), [*((name, 1) for name in ROUNDINGS), ("3 decimals", 4)]
)
def test_a_laboratory_that_reopens_the_solver_for_each_step_gets_on(rounding, batch_size, path):
    settings, asked, told = {"checkpoint": path, "batch_size": batch_size}, [], []
    while len(asked) < 24:
        with MCSSolver(BOX, **settings) as solver:
            asked += (points := solver.ask(batch_size)).tolist()
        with MCSSolver(BOX, **settings) as solver:
            for x in ROUNDINGS[rounding](points):
                solver.tell(x, measure(x))
                told.append(x.tolist())
    assert len(np.unique(asked, axis=0)) == len(asked)
    result = solver.result
    assert result.history.x.tolist() == read_checkpoint(path).x.tolist() == told
    assert result.fun == measure(result.x) == min(map(measure, told)) < 0.15
    assert result.funl.tolist() == list(map(measure, result.xl))


@pytest.mark.parametrize("noisy", [False, True])
def test_an_open_solver_waits_for_no_point_that_was_told_rounded(noisy):
    solver = MCSSolver(BOX, maxfev=60, batch_size=3, noisy=noisy)
    while not solver.done:
        points = solver.ask(3).round(2)[::-1]
        assert len(points)
        solver.tell(points, measure(points.T))
    assert solver.result.nfev == 60
    assert "not told" not in solver.result.message


def test_rounding_may_cross_a_bound():
    solver = MCSSolver([(0, np.pi)], x0=[np.pi], maxfev=1)
    solver.tell(solver.ask().round(3), 1.0)
    assert solver.done
    assert solver.result.x == np.pi
    with pytest.raises(ValueError, match="within its bounds"):
        solver.tell([3.2], 1.0)


@pytest.mark.parametrize(
    ("x0", "own"),
    [([0.1234, 1], [0.1239, 1]), ([0.1234, 1], [0.1234 + 1e-9 / 3, 1]), ([0.5, 11], [0.5, 10])],
)
def test_a_point_of_ones_own_answers_nothing(x0, own):
    solver = MCSSolver([(0, 1), (0, 100)], x0=x0, integrality=[False, True], f_min=1)
    solver.ask()
    solver.tell(own, 1.0)
    assert solver.result.history.x.tolist() == [own]
    solver.tell([[0.9, 90], [0.8, 80], [0.7, 70], [0.6, 60]], [2.0] * 4)
    assert "1 point(s) were asked for and not told" in solver.result.message


def test_the_exact_point_may_still_follow_and_each_may_be_repeated(path):
    solver = MCSSolver([(0, 1)], x0=[0.1234], checkpoint=path)
    x = solver.ask()
    for _ in range(2):
        solver.tell([0.12], 1.0)
        solver.tell(x, 2.0)
    for result in (solver.result, MCSSolver([(0, 1)], x0=[0.1234], checkpoint=path).result):
        assert result.history.x.tolist() == [[0.12], [0.1234]]
        assert (result.x, result.fun) == (0.12, 1)
    with pytest.raises(ValueError, match="already"):
        solver.tell([0.12], 3.0)


def test_a_program_that_tells_its_whole_log_again_changes_nothing(path):
    log = []
    for count in range(25):
        with MCSSolver(BOX, x0=[np.e / 3, -np.pi / 9], checkpoint=path) as solver:
            for x in log:
                solver.tell(x, measure(x))
            assert solver.result.nfev == count
            log.append(x := solver.ask())
            solver.tell(x, measure(x))


def test_the_sample_of_a_file_with_rounded_points_opens(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "checkpoint" / "rounded_sample.mcs", tmp_path)
    with MCSSolver([(0, 1)], x0=[0.1234], checkpoint=path) as solver:
        assert solver.result.x.tolist() == read_checkpoint(path).x[0].tolist() == [0.12]
        assert solver.ask() != 0.1234
