"""The array types that the package passes around, and three shortcuts for its inner loops."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]


def largest(vector: Vector) -> float:
    """Return the largest absolute entry. On short vectors this beats NumPy's reduction."""
    return max(map(abs, vector.tolist()))  # type: ignore[no-any-return]


def all_of(mask: Mask) -> bool:
    """Tell whether every entry is true, likewise without a reduction."""
    return 0 not in mask.tobytes()


def any_of(mask: Mask) -> bool:
    return 1 in mask.tobytes()
