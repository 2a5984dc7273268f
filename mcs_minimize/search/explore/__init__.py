"""The explorers: additions to the published method that take turns with the tree."""

from collections.abc import Callable

from ...options.additions import Additions
from .axes import Axes
from .explorer import Explorer, Scene
from .finisher import Finisher
from .hops import Hops
from .pursuit import Pursuit
from .redraws import Redraws
from .revival import Revival
from .sampler import Sampler
from .scatter import Scatter

__all__ = ["Explorer", "Scene", "make_explorers"]


def make_explorers(scene: Scene, additions: Additions) -> list[Explorer]:
    """Return the explorers that are switched on, in the order of their turns."""
    descends = scene.local.settings.enabled
    kinds: list[tuple[Callable[[Scene], Explorer], bool]] = [
        (Pursuit if scene.local.fit else Revival, additions.revival and descends),
        (Redraws, additions.redraws and descends),
        (Scatter, additions.scatter and descends),
        (Axes, additions.axes),
        (Hops, additions.hops and descends),
        (Sampler, additions.sampler),
        (Finisher, additions.finisher and descends),
    ]
    return [kind(scene) for kind, is_on in kinds if is_on]
