"""The record of every call of the objective, as a result carries it."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..arrays import Mask, Matrix, Vector
from ..problem.constraints import Description
from ..problem.variables import Variables


@dataclass(frozen=True, eq=False)
class Statement:
    """What the points and values of a run mean. It holds none of the user's functions."""

    bounds: Matrix
    integers: Mask
    sign: float  # -1 if the values were maximized
    loss: str | None = None  # of a fit: its name, or "callable"
    f_scale: float = 1.0
    variables: Variables = field(default_factory=Variables)
    constraints: tuple[Description, ...] = ()  # the nonlinear ones; older pickles lack this
    all_minima: bool = False  # they were asked for
    periodic: Mask | None = None


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Every evaluation, in order: the points `x`, their values `fun`, and which were `feasible`."""

    x: Matrix
    fun: Vector
    feasible: Mask
    # Older pickles lack the later fields, and find these defaults on the class.
    constraints: tuple[Matrix, ...] = ()  # what each nonlinear constraint function returned
    earlier: History | None = None  # the evaluations of a warm start
    statement: Statement | None = None
    # Of a finished fit: the minima with the same curve as a better one, and the parameters that
    # can move without changing the curve.
    equivalent: Matrix | None = None
    undetermined: Mask | None = None

    def __len__(self) -> int:
        return len(self.fun)

    def __repr__(self) -> str:
        return f"<x and fun of {len(self)} evaluations>"
