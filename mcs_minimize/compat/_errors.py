"""Makes our errors catchable as whatever SciPy would have raised."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from ..problem.errors import BadReturnError

P = ParamSpec("P")
T = TypeVar("T")


class BadInputError(TypeError, ValueError, RuntimeError):
    """A bad argument or return value. SciPy's solvers raise any of these kinds for one mistake."""


def with_scipys_errors(solver: Callable[P, T]) -> Callable[P, T]:
    """Turn the solver's own errors into `BadInputError`, and leave the user's errors alone."""

    @functools.wraps(solver)
    def call(*args: P.args, **keywords: P.kwargs) -> T:
        try:
            return solver(*args, **keywords)
        except (TypeError, ValueError) as error:
            # User code runs only once the search has begun, and from then on errors carry a result.
            is_early = type(error) in (TypeError, ValueError) and not hasattr(error, "mcs_result")
            if not (is_early or isinstance(error, BadReturnError)):
                raise
            converted = BadInputError(*error.args)
            vars(converted).update(vars(error))
            raise converted.with_traceback(error.__traceback__) from error.__cause__

    return call
