import pytest

from mcs_minimize.archive import Archive
from mcs_minimize.problem import Problem
from mcs_minimize.search.evaluations import Evaluations
from mcs_minimize.search.transform.chooser import Chooser


@pytest.fixture
def evaluations():
    """Return what makes an empty archive for some bounds, and the search's view of it."""

    def evaluations(bounds, log_scale=None):
        archive = Archive(Problem(bounds, log_scale=log_scale))
        transform = Chooser(archive, finds_out=False, has_margin=False).before_any_value()
        return archive, Evaluations(archive, transform, has_gradients=False)

    return evaluations
