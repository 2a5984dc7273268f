"""What every kind of workers has in common, and the two kinds that are the caller's own thread."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple, Protocol, TypeAlias

from ..interrupts import interruptibly
from ..problem.outcome import Order, Outcome
from .calls import Functions, is_due


class Failure(NamedTuple):
    """An exception, carried as a value so that the other values are not lost."""

    error: BaseException
    was_called: bool = True  # False if the objective was not reached
    is_fatal: bool = False  # the workers failed, not the point, so no option can skip it
    least_retries: int = 0  # the retries that the workers allow, whatever the option says


Reply: TypeAlias = tuple[Order, Outcome | Failure]


class Workers(Protocol):
    """Evaluates points. Each order that is submitted gets one reply, in any order."""

    size: int  # how many points it can work on at once

    def submit(self, orders: list[Order]) -> None:
        """Accept orders, without waiting for them."""

    def collect(self) -> Reply:
        """Wait for the next reply."""

    def abandon(self) -> list[Reply]:
        """Drop what has not begun. Return the finished calls, and the running ones as `FAILED`."""


class InPlace:
    """Evaluates one point after another, in the caller's thread."""

    size = 1

    def __init__(self, functions: Functions) -> None:
        self._evaluate = functions.__call__  # bound once, as this is the hot path
        self._queue: deque[Order] = deque()

    def submit(self, orders: list[Order]) -> None:
        self._queue += orders

    def collect(self) -> Reply:
        order = self._queue.popleft()
        try:
            return order, interruptibly(self._evaluate, order)
        except BaseException as error:
            return order, Failure(error, order.has_reached_the_objective)

    def abandon(self) -> list[Reply]:
        return []


class Vectorized:
    """Evaluates all that is submitted together in one call, which fails as a whole."""

    size = 1

    def __init__(self, functions: Functions) -> None:
        self._functions = functions
        self._replies: deque[Reply] = deque()

    def submit(self, orders: list[Order]) -> None:
        functions, screened = self._functions, None
        answers: Sequence[Outcome | Failure]
        try:
            screened = interruptibly(functions.screen_batch, orders)
            answers = interruptibly(functions.finish_batch, orders, screened)
        except BaseException as error:
            answers = [
                Failure(error, order.has_reached_the_objective)
                if screened is None or is_due(order, screened[i].constraints)
                else screened[i]  # it was no part of the call that failed
                for i, order in enumerate(orders)
            ]
        self._replies += zip(orders, answers, strict=True)

    def collect(self) -> Reply:
        return self._replies.popleft()

    def abandon(self) -> list[Reply]:
        return list(self._replies)


def overrun(seconds: float, fate: str) -> Failure:
    return Failure(
        TimeoutError(f"the evaluation ran beyond eval_timeout={seconds:g} and was {fate}")
    )
