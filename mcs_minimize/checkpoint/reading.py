"""Reads a checkpoint for the user."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Mask, Matrix, Vector
from ..problem.constraints import Description, stacked
from ..problem.loss import Worst
from ..problem.outcome import FailedPoint
from .format import Labels, decode


@dataclass(frozen=True, eq=False)
class StoredRun:
    """The contents of a checkpoint file; `read_checkpoint` describes the fields."""

    x: Matrix
    fun: Vector
    called: Mask
    constraints: tuple[Matrix, ...]
    bounds: Matrix
    task: str
    seed: int
    failures: Sequence[FailedPoint] = ()  # older pickles find this default on the class
    residuals: Sequence[Vector | None] = ()
    names: tuple[str, ...] = ()
    choices: tuple[Labels, ...] = ()
    _descriptions: tuple[Description, ...] = ()
    pieces: Sequence[Vector | None] = ()


def read_checkpoint(path: str | os.PathLike[str]) -> StoredRun:
    """Read the evaluations in a checkpoint file, even while a run is writing it.

    Parameters
    ----------
    path : str or path-like
        The file that was given as the option ``checkpoint``. It is never changed.

    Returns
    -------
    object
        With these attributes, for k evaluations of n variables in the order they finished:

        x : ndarray, shape (k, n)
            The points.
        fun : ndarray, shape (k,)
            What the objective returned, or NaN where it was not called.
        called : ndarray of bool, shape (k,)
            False where a ``keep_feasible`` constraint kept the objective from being called.
        constraints : tuple of ndarray, each of shape (k, m)
            What each nonlinear constraint function returned.
        bounds : ndarray, shape (n, 2)
            The bounds of the problem.
        task : str
            The option ``task``.
        seed : int
            The seed of the first run's random numbers.
        failures : list
            The points whose last evaluation failed, each with its ``x`` and ``reason``.
        residuals : list
            For a fit, whose ``fun`` is the cost: the residuals of each evaluation, or None where
            they were not stored. Otherwise empty.
        pieces : list
            Likewise for `minimax_mcs`, whose ``fun`` is the worst of them.
        names : tuple of str
            The names of the variables, if they have any.
        choices : tuple
            If some variable is a `Choice`: for each variable the ``repr`` of its values, into
            which `x` is an index, or None.

    Raises
    ------
    ValueError
        If the file is not a checkpoint, is damaged, or has a newer format.
    OSError
        If it cannot be read.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from mcs_minimize import minimize_mcs, read_checkpoint
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "run.mcs")
    ...     result = minimize_mcs(lambda x: x @ x, [(-1, 2)] * 2, maxfev=10, checkpoint=path)
    ...     stored = read_checkpoint(path)
    >>> stored.x.shape
    (10, 2)
    >>> bool(stored.fun.min() == result.fun)
    True
    """
    name = os.fspath(path)
    with open(name, "rb") as file:
        header, records, _ = decode(file, name)
    if header is None:
        raise ValueError(f"checkpoint {name!r} is empty: no run has yet stored its problem there")
    latest = {record.x.tobytes(): record for record in records}.values()
    vectors, are_pieces = [record.residuals for record in records], header.loss == Worst.name
    return StoredRun(
        x=np.array([record.x for record in records]).reshape(len(records), len(header.lower)),
        fun=np.array([record.fun for record in records], dtype=float),
        called=np.array([record.fun is not None for record in records], dtype=bool),
        constraints=tuple(
            stacked([record.constraints[i] for record in records])
            for i in range(header.constraints)
        ),
        bounds=np.column_stack([header.lower, header.upper]),
        task=header.task,
        seed=header.seed,
        failures=[FailedPoint(last.x, last.failure) for last in latest if last.failure is not None],
        residuals=vectors if header.loss and not are_pieces else [],
        pieces=vectors if are_pieces else [],
        names=header.names or (),
        choices=header.choices or (),
        _descriptions=header.descriptions or (),
    )
