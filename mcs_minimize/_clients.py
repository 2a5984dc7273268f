"""Ends a run as the clients of SciPy's solvers expect: at or beside the best point.

A fitting package keeps its parameters as the objective last set them when a solver fails or is cut
off. SciPy's solvers are near their answer by then, whereas a global search may be anywhere.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from .archive import ConstrainedArchive
from .archive.status import Status, Stop
from .arrays import Vector
from .execution.afterwards import carry_out
from .execution.calls import Functions
from .execution.driver import Evaluate, solve
from .solver import Core, Setup

# The reasons to stop that a client takes for failures, but that allow a further evaluation.
CUT_SHORT = {Status.MAX_EVALUATIONS, Status.MAX_ITERATIONS, Status.DIVISION_COMPLETE}
GRADIENT_SHARE = 0.25  # the most of a budget that a gradient may take


def solve_and_close(
    functions: Functions, setup: Setup, *, wants_jac: bool = False, **where: Any
) -> OptimizeResult:
    """Run the search, and if it is cut short, make its last evaluation beside the best point.

    With `wants_jac`, do so for each variable, also after convergence, and return the slopes as
    ``jac``. These probes come out of the budget.
    """
    options, space = setup.options, setup.problem.space
    budget = options.for_dimension(space.n).maxfev
    axes = np.flatnonzero(~space.integers).tolist()
    # The published method makes no such evaluation, and it would disturb a resumed run.
    if not axes or budget == 1 or options.is_published or options.checkpoint:
        return solve_for_client(functions, setup, **where)
    wants_jac = wants_jac and len(axes) <= GRADIENT_SHARE * budget
    if "maxfev" in options.given:
        setup = _with_budget(setup, budget - (len(axes) if wants_jac else 1))
    fields = {}

    def close(core: Core, evaluate: Evaluate) -> None:
        archive, status = core.archive, core.stop and core.stop.status
        if not (archive.best_is_feasible and math.isfinite(archive.best_value)):
            return
        # A difference step would violate an equality, and might be taken for a better point if it
        # stays within the tolerance.
        has_equalities = isinstance(archive, ConstrainedArchive) and archive.equal.any()
        if wants_jac and not has_equalities and status in {*CUT_SHORT, Status.CONVERGED}:
            fields["jac"] = np.full(len(core.problem.free), np.nan)
            fields["jac"][core.problem.free] = _slopes(core, evaluate, axes, budget)
        elif status in CUT_SHORT:
            _slopes(core, evaluate, axes[:1], budget)

    result = solve_for_client(functions, setup, afterwards=close, **where)
    result.update(fields)
    return result


def solve_for_client(functions: Functions, setup: Setup, **how: Any) -> OptimizeResult:
    """Run the search. If lmfit aborts it at ``max_nfev``, leave lmfit with the best point.

    lmfit keeps the array of the call that it refused, and reports the fit at that point. The user's
    model never saw that array, so it is free to be overwritten.
    """
    try:
        return solve(functions, setup, **how)
    except Exception as error:
        # lmfit raises the same class for iter_cb, whose user wants the point just evaluated.
        is_refusal = type(error).__name__ == "AbortFitException" and "too many" in str(error)
        if is_refusal and functions.last_argument is not None and hasattr(error, "mcs_result"):
            functions.last_argument[:] = error.mcs_result["x"]
        raise


def _with_budget(setup: Setup, maxfev: float) -> Setup:
    options = replace(setup.options, maxfev=maxfev, given=setup.options.given | {"maxfev"})
    return replace(setup, options=options)


def _slopes(core: Core, evaluate: Evaluate, axes: list[int], budget: float) -> Vector:
    """Return one-sided differences at the best point along `axes`; NaN if both sides fail."""
    slopes = np.full(core.problem.space.n, np.nan)
    reserve = budget - core.archive.nfev - core.room()
    with suppress(Stop):
        carry_out(core.afterwards.gradient(slopes, axes), core, evaluate, reserve=reserve)
    return slopes
