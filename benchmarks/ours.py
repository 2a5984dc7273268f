"""The ways in which our solver is called."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from .counter import Counter


@dataclass(frozen=True)
class Ours:
    """A function of the package, the options that it gets, and those that keep it from stopping."""

    call: str = "minimize_mcs"
    options: dict = field(default_factory=dict)
    never_stop: dict = field(default_factory=lambda: {"patience": math.inf})
    takes_gradient: bool = True

    @property
    def takes_residuals(self) -> bool:
        return self.call == "least_squares_mcs"

    def arguments(self, counter: Counter) -> tuple[Callable, dict]:
        """The objective in the richest form that this call takes, and the keywords to match."""
        if self.takes_residuals:
            return counter.residuals, dict(self.options)
        if self.takes_gradient and counter.problem.with_gradient is not None:
            return counter.with_gradient, self.options | {"jac": True}
        return counter, dict(self.options)


OURS = {
    "mcs": Ours(),
    "mcs-nag": Ours(options={"preset": "nag"}, never_stop={"static_limit": 10**9}),
    "mcs-noisy": Ours(options={"noisy": True}),
    "mcs-no-jac": Ours(takes_gradient=False),
    "sampler": Ours("MCSSampler"),
    "lsq": Ours("least_squares_mcs"),
}
