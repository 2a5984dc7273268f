"""The explorers: additions to the published method that take turns with the tree."""

from collections.abc import Callable

from ..options import Options
from .axes import Axes
from .explorer import Explorer, Scene
from .finisher import Finisher
from .hops import Hops
from .sampler import Sampler
from .scatter import Scatter

__all__ = ["Explorer", "Scene", "make_explorers"]

KINDS: dict[str, Callable[[Scene], Explorer]] = {
    "scatter": Scatter,
    "axes": Axes,
    "hops": Hops,
    "sampler": Sampler,
    "finisher": Finisher,
}
NEED_LOCAL_SEARCHES = {"scatter", "hops", "finisher"}


def make_explorers(scene: Scene, options: Options) -> list[Explorer]:
    """Return the explorers that are switched on, in the order of their turns."""
    return [
        kind(scene)
        for name, kind in KINDS.items()
        if options.uses(name) and (options.local_search or name not in NEED_LOCAL_SEARCHES)
    ]
