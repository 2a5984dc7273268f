"""MCS as a sampler for Optuna."""

import hashlib
import itertools
import logging
import math
import random
import threading
import time
import zlib
from collections.abc import Mapping, Sequence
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

from .options.reading import read_options, read_settings
from .problem.choice import Choice
from .solver import MCSSolver
from .solver.ask_tell import ABOUT_CALLING

__all__ = ["MCSSampler"]

Space = dict[str, BaseDistribution]
Point = dict[str, Any]  # as the solver asks for it

# Optuna stores a parameter only once it is suggested. So a trial first notes the key of its whole
# point under this name, for other processes to see.
CLAIM = "mcs_minimize:point"
PAUSE = 0.005  # seconds, at most, after two processes first claim one point; it doubles each time
MOST_REPEATS = 200  # points in a row that earlier trials answer, before one is drawn at random
NOT_FOR_A_STUDY = {
    "task": "the study has a direction",
    "checkpoint": "the study has a storage",
    **dict.fromkeys(["init_list", "init_index"], "enqueue the trials that are to come first"),
    **dict.fromkeys(ABOUT_CALLING, "Optuna calls the objective"),
}

_logger = logging.getLogger("optuna").getChild("mcs_minimize")  # so Optuna's verbosity governs it


class MCSSampler(BaseSampler):
    """An Optuna sampler that chooses the trials by Multi-level Coordinate Search.

    It suits a single objective that gives the same value each time. It searches the parameters
    that all completed trials share, starting from the first of them, and needs no state but the
    study's trials. A trial that failed, was pruned or breaks a constraint is a point with no value.

    Parameters
    ----------
    seed : int, optional
        Seeds the search and the default `independent_sampler`. Give all the processes of a study
        the same one, or none.
    independent_sampler : optuna.samplers.BaseSampler, optional
        Chooses the first trial, and the parameters that appear in only some trials. The default
        is a ``RandomSampler``.
    warn_independent_sampling : bool, optional
        Whether to log a warning, once, for each parameter that appears in only some trials.
    **options
        Options of `~mcs_minimize.minimize_mcs`, such as ``noisy`` or ``batch_size``. By default no
        rule stops the search.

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

    # Older pickles lack these, and find them here.
    _options: Mapping[str, Any] = {}
    _draws_by_trial = False

    def __init__(
        self,
        seed: int | None = None,
        *,
        independent_sampler: BaseSampler | None = None,
        warn_independent_sampling: bool = True,
        **options: Any,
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
        self._options = _read_options(options)
        self._draws_by_trial = independent_sampler is None and seed is not None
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
        shared = intersection_search_space(_trials_of(study))
        return {name: each for name, each in shared.items() if not each.single()}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: Space
    ) -> dict[str, Any]:
        # A trial that was enqueued with some of the parameters would not evaluate our point.
        if not search_space or search_space.keys() & trial.system_attrs.get("fixed_params", {}):
            return {}
        with self._lock:
            search, trials = self._search, _trials_of(study)
            if search is None or not search.belongs_to(study, search_space, trials):
                search = _Search(study, search_space, trials, self._seed, self._options)
            self._search = search
            params = search.claim(study, trial, trials)
        if not params and search.solver.done:
            self._warn_once(
                "",
                f"MCSSampler leaves further trials to {self._independent}, since "
                f"its search has ended: {search.solver.result.message}",
            )
        return params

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
                self._warn_once(
                    param_name,
                    f"The parameter {param_name!r} is missing from some trials or has another "
                    f"range there, so {self._independent} samples it instead of MCSSampler.",
                )
        sampler = self._independent
        if self._draws_by_trial:  # or processes with one seed would all begin with one trial
            entropy = [self._seed or 0, trial.number, zlib.crc32(ascii(param_name).encode())]
            sampler = RandomSampler(int(np.random.default_rng(entropy).integers(2**32)))
        return sampler.sample_independent(study, trial, param_name, param_distribution)

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._independent.before_trial(study, trial)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._independent.after_trial(study, trial, state, values)

    def reseed_rng(self) -> None:
        self._independent.reseed_rng()

    def _warn_once(self, subject: str, message: str) -> None:
        if self._warns and subject not in self._warned:
            self._warned.add(subject)
            _logger.warning(f"{message} Pass warn_independent_sampling=False if that is intended.")


class _Search:
    """One solver on one space, kept in step with the trials of a study.

    A trial is matched with a point by the key of its parameters. So it does not matter who ran it:
    this process, another on the same storage, or an earlier one, whose search is thereby replayed.
    """

    def __init__(
        self,
        study: Study,
        space: Space,
        trials: list[FrozenTrial],
        seed: int | None,
        options: Mapping[str, Any],
    ) -> None:
        self._direction, self._space = study.direction, space
        # Without a real parameter the search must know every step, to see when it has tried all.
        has_reals = any(getattr(each, "step", 1) is None for each in space.values())
        self._axes = axes = {name: _Axis(each, has_reals) for name, each in space.items()}
        completed = (each for each in trials if each.state is TrialState.COMPLETE)
        start = next(filter(None, map(self._point_of, completed)), None)
        if seed is None:  # it varies with the study, and yet all its processes have the same
            seed = int(self._key(start), 16) if start else 0
        # The seed decides along which parameter the search looks first.
        names = random.Random(seed).sample(sorted(space), len(space))
        # Optuna ends a study, and its ranges are all meant as they stand.
        settings = {**dict.fromkeys(["maxfev", "patience", "infinite_bound"], math.inf), **options}
        settings["_survey"] = options.get("preset") != "nag"
        scales = settings.pop("log_scale", {})
        scales = dict.fromkeys(space, scales) if isinstance(scales, bool) else scales
        periodic = settings.pop("periodic", False)
        if isinstance(periodic, bool):
            periodic = {k: periodic and not isinstance(v.bounds, Choice) for k, v in axes.items()}
        self.solver = MCSSolver(
            {name: axes[name].bounds for name in names},
            options=settings,
            x0=start,
            integrality={name: axis.is_whole for name, axis in axes.items()},
            log_scale={name: scales.get(name, axis.is_log) for name, axis in axes.items()},
            periodic={name: periodic.get(name, False) for name in axes},
            task="maximize" if study.direction is StudyDirection.MAXIMIZE else "minimize",
            rng=seed,
        )
        self._is_noisy = options.get("noisy", False)
        self._learnt: dict[int, object] = {}  # by the number of the trial: what identifies it
        self._values: dict[str, float] = {}
        self._asked: dict[str, Point] = {}  # and not yet told

    def belongs_to(self, study: Study, space: Space, trials: list[FrozenTrial]) -> bool:
        """Tell whether this search belongs to the study.

        That is judged by the trials, since a new study may have the name of an old one.
        """
        stamps = {each.number: _stamp(each) for each in trials if each.number in self._learnt}
        return (study.direction, space, stamps) == (self._direction, self._space, self._learnt)

    def claim(self, study: Study, trial: FrozenTrial, trials: list[FrozenTrial]) -> dict[str, Any]:
        """Return the parameters of a point that no other trial has, unless the solver has none.

        Of two processes that write a claim and then look, at least one sees the other's. Whoever
        does withdraws, and tries again after a random pause.
        """
        for clashes in itertools.count():
            running = self._keys_of(trials, trial, only_running=True)
            for each in trials:
                if each.number not in self._learnt and each.state.is_finished():
                    self._learn(each, running)
            if (key := self._free_key(running)) is None:
                break
            study._storage.set_trial_system_attr(trial._trial_id, CLAIM, key)
            if key not in self._keys_of(_trials_of(study), trial):
                return {name: self._axes[name].param(v) for name, v in self._asked[key].items()}
            study._storage.set_trial_system_attr(trial._trial_id, CLAIM, "")
            time.sleep(random.SystemRandom().uniform(0, PAUSE * 2 ** min(clashes, 10)))
            trials = _trials_of(study)
        return {}

    def _keys_of(
        self, trials: list[FrozenTrial], but: FrozenTrial, only_running: bool = False
    ) -> set[str]:
        """Return the keys of the other trials of which the solver has not yet been told."""
        keys: set[str] = set()
        for each in trials:
            is_new = each.number not in self._learnt and each.number != but.number
            if is_new and (each.state is TrialState.RUNNING or not only_running):
                point = self._point_of(each)
                keys |= {each.system_attrs.get(CLAIM, ""), self._key(point) if point else ""}
        return keys

    def _learn(self, trial: FrozenTrial, running: set[str]) -> None:
        """Tell the solver what a finished trial gave."""
        point, claimed = self._point_of(trial), trial.system_attrs.get(CLAIM, "")
        key = self._key(point) if point else claimed  # it may have failed between two suggestions
        if key not in self._asked:
            self._free_key(running)  # to recognize the trial, if a search like this one chose it
        self._learnt[trial.number] = _stamp(trial)
        point, value = self._asked.pop(key, None) or point, _value_of(trial)
        self._asked.pop(claimed, None)  # even if the trial evaluated another point
        old = self._values.get(key)
        is_new_value = old is None or (math.isfinite(value) and not math.isfinite(old))
        if key and (is_new_value or self._is_noisy):
            self._values[key] = value
            if point:
                self.solver.tell(point, value)

    def _free_key(self, taken: set[str]) -> str | None:
        """Return the key of the first point that still needs a trial."""
        for _ in range(MOST_REPEATS + len(taken)):
            if free := next((key for key in self._asked if key not in taken), None):
                return free
            if (point := self.solver.ask()) is None:
                break
            if (key := self._key(point)) in self._values and not self._is_noisy:
                self.solver.tell(point, self._values[key])
            else:
                self._asked[key] = point
        return None

    def _point_of(self, trial: FrozenTrial) -> Point | None:
        """Return None for a trial that lacks a parameter, or was enqueued outside the space."""
        axes, params = self._axes, trial.params
        if all(
            trial.distributions.get(name) == axis.distribution and axis.holds(params[name])
            for name, axis in axes.items()
        ):
            return {name: axis.variable(params[name]) for name, axis in axes.items()}
        return None

    def _key(self, point: Point) -> str:
        """Return a digest, since some storages limit the length of an attribute."""
        pairs = [
            (name, float(axis.distribution.to_internal_repr(axis.param(point[name]))) + 0.0)
            for name, axis in sorted(self._axes.items())
        ]
        return hashlib.blake2b(ascii(pairs).encode(), digest_size=12).hexdigest()


class _Axis:
    """A distribution as an entry of `bounds`. A range with a step is the count of its steps.

    The search handles integers only on a linear scale. So if `may_round`, an integer on a log scale
    is a real variable to the search, and is rounded afterwards.
    """

    def __init__(self, distribution: BaseDistribution, may_round: bool) -> None:
        self.distribution: Any = distribution
        self.bounds: Choice | tuple[float, float]
        self.is_log = self.is_whole = self._rounds = False
        self._step = None
        if isinstance(distribution, CategoricalDistribution):
            place = distribution.to_internal_repr  # which is the same for equal values
            self.bounds = Choice(c for i, c in enumerate(distribution.choices) if place(c) == i)
            return
        assert isinstance(distribution, FloatDistribution | IntDistribution)
        self.is_log, self.is_whole = distribution.log, distribution.step is not None
        self._step = None if distribution.log else distribution.step
        self.bounds = self.variable(distribution.low), self.variable(distribution.high)
        if self.is_log and self.is_whole and may_round:
            self.is_whole, self._rounds = False, True

    def param(self, variable: Any) -> Any:
        if self._step is None and not self._rounds:
            return variable
        low, high = self.distribution.low, self.distribution.high
        if self._step is None:
            return min(max(round(variable), low), high)
        return high if variable == self.variable(high) else low + variable * self._step

    def variable(self, param: Any) -> Any:
        return param if self._step is None else round((param - self.distribution.low) / self._step)

    def holds(self, param: Any) -> bool:
        if isinstance(self.bounds, Choice):
            return True
        slack = 1e-8 * (self._step or 0)
        is_inside = self.distribution.low <= param <= self.distribution.high
        is_on_a_step = (
            abs(self.param(self.variable(param)) - param) <= slack if is_inside else False
        )
        return is_on_a_step and not (self.is_whole and self.variable(param) % 1)


def _read_options(keywords: dict[str, Any]) -> dict[str, Any]:
    settings = read_settings(keywords.pop("options", None), keywords)
    for name in settings.keys() & NOT_FOR_A_STUDY.keys():
        raise ValueError(f"{name} is no option of MCSSampler: {NOT_FOR_A_STUDY[name]}")
    for name in ("log_scale", "periodic"):
        if isinstance(settings.get(name), tuple):
            raise TypeError(f"{name} is a sequence, but a study has no order; give it by name")
    read_options(settings, {})
    return settings


def _trials_of(study: Study) -> list[FrozenTrial]:
    """Return them all: under HyperbandPruner, `get_trials` shows only those of one bracket."""
    return study._storage.get_all_trials(study._study_id, deepcopy=False)


def _stamp(trial: FrozenTrial) -> object:
    return trial.datetime_start, trial.state, trial.values


def _value_of(trial: FrozenTrial) -> float:
    if hasattr(trial, "constraints"):
        levels = list(trial.constraints.values())
    else:  # before Optuna 5, only a `constraints_func` sets any
        levels = trial.system_attrs.get("constraints") or []
    has_value = trial.state is TrialState.COMPLETE and all(each <= 0 for each in levels)
    return float(trial.values[0]) if has_value else math.nan
