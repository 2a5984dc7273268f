"""What SciPy's solvers would call a success."""

import numpy as np
from scipy.optimize import OptimizeResult

from ..archive.status import MESSAGES, Status
from ..arrays import Vector

# A best value has settled when it has stood for this many evaluations per variable (about seven
# generations of differential evolution), and for a quarter of the run.
SETTLED_PER_VARIABLE = 100
# A gain of less than this share of the way from a typical value to the best is rounding.
NEGLIGIBLE_SHARE = 1e-8


def energies(result: OptimizeResult) -> Vector:
    """Return the value of each evaluation; infinite where it is infeasible or has none."""
    history = result["history"]
    return np.where(history.feasible & ~np.isnan(history.fun), history.fun, np.inf)


def accept_if_settled(result: OptimizeResult, n: int, slack: float = 0.0) -> None:
    """Count a run that spent its budget as converged, if its last part gained no more than `slack`.

    SciPy's solvers stop as soon as they have converged to one minimum. MCS goes on to look for a
    better one, and a budget that cuts that short is no failure by their measure.
    """
    values = energies(result)
    wait = max(SETTLED_PER_VARIABLE * max(n, 1), len(values) // 4)
    if result["status"] is not Status.MAX_EVALUATIONS or len(values) <= wait:
        return
    finite = np.sort(values[np.isfinite(values)])
    best, typical = float(finite[0]), float(finite[len(finite) // 4])
    if float(values[:-wait].min()) - best <= max(slack, NEGLIGIBLE_SHARE * (typical - best)):
        message = f"{MESSAGES[Status.CONVERGED]} {result['message']}"
        result.update(success=True, status=Status.CONVERGED, message=message)


def advise(result: OptimizeResult, budget: str) -> None:
    """Make the message name the caller's own argument for the budget."""
    result["message"] = result["message"].replace("maxfev", budget)
