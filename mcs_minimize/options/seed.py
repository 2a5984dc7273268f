"""The one number from which all of a run's randomness follows."""

import secrets
from typing import Any

import numpy as np


def draw_seed(rng: Any, varies: bool) -> int:
    """Read the argument ``rng``. Without one the seed is fixed, unless the run is to vary."""
    if rng is None:
        return secrets.randbits(63) if varies else 0
    if isinstance(rng, np.random.RandomState):
        return int(rng.randint(2**31))
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError) as error:
        raise type(error)(
            f"rng must be a non-negative integer, a Generator or a RandomState, but it is {rng!r}"
        ) from None
