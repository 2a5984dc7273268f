"""The events of a search that can be observed. The search knows nothing of the observers."""

from collections.abc import Callable
from typing import NamedTuple

Signal = Callable[[], None] | None


class Events(NamedTuple):
    """What to call at each event; None where nothing listens, so that it costs nothing."""

    scales_known: Callable[[], None]  # the first points are in, and can calibrate the constraints
    step: Signal = None
    split: Signal = None
    iteration: Signal = None
