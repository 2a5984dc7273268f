"""The *wait* of the stopping rule: how many evaluations without a gain end a run.

Each function gives the wait for one kind of problem, with n variables.
"""

import math
from typing import NamedTuple

MOST_BASIC_WAITS = 6  # the term for the minima found is at most this many times the basic one
MORE_SAMPLES = 'pass n={count} and sampling_method="sobol"'


class Wait(NamedTuple):
    """The wait is the largest of three terms, and shorter once the best value is confirmed."""

    basic: float  # evaluations
    growth: float = 0.0  # times the evaluations up to the last gain
    per_minimum: float = 0.0  # evaluations for each distinct minimum: a rugged function has more
    confirmations: float = math.inf  # independent searches that must reach the best value again
    if_confirmed: float = 1.0  # the share of the wait that is left then
    advice: str = "set a larger patience"  # how its user can search longer

    def confirmed(self) -> "Wait":
        basic, growth, per_minimum = (self.if_confirmed * term for term in self[:3])
        return Wait(basic, growth, per_minimum, advice=self.advice)


def _size(n: int) -> float:
    """Return n, but grow slowly beyond 26 variables, where no wait could cover the box."""
    return min(n, 25 + n / 20)


def for_values(n: int) -> Wait:
    """With many variables, the cost of one local search on differences grows with their square."""
    return Wait((280 + 10 * _size(n)) * _size(n), 2.5, 80, 1, 3 / 5)


def for_gradients(n: int) -> Wait:
    """With gradients, a local search costs far fewer evaluations."""
    return Wait(150 * _size(n), 2, 45, 4, 2 / 3)


def for_constraints(n: int) -> Wait:
    """It takes a whole local search to find out whether a start leads to a better minimum."""
    return Wait(200 * _size(n), 1, 150 + 28 * n, 12, 1 / 4)


def for_counted_rules(row: Wait, has_a_feasible_point: bool) -> Wait:
    """Lengthen a wait for a random walk. Descents that end on one plateau confirm nothing."""
    return Wait(row.basic * (2 if has_a_feasible_point else 10), row.growth, advice=row.advice)


def for_a_fit(n: int) -> Wait:
    """A wide wrong basin often gets three confirmations before the right one is hit."""
    return Wait(600 * _size(n), 1, 0, 4, 1 / 10)


def for_a_plausible_fit(n: int) -> Wait:
    """For a fit that leaves only noise, or a mixture that no move of a component improved."""
    return Wait(200 * _size(n), 1, 0, 4, 1 / 4)


def for_a_poor_fit(n: int) -> Wait:
    """For a fit whose residuals show a pattern. It may be wrong however often it is found."""
    return Wait(1500 * _size(n), 1)


def for_all_minima(n: int) -> Wait:
    return Wait(600 * _size(n), 1)


def for_a_population(size: int) -> Wait:
    """For `differential_evolution`, whose generations have `size` members."""
    return Wait(28 * size, 2.5, 0, 1, 1 / 4, "multiply popsize by {factor}")


def for_few_samples(n: int) -> Wait:
    """For `shgo` at its defaults."""
    return Wait(100 * n, 2, 60, 1, 1 / 4, MORE_SAMPLES)


def for_samples(count: int, n: int) -> Wait:
    """For `shgo` with `count` samples, which take most of the effort themselves."""
    return Wait(count / 2 + 20 * n, advice=MORE_SAMPLES)
