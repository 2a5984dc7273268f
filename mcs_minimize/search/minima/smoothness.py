"""What the values are like at the scale of finite differences."""

from typing import NamedTuple


class Smoothness(NamedTuple):
    """The function counts as smooth until a test has shown otherwise."""

    is_known: bool = False
    is_rough: bool = False  # most variables have steps, or there is much jitter, or a plateau
    steps: tuple[int, ...] = ()  # the variables along which the values are a staircase
    jitter: float = 0.0  # by how much the values jump between points that are all but equal
    is_coarse: bool = False  # they vary much even where the best search has ended
    is_repeatable: bool = True  # the jitter vanishes between points that differ in the last digits

    @property
    def is_smooth(self) -> bool:
        return not (self.is_rough or self.steps or self.jitter)
