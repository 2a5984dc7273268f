"""The ways a run ends, and what to tell the user about each."""

from enum import IntEnum


class Status(IntEnum):
    """Why a run ended: the ``status`` of a result.

    The first three members count as a success.

    Examples
    --------
    >>> from mcs_minimize import Status, minimize_mcs
    >>> result = minimize_mcs(lambda x: x[0] ** 2, [(-1, 2)], maxfev=3)
    >>> result.status is Status.MAX_EVALUATIONS
    True
    """

    CONVERGED = 0
    TARGET_REACHED = 1
    FEASIBLE_POINT = 2
    MAX_EVALUATIONS = 3
    DIVISION_COMPLETE = 4
    USER_STOP = 5
    MAX_ITERATIONS = 6
    MAX_TIME = 7
    NO_FINITE_VALUE = 8
    INFEASIBLE = 9
    UNBOUNDED = 10


SUCCESSES = frozenset({Status.CONVERGED, Status.TARGET_REACHED, Status.FEASIBLE_POINT})

MESSAGES = {
    Status.CONVERGED: "The best value has stopped improving.",
    Status.TARGET_REACHED: "The target value f_min was reached.",
    Status.FEASIBLE_POINT: "A feasible point was found.",
    Status.MAX_EVALUATIONS: "The budget of evaluations is spent. Raise maxfev to search longer.",
    Status.DIVISION_COMPLETE: (
        "Every box was split without reaching f_min. Check that the target can be reached, "
        "then raise splits_limit or loosen f_min_rtol and f_min_atol."
    ),
    Status.USER_STOP: "Stopped at the user's request. Let the run go on to search longer.",
    Status.MAX_ITERATIONS: "The limit on sweeps was reached. Raise maxiter to search longer.",
    Status.MAX_TIME: "The time limit was reached. Raise maxtime to search longer.",
    Status.NO_FINITE_VALUE: (
        "The objective gave no finite value. Check it, or pass an x0 where it has one."
    ),
    Status.INFEASIBLE: (
        "No feasible point was found; x is the least violating one. Check that the constraints "
        "can be met, pass a feasible x0, or raise constraint_tol."
    ),
    Status.UNBOUNDED: (
        "The objective seems to improve without limit. Check it, or give finite bounds "
        "(those beyond infinite_bound count as none)."
    ),
}


class Stop(Exception):
    """Ends a run from wherever it stands; caught only by the code that started the run."""

    def __init__(self, status: Status, message: str | None = None, detail: str = "") -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message or MESSAGES[status]
        self.detail = detail  # which rule has ended a run that converged, and how to search longer
