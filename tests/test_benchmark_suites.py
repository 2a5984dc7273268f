"""The benchmark's calibrations, designs, rough values and studies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

from benchmarks.availability import runnable
from benchmarks.counter import AnswerCounter, Counter, Finished, StudyCounter
from benchmarks.peers.logarithms import Logarithms
from benchmarks.problems import compartments, kinetics, published, truss
from benchmarks.problems.base import Case, Problem
from benchmarks.problems.fits import negative_log_likelihood
from benchmarks.problems.petab import Calibration
from benchmarks.runner import Experiment, Run, run_case
from benchmarks.scores import scores, shares_won, study_scores
from benchmarks.store import Store
from benchmarks.suites import GROUPS, SUITES


@pytest.fixture
def simulator():
    pytest.importorskip("roadrunner")
    return pytest.importorskip("libsbml")


@pytest.mark.slow
@pytest.mark.parametrize("name", GROUPS["calibrations"])
def test_a_calibration_has_wide_ranges_and_a_target_at_the_level_of_its_noise(name, request):
    if name == "kinetics":
        request.getfixturevalue("simulator")
    for case in SUITES[name].cases("tuning"):
        problem = SUITES[name].problem(case)
        assert 7 <= problem.n == case.n <= 25
        assert np.any(problem.lower == 0) == (case.instance == 3)
        assert np.mean(problem.upper >= 1e6 * problem.lower) > 0.6
        if problem.value_of is not negative_log_likelihood:
            freedom = len(problem.residuals(problem.upper)) - case.n
            assert problem.targets[0] == pytest.approx(freedom, abs=5 * math.sqrt(2 * freedom))


def test_squaring_gives_a_network_at_its_stated_times():
    model = compartments.network({"AB": 2, "B": 0.3}, "A", {"B": (5, 1)}, first=0.1, doublings=3)
    rates = np.array([[-2, 0], [2, -0.3]])
    expected = [5 * expm(rates * 0.1 * t)[1, 0] + 1 for t in (1, 2, 3, 4, 6, 8, 12)]
    assert model.predict(np.array(model.typical))[0] == pytest.approx(expected)


def test_rate_equations_are_integrated_and_fail_as_nan(simulator):
    times = np.array([1.0, 2.0])
    model = kinetics.kinetics(
        ["> A: k*A^2"], {"k": 1}, {"A": 1}, {"A": (1,)}, times, unknown=("A",)
    )
    assert np.isnan(model.predict(np.array([1, 2, 3.0]))).all()  # it explodes at t = 0.5
    expected = 3 / (1 / 2 - 0.1 * times)
    assert model.predict(np.array([0.1, 2, 3]))[0] == pytest.approx(expected, rel=1e-4)


def write_petab(folder, libsbml, *more_measurements):
    """A decays from `dose` at the rate k, which the second condition doubles."""
    document = libsbml.readSBMLFromString(
        kinetics.sbml_of(["A > : vessel*f*k*A"], ["k", "f", "dose"])
    )
    document.getModel().getCompartment(0).setSize(2.5)
    assignment = document.getModel().createInitialAssignment()
    assignment.setSymbol("A")
    assignment.setMath(libsbml.parseL3Formula("2 * dose"))
    libsbml.writeSBMLToFile(document, str(folder / "model_decay.xml"))
    tables = {
        "parameters": [
            "parameterId,lowerBound,upperBound,nominalValue,estimate",
            *("k,1e-3,1e3,0.5,1", "sd,1e-3,1e3,0.2,1", "gain,1,1,3,0", "low,1,1,4,0"),
        ],
        "experimentalCondition": ["conditionId,f,dose", "slow,1,low", "fast,2,7"],
        "observables": [
            "observableId,observableFormula,noiseFormula,observableTransformation",
            "plain,observableParameter1_plain * A^2,noiseParameter1_plain,",
            "logged,A + time,noiseParameter1_logged,log10",
        ],
        "measurementData": [
            "observableId,simulationConditionId,measurement,time,"
            "observableParameters,noiseParameters,preequilibrationConditionId",
            *("plain,slow,70,1,gain,5,", "plain,slow,20,2,gain,6,", "logged,fast,3,3,,sd,"),
            *more_measurements,
        ],
    }
    for name, lines in tables.items():
        (folder / f"{name}_decay.tsv").write_text("\n".join(lines).replace(",", "\t"))


def test_a_petab_folder_gives_its_likelihood(simulator, tmp_path):
    write_petab(tmp_path, simulator)
    model = Calibration(tmp_path)
    assert (model.names, model.published.tolist()) == (["k", "sd"], [0.5, 0.2])
    for k, sd in (0.5, 0.2), (0.1, 3.0):
        seen = [*3 * (8 * np.exp(-k * np.array([1, 2]))) ** 2, np.log10(14 * np.exp(-6 * k) + 3)]
        expected = -norm.logpdf([70, 20, np.log10(3)], seen, [5, 6, sd]).sum()
        found = negative_log_likelihood(model.residuals(np.array([k, sd])))
        assert found == pytest.approx(expected, rel=1e-5)


def test_a_petab_folder_that_would_be_misread_is_refused(simulator, tmp_path):
    write_petab(tmp_path, simulator, "plain,slow,1,1,gain,5,fast")
    with pytest.raises(NotImplementedError, match="steady states"):
        Calibration(tmp_path)


def test_the_spectrum_is_read_from_the_folder_named_or_else_skipped(tmp_path, monkeypatch, capsys):
    experiment = Experiment("spectrum", "lsq")
    monkeypatch.delenv(published.VARIABLE, raising=False)
    assert runnable([experiment]) == []
    assert "--data" in capsys.readouterr().out
    monkeypatch.setenv(published.VARIABLE, str(tmp_path))
    assert runnable([experiment]) == []
    assert "holds no battery_impedance.csv or exampleData.csv" in capsys.readouterr().out

    frequency, truth = np.logspace(-2, 3, 20), np.array([0.01, 0.02, 3, 0.01, 0.1, 200, 0.2])
    impedance = published.battery(2j * np.pi * frequency, *truth)
    rows = [*zip(frequency, impedance.real, impedance.imag, strict=True), (1e4, 9, 1)]
    (tmp_path / "data").mkdir()
    np.savetxt(tmp_path / "data" / "exampleData.csv", rows, delimiter=",")
    assert runnable([experiment]) == [experiment]
    problem = SUITES["spectrum"].problem(Case("constant-phase", 9, 3))
    assert problem.lower.tolist() == [0] * 7 + [0.3] * 2
    assert problem.residuals(np.append(truth, [1, 1])) == pytest.approx(np.zeros(40))


def test_a_peer_gets_the_logarithms_of_wide_ranges_only():
    problem = Problem(np.sum, np.array([1e-3, 0, 0.3]), np.array([1e3, 100, 1]), [0], 9)
    counter = Logarithms(Counter(problem, None))
    assert counter.problem.bounds == [(-3, 3), (-6, 2), (0.3, 1)]
    assert counter(np.array([1, -1, 0.5])) == pytest.approx(10.6)


def test_the_classic_truss_has_its_published_mass():
    assert SUITES["truss-150"].cases("confirm")[0].instance == truss.CLASSIC
    assert truss.least_mass(truss.CLASSIC) == pytest.approx(5060.85, abs=0.01)


@pytest.mark.parametrize(("answer", "ratio"), [(8.0, 4), (None, 1.5), (1.0, math.inf)])
def test_a_design_is_scored_by_the_answer_or_else_by_the_best_feasible_point(answer, ratio):
    problem = Problem(np.sum, np.zeros(1), np.full(1, 9.0), [4], 3, lambda x: 2 - x)
    counter = AnswerCounter(replace(problem, record=2), 3)
    for x in np.array([[8.0], [3.0], [1.0]]):
        counter.constraint(x)
        counter(x)
    with pytest.raises(Finished):
        counter(np.array([2.0]))
    counter.judge(answer and np.array([answer]))
    assert (counter.figures, counter.hits) == ((ratio,), [3] * (answer is None))


@pytest.mark.parametrize("instance", [1, 2])
def test_a_rounded_function_has_no_slope_but_follows_the_smooth_one(instance):
    case = Case("hartman3", 3, instance)
    rounded, smooth = SUITES["rounded"].problem(case), SUITES["shifted"].problem(case)
    for x in np.random.default_rng(0).uniform(smooth.lower, smooth.upper, (20, 3)):
        assert rounded.fun(x) == rounded.fun(x + 1e-9) == pytest.approx(smooth.fun(x), abs=0.02)


def test_a_nudge_changes_only_the_last_digits():
    problem = SUITES["decays"].problem(Case("glass", 9, 1))
    nudged, x = problem.nudged(1), np.sqrt(problem.lower * problem.upper)
    assert problem.fun(x) != nudged.fun(x) == pytest.approx(problem.fun(x), rel=1e-14)
    assert np.any(problem.residuals(x) != nudged.residuals(x))


def test_the_scores_of_calibrations_trajectories_and_designs():
    def values(suite, runs):
        return [score.value for score in scores(Experiment(suite), runs)]

    one, other = Case("one", 10, 1), Case("other", 10, 1)
    assert values("decays", [Run(one, 300, [300]), Run(one, 9, [])]) == pytest.approx([0.5, 300])
    runs = [Run(case, 9, [], figures=(x,)) for case, x in [(one, 1), (one, 4), (other, 2)]]
    assert values("trajectories", runs) == pytest.approx([2, 2, 2])
    assert values("truss-150", runs) == [100, 300]


def test_a_study_is_compared_with_the_rivals_runs_on_the_same_folds():
    def run(function, instance, *figures):
        return Run(Case(function, 3, instance), 80, [], figures=figures)

    rivals = [
        run("a", 1, 2, 1, 0),
        run("a", 2, 3, 2, 0),
        run("a", 6, 0, 0, 0),
        run("b", 1, 0, 0, 0),
    ]
    assert [score.value for score in study_scores([run("a", 3, 1, 2, 7)], rivals)] == [1, 0.25, 7]


def test_a_long_run_is_compared_with_every_run_of_the_other_winners(tmp_path):
    def runs(**values):
        return [Run(Case(f, 10, 1), 9, [], figures=(x,)) for f in values for x in values[f]]

    store = Store(tmp_path)
    store.write_runs("budget/cec2022-jso", "", runs(f1=[300, 301], f2=[400]))
    store.write_runs("budget/cec2022-arrde", "", runs(f1=[302, 299], f2=[402]))
    own = runs(f1=[300.000001], f2=[401, 403])
    assert shares_won(Experiment("cec2022"), own, store) == {"f1": 0.625, "f2": 0.25}
    assert shares_won(Experiment("cec2022", "jso"), own, store) == {"f1": 0.5, "f2": 0.5}


def test_trials_that_agree_to_three_digits_are_repeats():
    from optuna.trial import FixedTrial

    problem = Problem(lambda trial: trial.suggest_float("x", 0, 9), [0], [1], [-math.inf], 80)
    counter = StudyCounter(problem, 80)
    for x in [2.0, 2.001, 2.01, *[5.0] * 30, 1.0]:
        counter(FixedTrial({"x": x}))
    assert counter.figures == (2, 1, 30)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("package", "suite", "solver", "case"),
    [
        ("fcmaes", "trajectories", "mcs", Case("Cassini1", 6, 1)),
        ("minionpy", "cec2011", "mcs", Case("f13", 6, 1)),
        ("minionpy", "cec2022", "jso", Case("f2", 10, 1)),
        ("sklearn", "studies", "sampler", Case("tree-diabetes", 4, 1)),
    ],
)
def test_a_short_run_of_an_optional_suite_gives_its_figures(package, suite, solver, case):
    pytest.importorskip(package)
    run = run_case(Experiment(suite, solver, budget=3), case)
    assert run.spent == 3 * case.n
    assert 0 < run.figures[0] < math.inf
