"""The forms of a call that SciPy takes, besides those in its manual."""

from concurrent.futures import ThreadPoolExecutor
from time import sleep

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.optimize import Bounds, minimize, minimize_scalar, rosen, rosen_der

from mcs_minimize import compat, least_squares_mcs, mcs, minimize_mcs

BOX = [(0, 1), (0, 2), (-1, 1)]
LOWER, UPPER = np.transpose(BOX)
DROP_INS = {
    "differential_evolution": lambda f, b: compat.differential_evolution(f, b, maxiter=0),
    "dual_annealing": lambda f, b: compat.dual_annealing(f, b, maxfun=12),
    "shgo": lambda f, b: compat.shgo(f, b, options={"maxfev": 12}),
    "direct": lambda f, b: compat.direct(f, b, maxfun=12),
}
SOLVERS = DROP_INS | {
    "minimize": lambda f, b: minimize(f, [0, 1, 0], method=mcs, bounds=b, options={"maxfev": 12})
}
BOUNDS = {
    "a DataFrame": pd.DataFrame(BOX, columns=["low", "high"]),
    "arrays of one number": np.array(BOX)[:, :, np.newaxis],
    "some arrays of one number": [(np.zeros(1), 1), *BOX[1:]],
    "text, as YAML reads 1e0": [("0", "1e0"), *BOX[1:]],
    "Bounds of rows": Bounds([LOWER], [UPPER]),
    "Bounds of columns": Bounds(LOWER[:, np.newaxis], UPPER[:, np.newaxis]),
}


@pytest.mark.parametrize("form", BOUNDS)
@pytest.mark.parametrize("name", SOLVERS)
def test_each_form_of_bounds_gives_the_same_run(name, form):
    solve = SOLVERS[name]
    assert_array_equal(solve(rosen, BOUNDS[form]).history.x, solve(rosen, BOX).history.x)


@pytest.mark.parametrize("name", ["shgo", "dual_annealing"])
def test_a_third_entry_is_passed_over_unless_the_rows_may_be_lower_and_upper_bounds(name):
    solve = SOLVERS[name]
    with_steps = [(*pair, 0.1) for pair in BOX]
    assert_array_equal(solve(rosen, with_steps).history.x, solve(rosen, BOX).history.x)
    with pytest.raises(ValueError, match="pairs"):
        solve(rosen, [LOWER, UPPER])


@pytest.mark.parametrize("shape", [(1, 3), (3, 1), (1, 1, 3)])
def test_x0_may_be_a_row_or_a_column(shape):
    x0 = np.reshape([0.1, 0.2, 0.3], shape)
    for result in (
        compat.differential_evolution(rosen, BOX, x0=x0, maxiter=0),
        compat.dual_annealing(rosen, BOX, x0=x0, maxfun=5),
        minimize_mcs(rosen, BOX, x0=x0, maxfev=5),
    ):
        assert result.history.x[0].tolist() == [0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("x0", "first"), [(0.25, [0.25] * 3), ([0.25], [0.25] * 3), ([-1e-17, 2, 0], [0, 2, 0])]
)
def test_differential_evolution_repeats_one_number_and_forgives_rounding(x0, first):
    result = compat.differential_evolution(rosen, BOX, x0=x0, maxiter=0)
    assert result.history.x[0].tolist() == first


def test_but_not_a_start_outside_the_bounds():
    with pytest.raises(ValueError, match="within its bounds"):
        compat.differential_evolution(rosen, BOX, x0=[-1e-9, 1, 0])


@pytest.mark.parametrize(
    "where", [{"bounds": (-20, 20)}, {"bracket": (1, 2)}, {"bracket": (0, 1, 3)}, {"tol": 1e-9}]
)
def test_minimize_scalar_gives_and_returns_numbers(where):
    def bowl(x, centre):
        assert np.ndim(x) == 0
        return (x - centre) ** 2

    result = minimize_scalar(bowl, args=(7,), method=mcs, **where)
    assert result.success
    assert np.ndim(result.x) == np.ndim(result.fun) == 0
    assert result.x == pytest.approx(7)


def test_threads_do_not_share_scipys_cache_of_the_gradient():
    def with_gradient(x):
        calls.append(x)
        sleep(0.001)
        return rosen(x), rosen_der(x)

    calls = []
    with ThreadPoolExecutor(4) as threads:
        options = {"workers": threads, "maxfev": 120}
        result = minimize(with_gradient, [0, 1, 0], jac=True, method=mcs, options=options)
    assert result.njev
    assert len(calls) == result.nfev


def notes_of(solve):
    with pytest.raises(ZeroDivisionError) as caught:
        solve(lambda x: 1 // 0, BOX)
    return " ".join(caught.value.__notes__)


@pytest.mark.parametrize("name", DROP_INS)
def test_a_drop_in_advises_no_option_since_it_takes_none(name):
    notes = notes_of(DROP_INS[name])
    assert "mcs_result" in notes
    assert "on_error" not in notes


@pytest.mark.parametrize("solve", [minimize_mcs, least_squares_mcs, SOLVERS["minimize"]])
def test_the_entry_points_that_take_on_error_advise_it(solve):
    assert 'Set the option on_error="skip"' in notes_of(solve)
