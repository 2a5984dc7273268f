"""MCS as a sampler for Optuna."""

import logging
import math
import threading
from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np

try:
    from optuna import Study
    from optuna.distributions import (
        BaseDistribution,
        CategoricalDistribution,
        FloatDistribution,
        IntDistribution,
    )
    from optuna.samplers import BaseSampler, RandomSampler
    from optuna.search_space import intersection_search_space
    from optuna.study import StudyDirection
    from optuna.trial import FrozenTrial, TrialState
except ImportError as error:
    raise ImportError(
        "mcs_minimize.optuna needs Optuna. Install it with: pip install optuna "
        '(or, as the extra: pip install "mcs-minimize[optuna]")'
    ) from error

from .arrays import Vector
from .solver import MCSSolver

__all__ = ["MCSSampler"]

Space = dict[str, BaseDistribution]
# Where each parameter of a trial lies on its axis; None for one that the trial lacks.
Place = tuple[float | None, ...]

MOST_REPEATS = 200  # points in a row that round to earlier trials, before one is drawn at random

_logger = logging.getLogger("optuna").getChild("mcs_minimize")  # so Optuna's verbosity governs it


class MCSSampler(BaseSampler):
    """An Optuna sampler that chooses the trials by Multi-level Coordinate Search.

    It suits a single objective that is mostly smooth and gives the same value each time. It
    searches the parameters that all completed trials share, and needs no state but the study's
    trials. A trial that failed, was pruned or breaks a constraint is a point with no value.

    Parameters
    ----------
    seed : int, optional
        Seeds the search and the default `independent_sampler`.
    independent_sampler : optuna.samplers.BaseSampler, optional
        Chooses the first trial, and the parameters that appear in only some trials. The default
        is a ``RandomSampler``.
    warn_independent_sampling : bool, optional
        Whether to log a warning, once, for each parameter that appears in only some trials.

    Examples
    --------
    >>> import optuna
    >>> from mcs_minimize.optuna import MCSSampler
    >>> def objective(trial):
    ...     x = trial.suggest_float("x", -2, 2)
    ...     return (x**2 - 1) ** 2 + x / 2
    >>> study = optuna.create_study(sampler=MCSSampler(seed=0))
    >>> study.optimize(objective, n_trials=40)
    >>> round(study.best_params["x"], 2)
    -1.06
    """

    def __init__(
        self,
        *,
        seed: int | None = None,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
    ) -> None:
        if not isinstance(independent_sampler, BaseSampler | None):
            raise TypeError(
                f"independent_sampler is {independent_sampler!r}; it must be an instance of one "
                "of Optuna's samplers, or None"
            )
        if not isinstance(seed, Integral | None):
            raise TypeError(f"seed is {seed!r}; it must be an integer or None")
        if seed is not None and not 0 <= seed < 2**32:
            raise ValueError(f"seed is {seed!r}; it must be at least 0 and below 2**32")
        self._seed = seed
        self._independent = independent_sampler or RandomSampler(seed)
        self._warns = warn_independent_sampling
        self._warned: set[str] = set()
        self._search: _Search | None = None
        self._lock = threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_search": None, "_lock": None}  # the trials rebuild the search

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> Space:
        if (count := len(study.directions)) > 1:
            raise ValueError(
                f"the study has {count} objectives, but MCSSampler takes one; combine them, or "
                "use a sampler for several, such as optuna.samplers.NSGAIISampler"
            )
        shared = intersection_search_space(study.get_trials(deepcopy=False))
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        # A trial that was enqueued with some of the parameters would not evaluate our point.
        if not search_space or search_space.keys() & trial.system_attrs.get("fixed_params", {}):
            return {}
        with self._lock:
            search = self._search
            if search is None or (search.name, search.space) != (study.study_name, search_space):
                search = self._search = _Search(study, search_space, self._seed)
            return search.next_params(study.get_trials(deepcopy=False))

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if self._warns and param_name not in self._warned:
            completed = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
            if any(each.distributions.get(param_name) != param_distribution for each in completed):
                self._warned.add(param_name)
                _logger.warning(
                    f"The parameter {param_name!r} is missing from some trials or has another "
                    f"range there, so {self._independent} samples it instead of MCSSampler. "
                    "Pass warn_independent_sampling=False if that is intended."
                )
        return self._independent.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        # HyperbandPruner shows each trial only those of its own bracket, so do not wait for that.
        with self._lock:
            if self._search is not None and self._search.name == study.study_name:
                self._search.learn(trial, state, values)
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()


class _Search:
    """One solver on one space, kept in step with the trials of a study.

    A trial is matched with a point by its parameters alone. So it does not matter who ran it: this
    process, another on the same storage, or an earlier one, whose search is thereby replayed.
    """

    def __init__(self, study: Study, space: Space, seed: int | None) -> None:
        self.name, self.space = study.study_name, space
        self._sign = -1.0 if study.direction is StudyDirection.MAXIMIZE else 1.0
        self._axes = {name: _Axis(distribution) for name, distribution in space.items()}
        self._solver = MCSSolver(
            [axis.bounds for axis in self._axes.values()],
            integrality=[axis.is_whole for axis in self._axes.values()],
            log_scale=[axis.is_by_decades for axis in self._axes.values()],
            rng=seed,
            maxfev=math.inf,  # Optuna decides when to stop
            patience=math.inf,
        )
        self._learnt: set[int] = set()  # numbers of trials
        self._values: dict[Place, float] = {}
        self._asked: dict[Place, list[Vector]] = {}  # not yet told; several may round to one place
        self._upcoming: Place | None = None  # asked, and given to no trial

    def next_params(self, trials: list[FrozenTrial]) -> dict[str, Any]:
        """Catch up with the trials, and return a new point, unless the solver has none left."""
        for trial in trials:
            if trial.number not in self._learnt and trial.state.is_finished():
                self._look_ahead()  # to recognize the trial, if a search like this one chose it
                self.learn(trial, trial.state, trial.values)
        running = {self._place_of(each) for each in trials if each.state is TrialState.RUNNING}
        while (place := self._look_ahead()) in running:
            self._upcoming = None
        if place is None:
            return {}
        self._upcoming = None
        return self._params_at(self._asked[place][0])

    def learn(self, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None) -> None:
        """Tell the solver what a finished trial gave."""
        self._learnt.add(trial.number)
        is_feasible = all(each <= 0 for each in getattr(trial, "constraints", {}).values())
        has_value = state is TrialState.COMPLETE and is_feasible
        value = self._sign * values[0] if values and has_value else math.nan
        place = self._place_of(trial)
        if None in place:  # it ended before it had drawn all its parameters
            place = next((each for each in self._asked if _begins(place, each)), place)
        if None in place or self._values.get(place, math.nan) < math.inf:
            return
        if place in self._values and not math.isfinite(value):
            return
        self._values[place] = value
        for x in self._asked.pop(place, None) or [np.array(place)]:
            self._solver.tell(x, value)
        if place == self._upcoming:
            self._upcoming = None

    def _look_ahead(self) -> Place | None:
        """Return the place of the next point that needs a trial."""
        for _ in range(MOST_REPEATS):
            if self._upcoming is not None or (x := self._solver.ask()) is None:
                break
            params = self._params_at(x)
            place = tuple(axis.position_of(params[name]) for name, axis in self._axes.items())
            if place in self._values:
                self._solver.tell(x, self._values[place])
            elif place in self._asked:
                self._asked[place].append(x)
            else:
                self._asked[place], self._upcoming = [x], place
        return self._upcoming

    def _params_at(self, x: Vector) -> dict[str, Any]:
        pairs = zip(self._axes.items(), x.tolist(), strict=True)
        return {name: axis.value_at(position) for (name, axis), position in pairs}

    def _place_of(self, trial: FrozenTrial) -> Place:
        return tuple(
            axis.position_of(trial.params[name])
            if trial.distributions.get(name) == axis.distribution
            else None
            for name, axis in self._axes.items()
        )


def _begins(part: Place, whole: Place) -> bool:
    """Tell whether `part` has some of the positions of `whole`, and no others."""
    agreements = [a == b for a, b in zip(part, whole, strict=True) if a is not None]
    return bool(agreements) and all(agreements)


class _Axis:
    """A parameter as a variable of the solver: itself, its logarithm, or its index."""

    def __init__(self, distribution: BaseDistribution) -> None:
        self.distribution = distribution
        if isinstance(distribution, CategoricalDistribution):
            distribution = IntDistribution(0, len(distribution.choices) - 1)
        assert isinstance(distribution, FloatDistribution | IntDistribution)
        # A logarithmic integer stays itself: a rounded logarithm would have no slope.
        self.is_by_decades = distribution.log and isinstance(distribution, IntDistribution)
        self._low, self._high = distribution.low, distribution.high
        self._log = distribution.log and not self.is_by_decades
        self._step = None if self._log else distribution.step
        self._origin = 0 if self.is_by_decades else self._low
        self.is_whole = self._step is not None
        self.bounds = self._stretch(self._low), self._stretch(self._high)

    def value_at(self, position: float) -> Any:
        if position in self.bounds:  # exactly, whatever the rounding
            number = self._low if position == self.bounds[0] else self._high
        elif self._log:
            number = math.exp(position)
        else:
            number = position if self._step is None else self._origin + round(position) * self._step
        return self.distribution.to_external_repr(min(max(number, self._low), self._high))

    def position_of(self, value: Any) -> float | None:
        """Return None for an enqueued value outside the range, or between its steps."""
        number = self.distribution.to_internal_repr(value)
        if not self._low <= number <= self._high:
            return None
        position = self._stretch(number)
        is_astray = (
            self._step and abs(self._origin + position * self._step - number) > 1e-8 * self._step
        )
        return None if is_astray else position

    def _stretch(self, number: float) -> float:
        if self._log:
            return math.log(number)
        return number if self._step is None else round((number - self._origin) / self._step)
