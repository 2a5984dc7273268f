import numpy as np
import pytest

from mcs_minimize.archive import Archive
from mcs_minimize.problem import Problem, Space
from mcs_minimize.search.evaluations import Evaluations
from mcs_minimize.search.transform.chooser import Chooser


@pytest.fixture
def evaluations():
    """Return what makes an empty archive for some bounds, and the search's view of it."""

    def evaluations(bounds, log_scale=None):
        archive = Archive(Problem(bounds, log_scale=log_scale))
        transform = Chooser(archive, is_automatic=False, has_margin=False).before_any_value()
        return archive, Evaluations(archive, transform, has_gradients=False)

    return evaluations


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
