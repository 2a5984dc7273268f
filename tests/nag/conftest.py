import pytest

from benchmarks.classic import peaks
from mcs_minimize import nag


class Peaks:
    """An objfun that keeps its own record of the calls."""

    def __init__(self):
        self.points, self.values = [], []

    def __call__(self, x, inform):
        assert inform >= 0
        self.points.append(x.tolist())
        self.values.append(peaks(x))
        return self.values[-1], inform


@pytest.fixture
def objfun():
    return Peaks()


@pytest.fixture
def make_handle():
    def make(*options, bl=(-3, -3), bu=(3, 3), custom=None):
        handle = nag.handle_init(len(bl))
        for option in ("Print Level = 0", *options):
            nag.handle_opt_set(handle, option)
        nag.handle_set_simplebounds(handle, bl, bu)
        nag.handle_set_nlnobj(handle, range(1, len(bl) + 1))
        if custom:
            values, numpts, initpt = custom
            nag.handle_opt_set(handle, "MCS Initialization Method = Custom")
            nag.handle_set_get_real(handle, "MCS list", values)
            nag.handle_set_get_integer(handle, "MCS number points", numpts)
            nag.handle_set_get_integer(handle, "MCS initial points", initpt)
        return handle

    return make
