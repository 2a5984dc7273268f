"""What every way of evaluating a round has in common, and the two ways that need no worker."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol, TypeAlias

from ..problem.outcome import FAILED, Order, Outcome
from .calls import Functions

Done: TypeAlias = Callable[[int, Outcome], None]


class Runner(Protocol):
    """Evaluates the points of a round."""

    size: int  # how many points it can work on at once

    def run(self, orders: list[Order], done: Done) -> None:
        """Call ``done(index, outcome)`` as each point finishes, in any order.

        When a call raises, whatever has finished is still reported. That call and any that are
        abandoned are reported as `FAILED`, and then the exception propagates.
        """


class Failure(NamedTuple):
    """An exception from a worker, carried as a value so that the other values are not lost."""

    error: BaseException


def deliver(replies: Iterable[tuple[int, Outcome | Failure]], done: Done) -> None:
    """Report all of `replies`, then raise the first failure among them."""
    errors = []
    for index, reply in replies:
        if isinstance(reply, Failure):
            errors.append(reply.error)
            done(index, FAILED)
        else:
            done(index, reply)
    if errors:
        raise errors[0]


class SerialRunner:
    """Evaluates one point after another, in the caller's thread."""

    size = 1

    def __init__(self, functions: Functions) -> None:
        self._evaluate = functions.__call__  # bound once, as this is the hot path

    def run(self, orders: list[Order], done: Done) -> None:
        for index, order in enumerate(orders):
            try:
                outcome = self._evaluate(order)
            except BaseException:
                done(index, FAILED)
                raise
            done(index, outcome)


class VectorizedRunner:
    """Evaluates a whole round in one call."""

    size = 1

    def __init__(self, functions: Functions) -> None:
        self._functions = functions

    def run(self, orders: list[Order], done: Done) -> None:
        if not orders:
            return
        try:
            outcomes = self._functions.batch(orders)
        except BaseException:
            for index in range(len(orders)):
                done(index, FAILED)
            raise
        deliver(enumerate(outcomes), done)
