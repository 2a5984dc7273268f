"""The order in which an unordered choice is listed matters no more than a seed does."""

import numpy as np
import pytest

from mcs_minimize import Choice, minimize_mcs

pytestmark = pytest.mark.slow

COUNT, PROBLEMS = 12, 24


def run(problem, is_shuffled, seed):
    """Return the evaluations up to the minimum. Unshuffled, the list slopes down to the best."""
    rng = np.random.default_rng(problem)
    centre, drift = rng.uniform(-2, 2, 2), rng.uniform(-0.2, 0.2, 2)
    offsets = {
        f"kind {label}": i - problem % COUNT for i, label in enumerate(rng.permutation(COUNT))
    }

    def fun(p):
        offset = offsets[p["kind"]]
        return np.sum(([p["x"], p["y"]] - centre - offset * drift) ** 2) + 0.3 * abs(offset)

    kinds = Choice(rng.permutation(list(offsets)) if is_shuffled else list(offsets))
    bounds = {"x": (-5, 5), "y": (-5, 5), "kind": kinds}
    result = minimize_mcs(fun, bounds, rng=seed, f_min=0, f_min_atol=1e-6)
    assert result.fun <= 1e-6
    return result.nfev


def test_shuffling_the_list_changes_the_cost_no_more_than_a_seed():
    sloping, reseeded, shuffled = (
        np.mean([np.log(run(k, is_shuffled, first + k)) for k in range(PROBLEMS)])
        for is_shuffled, first in [(False, 0), (False, 100), (True, 0)]
    )
    # Two seeds may agree by chance, but a mean of so few runs scatters by a tenth or more.
    assert abs(shuffled - sloping) <= max(abs(reseeded - sloping), 0.25)
