import numpy as np
import pytest

from mcs_minimize import minimize_mcs

pytestmark = pytest.mark.slow

CASES = {
    "a corner": (np.sum, [(0, 1)] * 3, [0, 0, 0]),
    "an upper face": (lambda x: (x[0] - 0.5) ** 2 - x[1], [(-1, 2), (1, 7)], [0.5, 7]),
    "a slope that vanishes": (lambda x: 1 + x @ x, [(0, 5)] * 2, [0, 0]),
    "a slope lost in rounding": (lambda x: 1e9 + x.sum(), [(2, 3)] * 2, [2, 2]),
    "an endless slope": (lambda x: np.sqrt(x).sum(), [(0, 4)] * 2, [0, 0]),
}


@pytest.mark.parametrize("name", CASES)
def test_a_minimum_on_a_bound_is_exact_and_is_approached_from_inside(name):
    fun, bounds, best = CASES[name]
    result = minimize_mcs(fun, bounds)
    for axis, pair in enumerate(bounds):
        visited = result.history.x[:, axis]
        if best[axis] in pair:
            assert result.x[axis] == best[axis]
            before = visited[: np.argmax(visited == best[axis])]
            assert np.abs(before - best[axis]).min() < 1e-7
        assert not np.isin(visited, [end for end in pair if end != best[axis]]).any()


def test_a_corner_is_reached_within_a_few_dozen_evaluations():
    assert minimize_mcs(np.sum, [(1, 2)] * 3, maxfev=40).fun == 3


@pytest.mark.parametrize(
    "as_the_client_sees", [np.float32, lambda x: 1 + np.sin(np.pi * (x - 1.5)) / 2 + 0.5]
)
def test_a_clients_rounding_does_not_reach_a_bound_beside_which_the_values_are_flat(
    as_the_client_sees,
):
    result = minimize_mcs(lambda x: np.sum(np.exp(-1 / (x - 1))), [(1, 2)] * 2, maxfev=300)
    seen = as_the_client_sees(result.history.x)
    assert result.fun == 0
    assert ((seen > 1) & (seen < 2)).all()
