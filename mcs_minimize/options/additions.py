"""What the default preset adds to the published method."""

from dataclasses import dataclass, field, fields
from typing import Any, Self


def _measured(description: str) -> Any:
    return field(default=True, metadata={"description": description})


@dataclass(frozen=True)
class Additions:
    """One switch for each addition. Switching one off is how the benchmarks show that it pays."""

    transform: bool = _measured("logarithms, where the values show that they suit")
    unit_free: bool = _measured("lengths as shares of each range")
    margins: bool = _measured("a margin from the bounds, crossed when the values fall towards them")
    deepening: bool = _measured("the splits limit doubles when every box has reached it")

    head_start: bool = _measured("a local search before the first sweep")
    multistart: bool = _measured("local searches from fresh draws")
    mlsl: bool = _measured("local searches from the best of evenly spread points")
    components: bool = _measured("the components of a model are moved one at a time")
    basin_hopping: bool = _measured("searches from near the best point, or from it in part redrawn")
    coordinate_scans: bool = _measured("scans along each coordinate through the best point")
    cma_es: bool = _measured("an evolution strategy around the best point")
    bayesian: bool = _measured("among coarse steps, single points by expected improvement")
    finisher: bool = _measured("searches that ended early are finished, so that `xl` lists them")
    loose_ends: bool = _measured("a best point that no search has found gets one")

    early_termination: bool = _measured("a search stops if it is hopeless or nears a known minimum")
    pauses: bool = _measured("a best search that creeps gives way to the other sources")
    wide_start: bool = _measured("a search begins on points that are a trust radius apart")
    leaps: bool = _measured("a slow search jumps ahead along the curve of its own path")
    second_probes: bool = _measured("a difference that has no value is tried again")
    safeguards: bool = _measured("an indefinite model is repaired, and a missing reference guessed")
    few_probes: bool = _measured("a candidate is compared with two known minima, not with all")
    confirming: bool = _measured("a confirmed valley is tested for being a plateau")

    gradients: bool = _measured("the user's gradient replaces differences")
    residuals: bool = _measured("Gauss-Newton steps and the terms of a fit")
    tether: bool = _measured("over decades, a fresh fit is held near its start at first")
    projection: bool = _measured("the amplitudes of a fit that creeps are solved for")
    feasible_iterates: bool = _measured("a search under constraints keeps close to them")
    relocation: bool = _measured("under constraints, a few variables are sent far and held a while")
    feasible_moves: bool = _measured("integer programs choose whole steps under constraints")
    annealing: bool = _measured("a random walk, where a constraint only counts broken rules")
    exact_inequalities: bool = _measured("inequalities are met exactly, not within the tolerance")

    rounds_as_steps: bool = True  # for the observers; no run depends on it

    @classmethod
    def without(cls, names: frozenset[str]) -> Self:
        return cls(**dict.fromkeys(names, False))


EVERY_ADDITION = frozenset(each.name for each in fields(Additions))
