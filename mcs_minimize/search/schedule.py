"""Shares the evaluations among the sources, by each one's recent reward per evaluation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from .evaluations import Evaluations
from .explore.source import Source
from .jobs import Account, Job, Task
from .minima.record import Minima

# Rewards and costs decay over this multiple of the evaluations so far, plus this many per variable.
MEMORY, LEAST_MEMORY = 1.5, 100
MOST_REWARD = 3.0  # cap on a source's accumulated reward, so that none can starve the others
TREE_PRIOR_COST = 2.0


@dataclass
class Performance:
    """A source's recent reward and cost."""

    reward: float = 0.0
    cost: float = 0.0
    counted: int = 0  # the points of its account that `cost` already includes

    def expected_yield(self, prior_reward: float, prior_cost: float) -> float:
        return (prior_reward + self.reward) / (prior_cost + self.cost)


class Schedule:
    """Gives each turn to the source with the highest yield. The tree is one of them."""

    def __init__(
        self,
        sources: list[Source],
        tree: list[Account],
        prior_reward: float,
        known: Evaluations,
        minima: Minima,
    ) -> None:
        self._known, self._minima = known, minima
        self._records = {source: Performance() for source in sources}
        self._tree, self._tree_prior, self._of_tree = tree, prior_reward, Performance()
        self._count, self._best_value = known.count, known.best_value

    def turns(self) -> Iterator[Job]:
        """Yield the turns of the other sources, until the tree is due."""
        if not self._records:
            return
        self._credit(self._of_tree, self._best_value, 0.0)
        self._of_tree.cost += 1  # even a sweep that needs no point
        while source := self._most_due():
            yield self.job(source)
        self._best_value = self._known.best_value

    def first(self) -> Source | None:
        """Return a source that must have its turns before the plan begins, if there is one."""
        return next((each for each in self._records if each.goes_first()), None)

    def job(self, source: Source) -> Job:
        return Job(self._judged(source), source.account)

    def _most_due(self) -> Source | None:
        n, count = self._known.space.n, self._known.count
        kept = math.exp((self._count - count) / (MEMORY * count + LEAST_MEMORY * n))
        self._count = count
        _age(self._of_tree, sum(account.points for account in self._tree), kept)
        of_tree = self._of_tree.expected_yield(self._tree_prior, TREE_PRIOR_COST * n)
        chosen, highest = None, of_tree if self._tree_prior else 0.0
        for source, record in self._records.items():
            _age(record, source.account.points, kept)
            is_busy = source.is_serial and source.account.running
            if is_busy or not (prior_reward := source.prior_reward()):
                continue
            if (expected := record.expected_yield(prior_reward, source.prior_cost * n)) > highest:
                chosen, highest = source, expected
        return chosen

    def _judged(self, source: Source) -> Task[None]:
        record, before, spent = self._records[source], self._known.best_value, source.account.points
        reward = yield from source.turn()
        if source.account.points == spent:
            record.cost += self._known.space.n + record.cost / 10  # it has nothing to do for now
        else:
            self._credit(record, before, reward)

    def _credit(self, record: Performance, before: float, reward: float) -> None:
        record.reward = min(record.reward + reward + self._minima.merit_of(before), MOST_REWARD)


def _age(record: Performance, points: int, kept: float) -> None:
    record.reward *= kept
    record.cost = kept * record.cost + points - record.counted
    record.counted = points
