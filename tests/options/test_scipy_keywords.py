"""A SciPy call that is only renamed to minimize_mcs."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import rosen

from mcs_minimize import IgnoredKeywordWarning, compat, minimize_mcs

SOLVERS = ["differential_evolution", "direct", "dual_annealing", "shgo"]

BOUNDS = [(-2, 3)] * 2


def test_tuning_keywords_give_one_warning_and_change_nothing():
    with pytest.warns(IgnoredKeywordWarning, match="popsize, mutation.$") as caught:
        result = minimize_mcs(rosen, BOUNDS, popsize=20, mutation=0.6, seed=1, polish=False)
    assert [warning.filename for warning in caught] == [__file__]
    assert_array_equal(result.history.x, minimize_mcs(rosen, BOUNDS, rng=1).history.x)
    assert result.fun < 1e-10


@pytest.mark.parametrize("name", SOLVERS)
def test_every_keyword_of_scipy_is_silent_at_its_default(name):
    parameters = inspect.signature(getattr(compat, name)).parameters.values()
    defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
    assert minimize_mcs(rosen, BOUNDS, **defaults).fun < 1e-10


@pytest.mark.parametrize(
    "keywords",
    [
        {"strategy": lambda candidate, population, rng: population[0]},
        {"init": np.zeros((5, 2))},
        {"mutation": 0.5},
        {"polish": print},
        {"minimizer_kwargs": {"method": "Powell"}},
    ],
)
def test_values_of_any_type_are_recognized_as_changed(keywords):
    with pytest.warns(IgnoredKeywordWarning, match=next(iter(keywords))):
        minimize_mcs(rosen, BOUNDS, maxfev=5, **keywords)


def test_maxfun_is_the_budget_and_may_be_a_float():
    assert minimize_mcs(rosen, BOUNDS, maxfun=2e1).nfev == 20


@pytest.mark.parametrize("keywords", [{"local_search": False}, {"no_local_search": True}])
def test_local_searches_can_be_switched_off(keywords):
    assert minimize_mcs(rosen, BOUNDS, maxfev=300).nlfev > 0
    assert minimize_mcs(rosen, BOUNDS, maxfev=300, **keywords).nlfev == 0


def test_seed_is_rng():
    def points(**keywords):
        return minimize_mcs(rosen, BOUNDS, maxfev=9, init_method="random", **keywords).history.x

    assert_array_equal(points(seed=3), points(rng=3))
    assert not np.array_equal(points(seed=3), points(seed=4))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"popsiz": 20}, "popsiz"),
        ({"seed": 1, "rng": 2}, "one argument"),
        ({"maxfun": 10, "maxfev": 20}, "one setting"),
        ({"no_local_search": False, "local_search": False}, "one setting"),
        ({"maxfun": 0}, "maxfun is 0"),
        ({"maxfun": "many"}, "maxfun is 'many'"),
        ({"minimizer_kwargs": "SLSQP"}, "minimizer_kwargs is 'SLSQP'"),
        ({"minimizer_kwargs": {"jac": True}}, "change the problem"),
        ({"minimizer_kwargs": {"constraints": {"type": "eq", "fun": sum}}}, "change the problem"),
    ],
)
def test_bad_keywords_are_errors(keywords, message):
    with pytest.raises((TypeError, ValueError), match=message):
        minimize_mcs(pytest.fail, BOUNDS, **keywords)
