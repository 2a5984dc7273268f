import math

import numpy as np
import pytest

from mcs_minimize import minimize_mcs

BOX = [(-3, 4)] * 3


def bowl(x):
    return x @ x + x[0] * x[1]


def needle(x):
    return bowl(x) - 100 * math.exp(-1e4 * np.sum((x - 3) ** 2))


def test_a_bowl_is_confirmed_many_times_and_the_message_says_so():
    result = minimize_mcs(bowl, BOX)
    assert result.confirmations >= 3
    assert f"{result.confirmations} further searches" in result.message
    assert np.sum(result.searches["fun"] < 1e-9) > result.confirmations


def test_a_valley_that_only_x0_leads_to_is_not_confirmed():
    result = minimize_mcs(needle, BOX, x0=[3.001, 3, 3])
    assert result.fun < -60
    assert result.confirmations == 0
    assert "a better one may exist" in result.message


def test_mirror_images_confirm_each_other():
    result = minimize_mcs(lambda x: np.cos(x).sum(), [(-40, 41)] * 2)
    assert result.confirmations >= 1
    assert np.sum(result.funl < -2 + 1e-9) > 3


def test_a_stall_is_named():
    result = minimize_mcs(lambda x: bowl(x) if x.sum() > 1 else math.nan, BOX)
    assert "stalled" in result.message
    assert "stalled" not in minimize_mcs(bowl, BOX).message


@pytest.mark.parametrize("sign", [1, -1])
def test_the_searches_are_listed_best_first_in_the_users_sign(sign):
    task = "minimize" if sign > 0 else "maximize"
    result = minimize_mcs(lambda x: sign * (np.sin(3 * x).sum() + x @ x / 9), BOX, task=task)
    values = sign * result.searches["fun"]
    assert len(np.unique(values)) > 3
    assert (np.diff(values) >= 0).all()
    assert values[0] == pytest.approx(sign * result.fun, abs=1e-9)


def test_the_search_goes_on_longer_while_its_best_is_unconfirmed_and_valleys_turn_up():
    def ripples(x):
        return np.sin(2 * x).sum() + 0.1 * x @ x

    def with_needle(x):
        return ripples(x) - 100 * math.exp(-1e4 * np.sum((x - 3) ** 2))

    unsure = minimize_mcs(with_needle, [(-6, 6)] * 4, x0=[3.001, 3, 3, 3])
    sure = minimize_mcs(bowl, [(-6, 6)] * 4, x0=[3.001, 3, 3, 3])
    assert unsure.confirmations == 0 < sure.confirmations
    assert unsure.nfev > 2000 > 1.5 * sure.nfev
