"""What the default preset adds to the published method."""

from dataclasses import dataclass, field, fields
from typing import Any, Self


def _measured(description: str) -> Any:
    return field(default=True, metadata={"description": description})


@dataclass(frozen=True)
class Additions:
    """One switch for each addition. Switching one off is how the benchmarks show that it pays."""

    head_start: bool = _measured("a local search from the best point of the initialization")
    first_steps: bool = _measured("the earliest searches begin on a model of the points so far")
    opening: bool = _measured("a coordinate search before the quasi-Newton steps")
    early_termination: bool = _measured(
        "local searches stop when they are hopeless or head for a known minimum"
    )
    leaps: bool = _measured("a slow search jumps ahead along the curve of its own path")
    mlsl: bool = _measured("local searches from evenly scattered points")
    coordinate_scans: bool = _measured("scans along each coordinate through the best point")
    basin_hopping: bool = _measured("local searches from near the best point")
    cma_es: bool = _measured("an evolution strategy around the best point")
    transform: bool = _measured("variables are searched by their logarithms where that suits them")
    components: bool = _measured("variables that have stopped mattering are tried afresh together")
    multistart: bool = _measured("local searches from fresh draws")
    pauses: bool = _measured("a search that creeps gives way")

    # These serve cases that the benchmarks lack. docs/method.md gives their reasons.
    gradients: bool = True
    residuals: bool = True
    margins: bool = True
    second_probes: bool = True
    safeguards: bool = True
    best_first: bool = True
    confirming: bool = True
    feasible_moves: bool = True
    exact_inequalities: bool = True
    loose_ends: bool = True
    finisher: bool = True
    few_probes: bool = True
    deepening: bool = True
    unit_free: bool = True
    rounds_as_steps: bool = True

    @classmethod
    def without(cls, names: frozenset[str]) -> Self:
        return cls(**dict.fromkeys(names, False))


EVERY_ADDITION = frozenset(each.name for each in fields(Additions))
MEASURED_ADDITIONS = {
    each.name: each.metadata["description"] for each in fields(Additions) if each.metadata
}
