"""What a map or an executor of the user's is handed, and what it may do with the answers."""

import json
import multiprocessing
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint, rosen, rosen_der

from mcs_minimize import compat, minimize_mcs

BOX = [(-2, 2)] * 2
DISC = NonlinearConstraint(lambda x: x @ x, 0, 1)
AS_NUMBERS = {
    "floats": lambda func, points: [float(func(x)) for x in points],
    "array": lambda func, points: np.array([func(x) for x in np.stack(points)]),
    "text": lambda func, points: [float(f"{func(x):.17g}") for x in points],
    "lazy": lambda func, points: (func(x) + 0 for x in points),
}


def test_a_map_may_ship_its_points_as_text_and_gradients_still_go_where_wanted():
    def shipping(func, points):
        assert {type(x) for x in points} == {np.ndarray}
        return [func(x) for x in json.loads(json.dumps(np.stack(points).tolist()))]

    settings = {"jac": rosen_der, "constraints": DISC, "maxfev": 40, "batch_size": 3}
    result, serial = (minimize_mcs(rosen, BOX, workers=w, **settings) for w in (shipping, 1))
    np.testing.assert_array_equal(result.history.x, serial.history.x)
    assert 0 < result.njev == serial.njev < result.nfev


def test_an_executor_is_handed_arrays():
    log = []

    class Logging(ThreadPoolExecutor):
        def submit(self, func, x):
            log.append(x.tolist())
            return super().submit(func, x)

    with Logging(1) as executor:
        assert minimize_mcs(rosen, BOX, workers=executor, maxfev=9).history.x.tolist() == log


@pytest.mark.slow
@pytest.mark.parametrize("constraints", [(), DISC])
@pytest.mark.parametrize("form", AS_NUMBERS)
def test_in_compat_a_map_may_treat_the_values_as_numbers(form, constraints):
    for solve, settings in (
        (compat.differential_evolution, {"maxiter": 1}),
        (compat.shgo, {"options": {"maxfev": 60}}),
    ):
        result, opaque = (
            solve(rosen, BOX, constraints=constraints, workers=workers, **settings)
            for workers in (AS_NUMBERS[form], lambda func, points: list(map(func, points)))
        )
        np.testing.assert_array_equal(result.history.x, opaque.history.x)
        np.testing.assert_array_equal(result.history.fun, rosen(result.history.x.T))


def test_in_curve_fit_a_map_may_stack_the_residuals():
    shapes, t = set(), np.linspace(0, 20, 50)

    def stacking(func, points):
        shapes.add((table := np.array([func(x) for x in points], dtype=float)).shape[1:])
        return table

    def wave(t, frequency):
        return np.sin(frequency * t) if frequency < 4.5 else 1 / 0

    popt, _ = compat.curve_fit(wave, t, wave(t, 3.7), [1], bounds=(0, 5), workers=stacking)
    assert (popt[0], shapes) == (pytest.approx(3.7), {t.shape})


def fragile(x):
    return rosen(x) if x[0] < 1 else 1 / 0


@pytest.mark.parametrize("form", [*AS_NUMBERS, "pool"])
def test_an_exception_passes_through_any_map_of_compat(form):
    with multiprocessing.Pool(1) as pool, pytest.raises(ZeroDivisionError) as caught:
        compat.differential_evolution(fragile, BOX, workers=AS_NUMBERS.get(form, pool.map))
    assert np.isfinite(caught.value.mcs_result.fun)


@pytest.mark.parametrize("return_as", ["list", "generator"])
def test_joblib_is_a_map_of_its_own_size(return_as):
    parallel = joblib.Parallel(3, backend="threading", return_as=return_as)
    result = minimize_mcs(rosen, BOX, workers=parallel, maxfev=20)
    serial = minimize_mcs(rosen, BOX, batch_size=3, maxfev=20)
    np.testing.assert_array_equal(result.history.x, serial.history.x)


def test_what_cannot_serve_as_a_map_is_told_so():
    with pytest.raises(ValueError, match="in order"):
        minimize_mcs(pytest.fail, BOX, workers=joblib.Parallel(2, return_as="generator_unordered"))
    with pytest.raises(TypeError, match=r"called as workers\(func, points\)"):
        minimize_mcs(pytest.fail, BOX, workers=lambda points: points)
