"""Callables of the user's that work like `map`, and take a round at a time."""

from __future__ import annotations

import inspect
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, NoReturn

from ..interrupts import interruptibly
from ..problem.constraints import ConstraintValues
from ..problem.outcome import Order, Outcome
from .calls import is_due
from .transport import Evaluator, RemoteCall
from .workers import Failure, Reply

Mapper = Callable[..., Iterable[Any]]
_END = object()


class AsInSciPy(NamedTuple):
    """The argument ``workers`` of a solver of `compat`, where a map may read the values."""

    workers: Any


class MapWorkers:
    """Maps the whole evaluation over the points. The map must pass the answers on unread."""

    def __init__(self, evaluator: Evaluator, mapper: Mapper, size: int) -> None:
        self.size = size
        self._evaluator = evaluator
        self._mapper = mapper
        self._replies: Iterator[Reply] = iter(())
        self._are_ready = False

    def submit(self, orders: list[Order]) -> None:
        self._replies = map(self._checked, self._map(RemoteCall(self._evaluator, orders), orders))

    def collect(self) -> Reply:
        return interruptibly(self._replies.__next__)

    def abandon(self) -> list[Reply]:
        return list(self._replies) if self._are_ready else []

    def _map(self, remote_call: RemoteCall, orders: list[Order]) -> Iterator[tuple[Order, Any]]:
        answers = interruptibly(self._mapper, remote_call, [order.x.copy() for order in orders])
        if not isinstance(answers, Iterable):
            raise self._bad_map_error()
        # An iterator may evaluate on demand, so it is not read beyond a failure.
        self._are_ready = not isinstance(answers, Iterator)
        return self._paired(orders, iter(answers))

    def _paired(self, orders: list[Order], answers: Iterator[Any]) -> Iterator[tuple[Order, Any]]:
        for order in orders:
            answer = next(answers, _END)
            if answer is _END or (order is orders[-1] and next(answers, _END) is not _END):
                raise self._bad_map_error()
            yield order, answer

    def _checked(self, reply: tuple[Order, Any]) -> Reply:
        if not isinstance(reply[1], Outcome | Failure):
            self._are_ready = False
            raise self._bad_map_error()
        return reply

    def _bad_map_error(self) -> TypeError:
        return TypeError(
            f"workers is {self._mapper!r}; called as workers(func, points), it must return "
            "func(x) for each point, unchanged and in order, as the built-in map does"
        )


class NumberWorkers(MapWorkers):
    """Maps the objective alone, as SciPy does. Constraints and derivatives are called here."""

    def submit(self, orders: list[Order]) -> None:
        functions, settled = self._evaluator.unpack(), dict[Order, Outcome | Failure]()
        due: dict[Order, ConstraintValues | None] = {}
        constraints = functions.constraints
        for order in orders:
            try:
                measured = interruptibly(constraints.call, order.x) if constraints else None
            except Exception as error:
                settled[order] = Failure(error, was_called=False)
            else:
                if is_due(order, measured):
                    due[order] = measured
                else:
                    settled[order] = Outcome(None, measured)

        def read(pair: tuple[Order, Any]) -> Reply:
            order, returned = pair
            if isinstance(returned, NoNumber):
                return order, returned.failure
            try:
                return order, functions.read(order, due[order], returned)
            except Exception as error:
                return order, Failure(error)

        remote_call = ObjectiveCall(self._evaluator, [Order(orders[0].x, only="objective")])
        mapped = map(read, self._map(remote_call, list(due)) if due else ())
        # Reply in the order asked, on which a run with a single worker depends.
        self._replies = ((o, settled[o]) if o in settled else next(mapped) for o in orders)


class ObjectiveCall(RemoteCall):
    def __call__(self, point: Any) -> Any:
        returned = super().__call__(point)
        return NoNumber(returned) if isinstance(returned, Failure) else returned


class NoNumber:
    """Carries an exception through a map, so that the round's other values are not lost.

    A map that uses it as a number gets the exception, as it would with SciPy's solvers.
    """

    def __init__(self, failure: Failure) -> None:
        self.failure = failure

    def _raise(self, *_: object) -> NoReturn:
        raise self.failure.error

    __float__ = __format__ = __round__ = __neg__ = __abs__ = _raise
    __lt__ = __le__ = __gt__ = __ge__ = _raise
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = _raise


def is_like_map(workers: Any) -> bool:
    try:
        inspect.signature(workers).bind(None, None)
    except TypeError:
        return False
    except ValueError:  # some built-in functions have no signature
        pass
    return True


def with_joblib(parallel: Any) -> tuple[Mapper, int]:
    """Return a `joblib.Parallel` as a map, and its number of workers."""
    joblib = sys.modules["joblib"]

    def mapper(func: RemoteCall, points: list[Any]) -> Any:
        return parallel(joblib.delayed(func)(x) for x in points)

    return mapper, joblib.effective_n_jobs(parallel.n_jobs)
