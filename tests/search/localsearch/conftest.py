import numpy as np
import pytest

from mcs_minimize.problem.space import Space


@pytest.fixture
def drive():
    """Return what runs a task to its end on a function, and gives its answer and its points."""

    def drive(task, fun):
        points, values = [], None
        try:
            while True:
                request = [np.array(x) for x in task.send(values)]
                points += request
                values = [float(fun(x)) for x in request]
        except StopIteration as end:
            return end.value, np.array(points)

    with np.errstate(all="ignore"):  # as in a run
        yield drive


@pytest.fixture
def cube():
    """Return what makes the space [low, high]^n."""

    def cube(n, low, high):
        return Space(np.full(n, float(low)), np.full(n, float(high)), np.zeros(n, bool), 1e20)

    return cube
