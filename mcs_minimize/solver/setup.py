"""The arguments that every way of running the search shares, checked."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..fitting import CurveData
from ..observers import Observer, usual_observers
from ..options import Options, OptionSource, read_options
from ..options.scipy_keywords import translate_keywords
from ..problem import Problem
from ..problem.problem import check_count
from ..problem.variables import read_variables


@dataclass(frozen=True)
class Setup:
    """All that a run needs besides the objective."""

    problem: Problem
    options: Options
    observers: Sequence[Observer] = ()
    rng: Any = None
    warm_start: Any = None
    takes_options: bool = False  # so that advice may name them; SciPy's signatures have none
    data: CurveData | None = None  # of `curve_fit`


def read_setup(
    bounds: Any,
    options: OptionSource,
    keywords: Mapping[str, Any],
    *,
    x0: Any,
    callback: Callable[..., Any] | None,
    constraints: Any,
    integrality: Any,
    jac: Any,
    rng: Any,
    warm_start: Any,
    names: Any = None,
) -> Setup:
    keywords, rng = translate_keywords(keywords, rng)
    settings = read_options(options, keywords)
    if isinstance(bounds, Mapping):
        check_count("bounds", len(bounds))  # before each entry is looked at
    variables, bounds = read_variables(bounds, names)
    has_infinite_bound = "infinite_bound" in settings.given or settings.is_published
    problem = Problem(
        bounds,
        variables=variables,
        x0=x0,
        constraints=constraints,
        integrality=integrality,
        jac=jac,
        log_scale=settings.log_scale,
        periodic=settings.periodic,
        task=settings.task,
        infinite_bound=settings.infinite_bound if has_infinite_bound else None,
    )
    observers = usual_observers(settings, callback)
    return Setup(problem, settings, observers, rng, warm_start, takes_options=True)
