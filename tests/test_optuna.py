"""MCSSampler under the real Optuna."""

import math
import os
import pickle
import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import optuna
import pytest
from optuna.trial import TrialState

from benchmarks.classic import peaks
from mcs_minimize.optuna import MCSSampler
from tests.family import assert_most

PEAKS_MINIMUM = -6.551133332835
PENALTIES = {"sgd": 0.7, None: 1.0, "adam": 0.0, 3: 0.4}


@pytest.fixture(autouse=True)
def quiet():
    before = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    yield
    optuna.logging.set_verbosity(before)


def new_study(seed=0, **keywords):
    return optuna.create_study(sampler=MCSSampler(seed=seed), **keywords)


def bowl(trial):
    x, y = trial.suggest_float("x", -1, 2), trial.suggest_float("y", 1e-3, 10, log=True)
    return (x - 0.3) ** 2 + (math.log(y) + x) ** 2


def mixed(trial):
    height = peaks([trial.suggest_float("x", -3, 3), trial.suggest_float("y", -3, 3)])
    rate = trial.suggest_float("rate", 1e-6, 1, log=True)
    layers = trial.suggest_int("layers", 1, 12)
    kind = trial.suggest_categorical("kind", list(PENALTIES))
    return height + (math.log10(rate) + 3.7) ** 2 + 0.1 * (layers - 4) ** 2 + PENALTIES[kind]


def points(study):
    return [tuple(trial.params.values()) for trial in study.trials]


@pytest.mark.slow
@pytest.mark.parametrize("sign", [1, -1])
def test_peaks_with_every_kind_of_parameter_is_solved_in_400_trials(sign):
    def stop_at_the_minimum(study, trial):
        if sign * trial.value < PEAKS_MINIMUM + 1e-6:
            study.stop()

    def is_solved(seed):
        study = new_study(seed, direction="minimize" if sign > 0 else "maximize")
        stops = [stop_at_the_minimum] if seed else []  # one goes on, to show that none is repeated
        study.optimize(lambda trial: sign * mixed(trial), n_trials=400, callbacks=stops)
        if len(set(points(study))) < len(study.trials):
            pytest.fail("a trial was repeated")  # in no study
        assert sign * study.best_value == pytest.approx(PEAKS_MINIMUM, abs=1e-6)
        assert (study.best_params["layers"], study.best_params["kind"]) == (4, "adam")

    assert_most(is_solved, range(5) if sign > 0 else range(5, 10), at_least=4)


@pytest.mark.slow
def test_steps_logarithmic_integers_and_the_ends_of_ranges():
    def objective(trial):
        share = trial.suggest_float("share", 0.1, 0.9, step=0.1)
        even = trial.suggest_int("even", -10, 30, step=2)
        width = trial.suggest_int("width", 1, 4096, log=True)
        rate = trial.suggest_float("rate", 1e-5, 0.1, log=True)
        only = trial.suggest_float("only", 2, 2)
        misfit = (share - 0.7) ** 2 + (even - 14) ** 2 / 100 + math.log(width / 12) ** 2
        return misfit - math.log(rate) + only

    study = new_study()
    study.optimize(objective, n_trials=200)
    best = {"share": pytest.approx(0.7), "even": 14, "width": 12, "rate": 0.1, "only": 2}
    assert study.best_params == best
    assert len(set(points(study))) == 200


@pytest.mark.parametrize("log", [False, True])
def test_a_small_space_is_covered_and_the_study_goes_on(log):
    study = new_study()
    study.optimize(lambda trial: (trial.suggest_int("k", 1, 6, log=log) - 2) ** 2, n_trials=9)
    assert sorted(points(study)[:6]) == [(k,) for k in range(1, 7)]
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 9


@pytest.mark.slow
@pytest.mark.parametrize("ending", [KeyError, optuna.TrialPruned, math.nan, math.inf])
def test_trials_without_a_value_are_steered_around(ending):
    def objective(trial):
        if trial.suggest_float("x", -1, 2) < 0.45:  # before y is drawn
            if isinstance(ending, float):
                bowl(trial)
                return ending
            trial.report(-100.0, step=0)
            raise ending
        return bowl(trial) - 2 * trial.params["x"]

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = new_study()
    study.optimize(objective, n_trials=100, catch=KeyError)
    assert study.best_params["x"] == pytest.approx(1.3, abs=1e-4)
    assert any(trial.params["x"] < 0.45 for trial in study.trials[1:])


@pytest.mark.slow
def test_hyperband_which_hides_trials_from_each_other():
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = new_study(pruner=optuna.pruners.HyperbandPruner(max_resource=9), study_name="bands")
    study.optimize(objective, n_trials=150)
    assert study.best_value < 1e-4
    assert study.get_trials(states=[TrialState.PRUNED])


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="an older Optuna")
def test_a_trial_that_breaks_a_constraint_has_no_value():
    def objective(trial):
        x = trial.suggest_float("x", -2, 2)
        trial.set_constraint("right", -x)
        return (x**2 - 1) ** 2 + x / 2

    study = new_study()
    study.optimize(objective, n_trials=40)
    assert study.best_params["x"] == pytest.approx(0.9304, abs=1e-4)


def test_the_search_carries_on_from_an_enqueued_trial():
    def needle(trial):
        x, y = trial.suggest_float("x", 0, 100), trial.suggest_float("y", 0, 100)
        return min(0.0, (x - 71.3) ** 2 + (y - 12.9) ** 2 - 1)

    study = new_study()
    study.optimize(needle, n_trials=10)
    study.enqueue_trial({"x": 71, "y": 13.2})
    study.optimize(needle, n_trials=70)
    assert study.best_value == pytest.approx(-1, abs=1e-8)


def test_enqueued_trials_may_be_partial_repeated_or_out_of_range():
    study = new_study()
    study.optimize(bowl, n_trials=3)
    for params in [{"x": 1.5}] * 3 + [study.trials[1].params, {"x": 7, "y": 1}]:
        study.enqueue_trial(params)
    with pytest.warns(UserWarning, match="out of range"):
        study.optimize(lambda trial: bowl(trial) + (trial.number == 6), n_trials=60)
    assert len(set(points(study)[3:6])) == 3
    assert study.best_value < 1e-8


def test_parameters_of_only_some_trials_go_to_the_independent_sampler(caplog):
    drawn = set()

    class Spy(optuna.samplers.RandomSampler):
        def sample_independent(self, study, trial, name, distribution):
            drawn.update([name] if trial.number >= 30 else [])
            return super().sample_independent(study, trial, name, distribution)

    def objective(trial):
        if trial.suggest_categorical("deep", [True, False]):
            return bowl(trial) + 1 + trial.suggest_float("depth", 0, 1)
        return bowl(trial)

    study = optuna.create_study(sampler=MCSSampler(independent_sampler=Spy(seed=0)))
    optuna.logging.enable_propagation()
    try:
        study.optimize(objective, n_trials=150)
    finally:
        optuna.logging.disable_propagation()
    assert drawn == {"depth"}
    assert {record.message.split()[2] for record in caplog.records} == {"'depth'"}
    assert study.best_value < 1e-8


def test_threads_get_distinct_points_side_by_side():
    together = threading.Barrier(3)

    def objective(trial):
        value = bowl(trial)
        if 30 <= trial.number < 33:
            together.wait(timeout=60)
        return value

    study = new_study()
    study.optimize(objective, n_trials=200, n_jobs=3)
    assert len(set(points(study))) == 200
    assert study.best_value < 1e-6


def test_two_samplers_on_one_storage_share_the_work():
    storage = optuna.storages.InMemoryStorage()
    studies = [new_study(storage=storage, study_name="one", load_if_exists=True) for _ in range(2)]
    studies[0].optimize(bowl, n_trials=1)
    for _ in range(60):
        started = [(study, trial := study.ask(), bowl(trial)) for study in studies]
        for study, trial, value in started:
            study.tell(trial, value)
    assert len(set(points(studies[0]))) == 121
    assert studies[0].best_value < 1e-8


@pytest.mark.slow
def test_a_study_resumed_from_a_database_makes_the_trials_of_an_unbroken_one(tmp_path):
    def objective(trial):
        if trial.suggest_float("x", -3, 3) < -1.5:
            raise optuna.TrialPruned
        return mixed(trial)

    unbroken = new_study()
    unbroken.optimize(objective, n_trials=30)
    for _ in range(2):
        storage = optuna.storages.RDBStorage(f"sqlite:///{tmp_path / 'study.db'}")
        study = new_study(storage=storage, study_name="one", load_if_exists=True)
        study.optimize(objective, n_trials=15)
        params = [trial.params for trial in study.trials]
        storage.remove_session()
        storage.engine.dispose()
    assert params == [trial.params for trial in unbroken.trials]


def test_a_study_pickles_and_a_sampler_serves_a_second_study():
    study = new_study()
    study.optimize(bowl, n_trials=20)
    twin = pickle.loads(pickle.dumps(study))
    for each in (study, twin):
        each.optimize(bowl, n_trials=20)
    assert points(twin) == points(study)

    second = optuna.create_study(sampler=study.sampler, direction="maximize")
    second.optimize(lambda trial: 5 - bowl(trial), n_trials=60)
    assert second.best_value == pytest.approx(5, abs=1e-8)


def test_several_objectives_are_refused_before_one_is_computed():
    study = new_study(directions=["minimize", "maximize"])
    with pytest.raises(ValueError, match="2 objectives, but MCSSampler takes one"):
        study.optimize(lambda trial: pytest.fail(str(bowl(trial))), n_trials=1)


@pytest.mark.parametrize(
    "keywords", [{"seed": "1"}, {"seed": -1}, {"independent_sampler": optuna.samplers.TPESampler}]
)
def test_bad_arguments_are_named(keywords):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(keywords))} is"):
        MCSSampler(**keywords)


def test_without_optuna_only_this_module_is_missing():
    script = "import sys; sys.modules['optuna'] = None; import mcs_minimize.optuna"
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stderr.endswith('pip install "mcs-minimize[optuna]")\n')


def test_seeds_differ_from_the_first_trials_on_and_a_seed_repeats_its_study():
    def first_trials(seed):
        study = new_study(seed)
        study.optimize(mixed, n_trials=6)
        return points(study)

    studies = list(map(first_trials, [0, 1, 2, 3, None, None]))
    assert len({point for each in studies for point in each}) == 6 * len(studies)
    assert first_trials(2) == studies[2]


def test_options_pass_through(caplog):
    def run(n_trials, **options):
        study = optuna.create_study(sampler=MCSSampler(0, **options), direction="maximize")
        study.optimize(lambda trial: -bowl(trial), n_trials=n_trials)
        return points(study)

    assert run(12, log_scale={"y": False}) != run(12) != run(12, preset="nag")
    optuna.logging.enable_propagation()
    try:
        run(60, options={"f_min": -0.5})
    finally:
        optuna.logging.disable_propagation()
    (message,) = {record.message for record in caplog.records}
    assert "its search has ended: The target" in message


@pytest.mark.parametrize("noisy", [False, True])
def test_only_noisy_values_are_measured_again(noisy):
    noise = random.Random(0)
    study = optuna.create_study(sampler=MCSSampler(0, noisy=noisy))
    study.optimize(lambda trial: bowl(trial) + noise.gauss(0, 0.1), n_trials=80)
    assert (len(set(points(study))) < 80) == noisy


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noisey": True}, "the nearest name is 'noisy'"),
        ({"batch_size": 0}, "batch_size = 0"),
        ({"task": "maximize"}, "the study has a direction"),
        ({"retries": 1}, "Optuna calls the objective"),
        ({"log_scale": [True]}, "give it by name"),
    ],
)
def test_bad_options_are_refused_at_once(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        MCSSampler(**options)


@pytest.mark.slow
@pytest.mark.parametrize("seeds", [[0] * 4, [0, 1, 2, 3], [None] * 4])
def test_trials_are_distinct_before_they_have_drawn_all_their_parameters(seeds):
    storage = optuna.storages.InMemoryStorage()
    studies = [new_study(s, storage=storage, study_name="one", load_if_exists=True) for s in seeds]
    for _ in range(20):
        trials = [study.ask() for study in studies]
        for trial in trials:
            trial.suggest_float("x", -1, 2)
        for trial in trials:
            trial.study.tell(trial, bowl(trial))
    assert len(set(points(studies[0]))) == 80


def test_of_two_claims_at_the_same_instant_one_gives_way():
    class Storage(optuna.storages.InMemoryStorage):
        writes = 0

        def set_trial_system_attr(self, *args):
            self.writes += 1
            if is_first := self.writes <= 2:
                together.wait(timeout=60)  # both have chosen
            super().set_trial_system_attr(*args)
            if is_first:
                together.wait(timeout=60)  # and both have written

    storage, together = Storage(), threading.Barrier(2)
    studies = [new_study(storage=storage, study_name="one", load_if_exists=True) for _ in range(2)]
    studies[0].optimize(bowl, n_trials=1)
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda study: bowl(study.ask()), studies))
    assert storage.writes > 2
    assert len(set(points(studies[0]))) == 3


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="spawned processes take too long to start")
def test_processes_on_one_journal_never_repeat_a_trial(tmp_path):
    script = f"""if True:
        import os, time, optuna
        from optuna.storages.journal import JournalFileBackend, JournalStorage
        from mcs_minimize.optuna import MCSSampler

        def objective(trial):
            x = trial.suggest_float("x", -1, 2)
            time.sleep(0.02)
            return (x - 0.3) ** 2 + (trial.suggest_float("y", -1, 2) - x) ** 2

        def open_study():
            storage = JournalStorage(JournalFileBackend({str(tmp_path / "journal")!r}))
            call = dict(storage=storage, study_name="one", load_if_exists=True)
            return optuna.create_study(sampler=MCSSampler(0), **call)

        study = open_study()
        for _ in range(4):
            if not os.fork():
                open_study().optimize(objective, n_trials=15)
                os._exit(0)
        assert not any(os.wait()[1] for _ in range(4))
        print(len({{tuple(trial.params.values()) for trial in study.trials}}))
    """
    finished = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert finished.stdout == "60\n", finished.stderr


@pytest.mark.parametrize("sign", [1, -1])
def test_a_new_study_of_the_same_name_is_searched_afresh(sign):
    old = new_study(study_name="one")
    old.optimize(bowl, n_trials=15)
    call = {"study_name": "one", "direction": "minimize" if sign > 0 else "maximize"}
    reused, fresh = optuna.create_study(sampler=old.sampler, **call), new_study(**call)
    for study in (reused, fresh):
        study.optimize(lambda trial: sign * (bowl(trial) - 3) ** 2, n_trials=25)
    assert points(reused) == points(fresh)


@pytest.mark.filterwarnings("ignore:.*constraints_func")
def test_a_constraints_func_is_heeded_as_much_live_as_after_a_resume():
    def sampler():
        first = optuna.samplers.TPESampler(seed=0, constraints_func=lambda t: [-t.params["x"]])
        return MCSSampler(0, independent_sampler=first)

    def wells(trial):
        x = trial.suggest_float("x", -2, 2)
        return (x**2 - 1) ** 2 + x / 2

    live, resumed = (optuna.create_study(sampler=sampler()) for _ in range(2))
    live.optimize(wells, n_trials=50)
    resumed.optimize(wells, n_trials=20)
    resumed.sampler = sampler()
    resumed.optimize(wells, n_trials=30)
    assert points(live) == points(resumed)
    assert min(abs(x - 0.9304) for (x,) in points(live)) < 1e-4


@pytest.mark.slow
def test_categories_may_repeat_and_numbers_among_them_are_in_order():
    sizes = random.Random(0).sample(range(500), 500)

    def objective(trial):
        flag = trial.suggest_categorical("flag", [1, True, math.nan, 1])
        return (trial.suggest_categorical("size", sizes) - 321) ** 2 + (flag != 1)

    study = new_study()
    study.optimize(objective, n_trials=40)
    assert study.best_params == {"flag": 1, "size": 321}
