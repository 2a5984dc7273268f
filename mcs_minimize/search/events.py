"""The moments of a search that can be watched. The search knows nothing of who watches."""

from collections.abc import Callable
from typing import NamedTuple

Signal = Callable[[], None] | None


class Events(NamedTuple):
    """What to call at each moment; None where nobody listens, so that it costs nothing."""

    scales_known: Callable[[], None]  # the first points are in, and can calibrate the constraints
    step: Signal = None
    split: Signal = None
    iteration: Signal = None
