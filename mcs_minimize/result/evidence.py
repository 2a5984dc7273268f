"""What the local searches say about how sure an answer is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..search.descent import Descents

SEARCH = np.dtype([("fun", float), ("converged", bool)])


def searches(local: Descents) -> NDArray[Any]:
    """Return a row for each local search, best first, with the value of the valley it led to."""
    archive, basket = local.archive, local.basket
    ends = map(basket.ends.__getitem__, basket.values.argsort(kind="stable").tolist())
    rows = [
        row
        for end in ends
        if end.visits and archive.is_feasible(end.x)
        for row in [(archive.fun_at(end.x), end.converged)] * end.visits.count
    ]
    return np.array(rows, dtype=SEARCH)


def in_words(confirmations: int, has_stalled: bool) -> str:
    """Return the sentences that follow the reason why a run has ended."""
    if confirmations > 1:
        words = f"{confirmations} further searches, started far apart, led to the same valley."
    elif confirmations:
        words = "One further search, started far away, led to the same valley."
    else:
        words = "No search from elsewhere has confirmed this valley, so a better one may exist."
    if has_stalled:
        words += " The search stalled at x, as it does at a kink, an edge or a plateau."
    return words
