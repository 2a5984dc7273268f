"""Decides which point is the best when values are noisy, and improves on it by regression."""

import math

import numpy as np

from ...archive import NoisyArchive
from ...archive.noisy import CONFIDENCE
from ...archive.readings import Mean
from ...arrays import Matrix, Vector, largest
from ..evaluations import Evaluations
from ..jobs import Account, Job, Task, relay
from ..minima.record import Minima
from .contenders import Contenders
from .repeats import RepeatingJob
from .response_surface import ResponseSurface

FIRST_REPEATS, LONGEST_COMPARISON = 3, 6
# Thresholds on a point's lead over the incumbent, in standard errors. A challenger was most likely
# lucky: it loses below LOST, wins above WON, and needs JUST_WON if the comparison runs to its end.
# A point that the model proposes is accepted down to REFUTED.
LOST, WON, JUST_WON, REFUTED = -0.3, 2.5, 0.5, -1.5
# Predicted gains, in standard deviations: the least for a new incumbent, and what counts as
# progress.
WORTH_A_CHANGE, PROGRESS = 0.05, 1.0
# Evaluations allowed here for each one elsewhere: at first, at least, and if no noise shows.
RATE, LEAST_RATE, RATE_IF_EXACT = 1.0, 0.25, 0.02
ALL_EQUAL = 50  # repeats that may agree by chance, as those of a rare failure do
FRUITLESS_TO_HALVE = 15  # fruitless evaluations per variable that halve the rate
DELAY = 2  # a new best point is compared only after this many times n + 1 further evaluations
MOST_IDLE_ROUNDS = 10
SAME_BASIN = 0.05  # share of the scale within which a local search's curvature is of use


class Resampling:
    """Keeps an incumbent, which is replaced only on the evidence of repeats or of a model.

    The other parts of the search go on as if values were exact, and supply the challengers. It
    compares points and measures no distance, so its points are the user's own.
    """

    _known: Evaluations

    def __init__(
        self,
        archive: NoisyArchive,
        minima: Minima,
        seed: int,
        width: int,
        regresses: bool,
    ) -> None:
        self._archive = archive
        self._minima = minima
        self._width, self._regresses = width, regresses
        self._rng = np.random.default_rng([seed, 2])  # independent of the sources' stream
        self._account = Account()
        self._contenders = Contenders(archive)
        self._incumbent: Vector | None = None
        self._surface: ResponseSurface | None = None
        self._best_since = archive.best_x, 0
        self._count = self._idle_rounds = self._turns = 0
        self._earned = self._fruitless = 0.0

    def job(self, known: Evaluations) -> Job | None:
        """Return the next turn, if one is due. It is asked before every round."""
        archive, n, rate = self._archive, self._archive.space.n, self._rate()
        new_rows, self._count = archive.count - self._count, archive.count
        self._idle_rounds = 0 if new_rows else self._idle_rounds + 1
        # With many workers it cannot use its whole allowance, which must not pile up.
        self._earned = min(self._earned, self._account.points + FRUITLESS_TO_HALVE * (n + 1))
        self._earned += new_rows * rate / (1 + rate)
        if archive.best_x is not self._best_since[0]:
            self._best_since = archive.best_x, archive.count
        has_a_value = archive.best_x.tobytes() in archive.readings.for_decisions
        if self._account.running or not (has_a_value and archive.is_calibrated):
            return None

        self._known = known
        if self._surface and self._surface.known is not known:
            self._surface = None
        is_idle = self._idle_rounds > MOST_IDLE_ROUNDS  # no other part has a point to try
        if not self._turns:
            is_due = is_idle or archive.count > 2 * n
        elif not archive.best_is_feasible:
            is_due = False
        elif archive.selected != archive.best_x.tobytes():
            # While a search is still gaining, a comparison would soon be out of date.
            is_due = is_idle or archive.count - self._best_since[1] > DELAY * (n + 1)
        else:
            is_due = self._earned > self._account.points or (is_idle and not archive.is_exact)
        return RepeatingJob(self._turn(), self._account) if is_due else None

    def _rate(self) -> float:
        staleness = self._fruitless / (FRUITLESS_TO_HALVE * max(self._archive.space.n, 1))
        if self._archive.noise:
            return LEAST_RATE + RATE / (1 + staleness**2)
        return LEAST_RATE if self._account.points < ALL_EQUAL else RATE_IF_EXACT

    def _turn(self) -> Task[None]:
        archive, best = self._archive, self._archive.best_x
        if archive.selected == best.tobytes():
            self._make_incumbent(best, best)  # given points may have changed the selected one
        incumbent = self._incumbent
        self._turns += 1
        if incumbent is None:
            if archive.best_is_feasible:
                self._make_incumbent(best, best)
            for _ in range(FIRST_REPEATS if self._turns == 1 else 1):
                yield [best]  # the local searches need to know the noise
            return
        before, spent = archive.mean_at(incumbent), self._account.points
        if archive.selected != best.tobytes():
            yield from self._compare(best, incumbent)
        elif not archive.noise:
            yield [incumbent]
        elif (challenger := self._challenger(incumbent)) is not None:
            yield from self._compare(challenger, incumbent)
        else:
            yield from self._regress(incumbent)
        has_gained = archive.best_value < before - 2 * PROGRESS * archive.noise
        self._fruitless = 0 if has_gained else self._fruitless + self._account.points - spent

    def _challenger(self, incumbent: Vector) -> Vector | None:
        """Return a point to compare with, unless the turn is better spent on regression."""
        archive = self._archive
        if not (self._turns % 2 or archive.space.integers.all()):
            return None
        # While regression gains, compare only points whose mean is clearly lower. But regression
        # cannot change integers.
        has_time = self._rate() < RATE / 2 or archive.space.has_integers
        level = archive.mean_at(incumbent)
        most = math.inf if has_time else level - PROGRESS * archive.noise
        return self._contenders.take(level, most, self._is_modelled)

    def _compare(self, x: Vector, incumbent: Vector) -> Task[None]:
        """Repeat a challenger until it has won or lost. In doubt the incumbent stays."""
        repeats, lead = self._archive.readings.repeats, -math.inf
        rounds, penalty = 0, 0.0
        while rounds < LONGEST_COMPARISON * max(1, penalty**2):
            new, old = (repeats.get(each.tobytes(), Mean()) for each in (x, incumbent))
            yield [x, incumbent] if old.count <= new.count else [x]
            rounds, penalty = rounds + 1, self._noise_penalty(x, incumbent)
            lead = self._lead(x, incumbent, repeats) - penalty
            if not LOST - max(penalty, 0) < lead < WON - penalty / 2:
                break
        winner = x if lead > JUST_WON else incumbent
        if self._make_incumbent(winner, x) and abs(lead) < 2 * WON:
            yield [winner]  # for an estimate that the comparison has not biased

    def _regress(self, incumbent: Vector) -> Task[None]:
        archive = self._archive
        if archive.space.integers.all() or not self._regresses:
            yield [incumbent]
            return
        known, transform = self._known, self._known.transform
        centre = transform.recall(incumbent)
        if (surface := self._surface) is None:
            end, scale = self._minima.basket.best(), known.space.scale_at(centre)
            is_near = (
                end and largest(known.space.periods.offsets(end.x, centre) / scale) < SAME_BASIN
            )
            hessian = end.hessian if end and is_near else None
            surface = self._surface = ResponseSurface(known, centre, hessian)

        def outward(points: Matrix) -> Task[list[float]]:
            return (yield [transform.outward(transform.box.snap(x)) for x in points])

        yield from outward(np.array([centre, *surface.sample(self._rng, self._width // 2)]))
        advantage = yield from relay(surface.move(centre), outward)
        if advantage > PROGRESS * archive.noise:
            self._fruitless /= 2
        if advantage > WORTH_A_CHANGE * archive.noise:
            yield from self._try_proposal(surface, incumbent)

    def _try_proposal(self, surface: ResponseSurface, incumbent: Vector) -> Task[None]:
        """Make the surface's centre the incumbent, unless its values refute the model.

        The longer the search has stood still, the more a wrong model could spoil, and the more
        values are taken.
        """
        archive, x = self._archive, self._known.transform.outward(surface.centre).copy()
        means, lead = archive.readings.for_decisions, -math.inf
        count = min(1 + int(surface.rest / 2), LONGEST_COMPARISON)
        for _ in range(count):
            needs_repeats = count > 1 and means[incumbent.tobytes()].count < LONGEST_COMPARISON
            yield [x, incumbent] if needs_repeats else [x]
            if not REFUTED < (lead := self._lead(x, incumbent, means)) < WON:
                break
        if lead - self._noise_penalty(x, incumbent) > REFUTED / count:
            self._make_incumbent(x, x)
        else:
            surface.retreat(self._known.transform.recall(incumbent))

    def _is_modelled(self, x: Vector) -> bool:
        return self._surface is not None and self._surface.holds(self._known.transform.inward(x))

    def _lead(self, x: Vector, incumbent: Vector, means: dict[bytes, Mean]) -> float:
        """Return by how many standard errors a point is better than the incumbent."""
        archive = self._archive
        if (new := means.get(x.tobytes())) is None or not archive.is_feasible(x):
            return -math.inf
        old = means.get(key := incumbent.tobytes()) or archive.readings.for_decisions[key]
        error = math.hypot(
            archive.scatter_near(x).deviation / math.sqrt(new.count),
            archive.scatter_near(incumbent).deviation / math.sqrt(old.count),
        )
        gain = old.value - new.value
        return gain / error if error else math.inf if gain > 0 else -math.inf

    def _noise_penalty(self, x: Vector, incumbent: Vector) -> float:
        """Return the standard errors that a point must make up for being the noisier of the two.

        Where the noise is great, one of many points will be lucky, and much is lost by choosing it.
        """
        new, old = (self._archive.scatter_near(each).deviation for each in (x, incumbent))
        excess = (new - old) / max(new, old) if new or old else 0.0
        return CONFIDENCE * excess * abs(excess)  # little, where two estimates of one noise differ

    def _make_incumbent(self, x: Vector, judged: Vector) -> bool:
        """Make `x` the incumbent, unless a far better point than the one `judged` has turned up."""
        archive, old = self._archive, self._incumbent
        has_new_best = archive.best_x.tobytes() not in (archive.selected, judged.tobytes())
        if archive.best_value == -math.inf or (
            has_new_best and archive.best_value < archive.mean_at(x) - archive.lead
        ):
            return False
        if old is not None and old.tobytes() != x.tobytes():
            self._contenders.add(old.tobytes())
            if not self._is_modelled(x):
                self._surface = None
        self._incumbent = x
        archive.select(x)
        return True
