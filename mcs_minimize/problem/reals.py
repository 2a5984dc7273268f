"""Reads the numbers that users hand back."""

from typing import Any

import numpy as np

from ..arrays import Vector


def read_reals(returned: Any, kinds: str = "fiub") -> Vector | None:
    """Convert to an array of floats, or give None for what is not made of real numbers."""
    try:
        return _plain(unmasked(returned), kinds)
    except (TypeError, ValueError):
        return None


def unmasked(returned: Any) -> Any:
    """Put NaN for each masked entry. NumPy would take what lies under the mask for a value."""
    if isinstance(returned, np.ma.MaskedArray):
        mask = np.ma.getmaskarray(returned)
        return np.where(mask, np.nan, returned.data) if mask.any() else returned.data
    if isinstance(returned, list | tuple):
        return [each if type(each) is float else unmasked(each) for each in returned]
    return returned


def _plain(returned: Any, kinds: str) -> Vector:
    try:
        values = np.asarray(returned)
    except (TypeError, RuntimeError):  # a tensor on a GPU, or one that carries a gradient
        return np.array(float(returned))
    if values.dtype.kind in kinds:
        return values.astype(float, copy=False)
    if values.dtype.kind == "O":  # Decimal, Fraction or a huge int; float() refuses None
        return np.array([float(value) for value in values.flat]).reshape(values.shape)
    raise TypeError
