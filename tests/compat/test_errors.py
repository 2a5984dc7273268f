"""An ``except`` clause that was written for SciPy catches our complaint about the same mistake."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import NonlinearConstraint, rosen

from mcs_minimize import compat

SOLVERS = ["differential_evolution", "direct", "dual_annealing", "shgo"]

COMMON = {
    "bounds that are no pairs": {"bounds": [(1, 2), (1, 2, 3), 4]},
    "bounds that are no numbers": {"bounds": [("a", "b")] * 2},
    "no function": {"func": 3},
    "a vector as the value": {"func": lambda x: x},
    "a pair as the value": {"func": lambda x: (1.0, x)},
}
MISTAKES = [
    *(pytest.param(name, COMMON[k], id=f"{name}: {k}") for name in SOLVERS for k in COMMON),
    ("differential_evolution", {"bounds": [-3]}),
    ("differential_evolution", {"constraints": [3]}),
    ("differential_evolution", {"constraints": NonlinearConstraint(abs, [0] * 3, [1] * 3)}),
    ("differential_evolution", {"vectorized": True, "func": np.atleast_2d}),
    ("differential_evolution", {"seed": "a"}),
    ("differential_evolution", {"workers": "a"}),
    ("differential_evolution", {"x0": [5, 5]}),
    ("direct", {"bounds": 2.0}),
    ("direct", {"maxfun": "a"}),
    ("direct", {"maxiter": (1, 2)}),
    ("direct", {"f_min_rtol": -1}),
    ("dual_annealing", {"bounds": None}),
    ("dual_annealing", {"x0": [0, 0, 0]}),
    ("shgo", {"n": "a"}),
    ("shgo", {"iters": "a"}),
    ("shgo", {"bounds": [(2, 1)] * 2}),
]


def error_of(module, name, keywords):
    keywords = {"func": rosen, "bounds": [(-1, 2)] * 2, **keywords}
    with warnings.catch_warnings(action="ignore"), pytest.raises(Exception) as caught:  # noqa: PT011
        getattr(module, name)(**keywords)
    return caught.value


@pytest.mark.parametrize(("name", "keywords"), MISTAKES)
def test_the_error_is_of_scipys_type_and_of_both_of_ours(name, keywords):
    ours, theirs = (error_of(module, name, keywords) for module in (compat, scipy.optimize))
    assert isinstance(ours, type(theirs))
    assert isinstance(ours, TypeError)
    assert isinstance(ours, ValueError)


def test_a_bad_value_still_carries_the_result_so_far():
    values = iter([3.0, 2.0, None])
    with pytest.raises(RuntimeError, match="fun returned None") as caught:
        compat.differential_evolution(lambda x: next(values), [(0, 1)])
    assert pickle.loads(pickle.dumps(caught.value)).mcs_result.fun == 2


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("error", [TypeError("mine"), ValueError("mine")])
def test_the_users_own_error_is_left_alone(name, error):
    def fail(x):
        raise error

    vars(error).clear()
    assert error_of(compat, name, {"func": fail}) is error
