"""The points that SciPy's shgo would sample, as shares of the box."""

from itertools import product
from typing import Any

import numpy as np

from ..arrays import Matrix
from ..options.scipy_keywords import whole_budget

DEFAULT_N = 100
# Where our points differ from SciPy's, take more, so as not to miss a basin that it would hit.
OVERSAMPLING = 2
MOST_PER_VARIABLE = 2500  # rounded up to a power of two, they leave half of the default budget
MOST_VARIABLES_FOR_CORNERS = 6  # with more, the corners would cost more than a search
FIRST_STAGE = 64  # points


def count_asked(n: Any, iters: Any, sampling_method: Any, variables: int) -> int:
    """Return about how many points SciPy would sample, or 0 for its few default ones."""
    n = None if n is None else whole_budget("n", n, least=0)
    iters = 1 if iters is None else whole_budget("iters", iters, least=0)
    if sampling_method != "simplicial" or n not in (None, DEFAULT_N):
        return int((DEFAULT_N if n is None else n) * iters)
    if iters <= 1:
        return 0
    if n == DEFAULT_N:  # which SciPy takes for "not given"
        return int((2**variables + 1) * iters)
    cells = 2 ** min(iters - 1, 64)  # along each edge, since every iteration halves them
    return int((cells + 1) ** variables + cells**variables)


def sample_in_stages(count: int, sampling_method: Any, variables: int) -> list[Matrix]:
    """Return the corners of a simplicial sample, and then at least `count` Sobol points.

    Each stage doubles those, so a search after each one finds all that a smaller sample would.
    """
    stages = []
    if sampling_method == "simplicial" and 0 < variables <= MOST_VARIABLES_FOR_CORNERS:
        stages.append(np.array([*product((0.0, 1.0), repeat=variables), [0.5] * variables]))
    if count and variables:
        from scipy.stats import qmc  # slow to import

        count *= 1 if sampling_method == "sobol" else OVERSAMPLING
        sobol = qmc.Sobol(variables, scramble=False)
        stages.append(sobol.random_base2((min(count, FIRST_STAGE) - 1).bit_length()))
        while sobol.num_generated < min(count, MOST_PER_VARIABLE * variables):
            stages.append(sobol.random(sobol.num_generated))
    return stages
