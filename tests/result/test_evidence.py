import math

import numpy as np
import pytest

from mcs_minimize import minimize_mcs
from tests.family import assert_most

BOX = [(-3, 4)] * 3


def bowl(x):
    return x @ x + x[0] * x[1]


def needle(x):
    return bowl(x) - 100 * math.exp(-1e4 * np.sum((x - 3) ** 2))


@pytest.mark.slow
def test_a_bowl_is_confirmed_many_times_and_the_message_says_so():
    def is_confirmed(seed):
        result = minimize_mcs(bowl, BOX, rng=seed)
        assert result.confirmations >= 3
        assert f"{result.confirmations} further searches" in result.message
        assert np.sum(result.searches["fun"] < 1e-9) > result.confirmations

    assert_most(is_confirmed, range(8), at_least=4)  # measured: 17 of 20


@pytest.mark.slow
def test_a_valley_that_only_x0_leads_to_is_not_confirmed():
    result = minimize_mcs(needle, BOX, x0=[3.001, 3, 3])
    assert result.fun < -60
    assert result.confirmations == 0
    assert "a better one may exist" in result.message


@pytest.mark.slow
def test_mirror_images_confirm_each_other():
    def are_counted(upper):
        result = minimize_mcs(lambda x: np.cos(x).sum(), [(-40, upper)] * 2)
        assert result.confirmations >= 1
        assert np.sum(result.funl < -2 + 1e-9) > 3

    assert_most(are_counted, range(41, 48), at_least=3)  # measured: 4 of 5


@pytest.mark.slow
def test_a_stall_is_named():
    def is_named(edge):
        assert (
            "stalled"
            in minimize_mcs(lambda x: bowl(x) if x.sum() > edge else math.nan, BOX[:2]).message
        )

    assert_most(is_named, [1, 0.6, 0.8, 1.3, 1.7], at_least=4)
    assert "stalled" not in minimize_mcs(bowl, BOX).message


@pytest.mark.parametrize("sign", [1, -1])
def test_the_searches_are_listed_best_first_in_the_users_sign(sign):
    task = "minimize" if sign > 0 else "maximize"
    result = minimize_mcs(lambda x: sign * (np.sin(3 * x).sum() + x @ x / 9), BOX, task=task)
    values = sign * result.searches["fun"]
    assert len(np.unique(values)) > 3
    assert (np.diff(values) >= 0).all()
    assert values[0] == pytest.approx(sign * result.fun, abs=1e-9)


@pytest.mark.slow
def test_the_search_goes_on_longer_while_its_best_is_unconfirmed_and_valleys_turn_up():
    def ripples(x):
        return np.sin(2 * x).sum() + 0.1 * x @ x

    def with_needle(x):
        return ripples(x) - 100 * math.exp(-1e4 * np.sum((x - 3) ** 2))

    def goes_on(seed):
        unsure, sure = (
            minimize_mcs(fun, [(-6, 6)] * 4, x0=[3.001, 3, 3, 3], rng=seed)
            for fun in (with_needle, bowl)
        )
        assert unsure.confirmations == 0 < sure.confirmations
        assert unsure.nfev > 1.5 * sure.nfev

    assert_most(goes_on, range(3), at_least=2)
