"""Turns the arguments ``workers`` and ``vectorized`` into a way of evaluating rounds of points."""

from __future__ import annotations

import sys
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from numbers import Integral, Real
from typing import Any

import numpy as np

from .borrowed import ExecutorRunner, MapRunner, open_dask
from .calls import Functions
from .pool import MOST_WORKERS, open_pool, usable_cores
from .runner import Runner, SerialRunner, VectorizedRunner
from .transport import Task

KINDS = "a positive integer, -1 for all cores, a map-like callable, an Executor or a Dask Client"


def open_runner(
    functions: Functions, workers: Any, vectorized: bool
) -> AbstractContextManager[Runner]:
    """Check `workers` and `vectorized`, and return a context that holds their runner."""
    if not isinstance(vectorized, Integral | np.bool_):
        raise TypeError(f"vectorized is {vectorized!r}; it must be True or False")
    workers = 1 if workers is None else workers
    # A whole float counts, as in SciPy: people write `os.cpu_count() / 2`.
    is_number = isinstance(workers, Real) and not isinstance(workers, bool)
    is_count = is_number and float(workers).is_integer()
    if is_count and workers == 1:
        return nullcontext(VectorizedRunner(functions) if vectorized else SerialRunner(functions))
    runner = _own(functions, int(workers)) if is_count else _borrowed(Task(functions), workers)
    if vectorized:
        warnings.warn(
            "workers overrides vectorized=True: the functions get one point at a time",
            UserWarning,
            stacklevel=4,
        )
    return runner


def _own(functions: Functions, count: int) -> AbstractContextManager[Runner]:
    if count < 1 and count != -1:
        raise ValueError(f"workers is {count}; it must be {KINDS}")
    if count > MOST_WORKERS:
        raise ValueError(f"workers is {count}; this system allows at most {MOST_WORKERS}")
    return open_pool(Task(functions), min(usable_cores(), MOST_WORKERS) if count == -1 else count)


def _borrowed(task: Task, workers: Any) -> AbstractContextManager[Runner]:
    # `executor.map` stands for its executor, whose futures tell of each point as it finishes.
    owner = getattr(workers, "__self__", workers)
    source = owner if getattr(workers, "__name__", None) == "map" else workers
    distributed = sys.modules.get("distributed")  # whoever holds a Client has imported it
    if distributed is not None and isinstance(source, distributed.Client):
        return open_dask(task, source)
    if isinstance(source, Executor):
        if isinstance(source, ProcessPoolExecutor):
            task.pack()
        return nullcontext(ExecutorRunner(task, source, _size(source)))
    if not callable(workers):
        advice = " (pass its map method)" if hasattr(workers, "map") else ""
        raise TypeError(f"workers is {workers!r}; it must be {KINDS}{advice}")
    if getattr(workers, "__name__", None) == "imap_unordered":
        raise ValueError(
            f"workers is {workers!r}; it must return its results in order, as map does"
        )
    return nullcontext(MapRunner(task, workers, 1 if workers is map else _size(owner)))


def _size(pool: object) -> int:
    """Find the number of workers. The standard pools have no public name for it."""
    for name in ("num_workers", "size", "_max_workers", "_processes"):
        size = getattr(pool, name, None)
        if isinstance(size, int) and size > 0:
            return size
    return usable_cores()
