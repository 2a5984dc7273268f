"""Takes a candidate through the basket, a local search, and back into the basket."""

import math

from .arrays import Vector
from .basket import Basket
from .evaluator import Evaluator
from .localsearch.request import End, Request
from .localsearch.trust import triple_descent
from .options import Options
from .rounds import Account, Job, Task


class Descents:
    def __init__(self, evaluator: Evaluator, options: Options, width: int) -> None:
        self.evaluator = evaluator
        self.options = options
        self.space = evaluator.space
        self.account = Account()
        self.basket = Basket(self.space, None)
        self.reference = math.inf

    def job(self, x: Vector, value: float) -> Job:
        return Job(self.descend(x, value), self.account)

    def descend(self, x: Vector, value: float) -> Task[None]:
        if value == math.inf or not self.basket.is_new(x):
            return
        if not self.options.local_search:
            self.basket.add(End(x, value, True))
            return
        start = yield from self.basket.screen(x, value)
        if start is None:
            return
        o = self.options
        request = Request(
            *start, o.local_maxiter, o.local_tol, self.reference, False, lambda: math.inf
        )
        end = yield from triple_descent(self.space, request)
        yield from self.basket.keep(end)

    def other_minima(self, best: Vector) -> list[Vector]:
        ends = sorted(self.basket.ends, key=lambda end: end.value)
        return [e.x for e in ends if e.converged and not self.basket.coincide(e.x, best)]
