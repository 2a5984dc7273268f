"""Turns the arguments ``workers`` and ``vectorized`` into a way of evaluating points."""

from __future__ import annotations

import math
import sys
import warnings
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..interrupts import holding_interrupts
from ..options import Options
from .borrowed import ExecutorWorkers
from .calls import Functions
from .maps import AsInSciPy, MapWorkers, NumberWorkers, is_like_map, with_joblib
from .pool import MOST_WORKERS, open_pool, usable_cores
from .transport import Evaluator
from .workers import InPlace, Vectorized, Workers

KINDS = "a positive integer, -1 for all cores, a map-like callable, an Executor or a Dask Client"


def open_workers(
    functions: Functions, workers: Any, vectorized: bool, options: Options
) -> AbstractContextManager[Workers]:
    """Check `workers` and `vectorized`, and return a context that holds what they ask for."""
    if not isinstance(vectorized, Integral | np.bool_):
        raise TypeError(f"vectorized is {vectorized!r}; it must be True or False")
    kind_of_map = MapWorkers
    if isinstance(workers, AsInSciPy):
        workers, kind_of_map = workers.workers, NumberWorkers
    workers = 1 if workers is None else workers
    # A whole float counts, as in SciPy: people write `os.cpu_count() / 2`.
    is_number = isinstance(workers, Real) and not isinstance(workers, bool)
    is_count = is_number and float(workers).is_integer()
    if is_count and workers == 1:
        return _deferring_interrupts(_single_worker(functions, vectorized, options))
    if is_count:
        chosen = _own_pool(functions, int(workers), options.eval_timeout)
    else:
        evaluator = Evaluator(functions, options.eval_timeout)
        chosen = _users_pool(evaluator, workers, options.asynchronous, kind_of_map)
    if vectorized:
        warnings.warn(
            "workers overrides vectorized=True: the functions get one point at a time",
            UserWarning,
            stacklevel=4,
        )
    return _deferring_interrupts(chosen)


@contextmanager
def _deferring_interrupts(chosen: AbstractContextManager[Workers]) -> Iterator[Workers]:
    """Defer Ctrl-C while the workers are open. They let it through where that is safe."""
    with holding_interrupts(), chosen as workers:
        yield workers


def _single_worker(
    functions: Functions, vectorized: bool, options: Options
) -> AbstractContextManager[Workers]:
    is_timed = options.eval_timeout < math.inf
    if vectorized and (is_timed or options.asynchronous):
        raise ValueError(
            f"{'eval_timeout' if is_timed else 'asynchronous'} concerns single evaluations, "
            "so it cannot be combined with vectorized=True"
        )
    if is_timed:  # only a process can be killed
        return _own_pool(functions, 1, options.eval_timeout)
    return nullcontext(Vectorized(functions) if vectorized else InPlace(functions))


def _own_pool(functions: Functions, count: int, timeout: float) -> AbstractContextManager[Workers]:
    if count < 1 and count != -1:
        raise ValueError(f"workers is {count}; it must be {KINDS}")
    if count > MOST_WORKERS:
        raise ValueError(f"workers is {count}; the limit on this system is {MOST_WORKERS}")
    size = min(usable_cores(), MOST_WORKERS) if count == -1 else count
    return open_pool(Evaluator(functions), size, timeout)


def _users_pool(
    evaluator: Evaluator, workers: Any, asynchronous: bool, kind_of_map: type[MapWorkers]
) -> AbstractContextManager[Workers]:
    # `executor.map` stands for its executor, whose futures tell of each point as it finishes.
    owner = getattr(workers, "__self__", workers)
    source = owner if getattr(workers, "__name__", None) == "map" else workers
    if _is_a(source, "distributed.Client") or _is_a(
        source, "distributed.cfexecutor.ClientExecutor"
    ):
        from .cluster import open_dask

        return open_dask(evaluator, source)
    if isinstance(source, Executor):
        if isinstance(source, ProcessPoolExecutor):
            evaluator.pack()
        return nullcontext(ExecutorWorkers(evaluator, source, _size(source)))
    is_joblib = _is_a(workers, "joblib.Parallel")
    if not (is_joblib or is_like_map(workers)):
        advice = " (pass its map method)" if hasattr(workers, "map") else ""
        if callable(workers):
            advice = ". A callable is called as workers(func, points)"
        raise TypeError(f"workers is {workers!r}; it must be {KINDS}{advice}")
    if "unordered" in str(getattr(workers, "return_as" if is_joblib else "__name__", "")):
        raise ValueError(
            f"workers is {workers!r}; it must return its results in order, as map does"
        )
    if asynchronous:
        raise ValueError(
            f"workers is {workers!r}, which takes whole rounds; with asynchronous=True it must "
            "be a number, an Executor or a Dask Client"
        )
    if is_joblib:
        return nullcontext(kind_of_map(evaluator, *with_joblib(workers)))
    return nullcontext(kind_of_map(evaluator, workers, 1 if workers is map else _size(owner)))


def _is_a(thing: object, path: str) -> bool:
    """Test for a class of another package without importing it. An instance implies that."""
    module, _, name = path.rpartition(".")
    return isinstance(thing, getattr(sys.modules.get(module), name, ()))


def _size(pool: object) -> int:
    """Find the number of workers. The standard pools have no public name for it."""
    for name in ("num_workers", "size", "_max_workers", "_processes"):
        size = getattr(pool, name, None)
        if isinstance(size, int) and size > 0:
            return size
    return usable_cores()
