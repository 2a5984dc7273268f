import numpy as np
import pytest

from mcs_minimize import minimize_mcs

WITHOUT = {"_without": {"first_steps"}}


def well(x):
    return -1 / (0.1 + np.sum((x - [3.1, 4.2, 5.9, 3.6]) ** 2))


def test_a_narrow_well_is_reached_in_far_fewer_evaluations():
    call = {"bounds": [(-1, 9)] * 4, "f_min": -10}
    assert minimize_mcs(well, **call).nfev < 0.7 * minimize_mcs(well, **call, **WITHOUT).nfev


def test_the_last_digits_still_follow():
    assert minimize_mcs(well, [(-1, 9)] * 4, maxfev=150).fun == pytest.approx(-10, abs=1e-10)


@pytest.mark.parametrize(
    ("weights", "options"),
    [([1, 1e4], {}), ([1, 2], {"local_method": "triple"})],
)
def test_no_model_is_used_where_another_start_does_better(weights, options):
    def run(**more):
        fun = lambda x: weights @ np.cosh(x - 0.3)  # noqa: E731
        return minimize_mcs(fun, [(-2, 2)] * 2, maxfev=40, **options, **more).history.x

    assert np.array_equal(run(), run(**WITHOUT))


def test_idle_workers_feed_the_model():
    call = {"bounds": [(-1, 9)] * 4, "f_min": -10, "batch_size": 8}
    assert minimize_mcs(well, **call).nfev < 0.7 * minimize_mcs(well, **call, **WITHOUT).nfev
