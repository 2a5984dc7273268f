"""Where a fit without bounds may start. Its data are all that tells the parameters' sizes."""

import numpy as np

from ..arrays import Matrix, Vector
from ._curve import Curve

DRAWS_PER_PARAMETER = 100
FINEST = 0.01  # share of the span of x, below which no width is drawn


@np.errstate(all="ignore")
def likely_starts(curve: Curve, lower: Vector, upper: Vector, most: float) -> Matrix:
    """Draw each parameter as a place on the x axis, a width, a rate, a height, or a plain number.

    There are no draws if every range is finite, or if the data are not plain numbers.
    """
    x, y, is_open = np.asarray(curve.xdata), curve.ydata.ravel(), ~np.isfinite(upper - lower)
    if not is_open.any() or x.dtype.kind not in "fiu" or not x.size:
        return np.empty((0, len(lower)))
    rng, shape = (
        np.random.default_rng(0),
        (int(min(DRAWS_PER_PARAMETER * len(lower), most)), len(lower)),
    )
    widths = np.ptp(x.astype(float)) * FINEST ** rng.random(shape)
    heights = y[np.abs(y).argmax()] * rng.uniform(0.3, 1.2, shape)
    kinds = [rng.choice(x.ravel(), shape), widths, 1 / widths, heights, rng.normal(size=shape)]
    draws = np.choose(rng.integers(len(kinds), size=shape), kinds)
    draws = np.where(is_open, draws, lower + rng.random(shape) * (upper - lower)).clip(lower, upper)
    return np.asarray(draws[np.isfinite(draws).all(axis=1)])
