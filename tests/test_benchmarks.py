"""The benchmark harness: its problems, counters, scores, tables and commands."""

import itertools
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime, minimize

from benchmarks import ablation, plot, tables, timing
from benchmarks.__main__ import ROOT, main, option, parse
from benchmarks.availability import runnable
from benchmarks.classic import NINE, PEAKS
from benchmarks.counter import Counter, Finished, JointCounter, NoisyCounter, RoundCounter
from benchmarks.peers import PACKAGES
from benchmarks.problems import cec2006, nist
from benchmarks.problems.base import Case, Problem
from benchmarks.runner import Experiment, Run, run_all, run_case
from benchmarks.scores import scores
from benchmarks.sections import EXPERIMENTS, measure
from benchmarks.store import Store
from benchmarks.suites import GROUPS, INSTANCE_SETS, SUITES
from mcs_minimize.options import Options

# Python 3.12 warns of a fork in a process with threads, as pytest-xdist's are.
uses_a_pool = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


def slope(targets, constraint=None):
    """Minimize x on [0, 10]."""
    return Problem(lambda x: x[0], np.zeros(1), np.full(1, 10.0), targets, 100, constraint)


def visit(counter, *points):
    for point in points:
        counter(np.array([point], dtype=float))


@pytest.mark.parametrize("classic", [*NINE.values(), PEAKS], ids=[*NINE, "peaks"])
def test_each_classic_function_has_its_stated_minimum(classic):
    polished = minimize(classic.fun, classic.minimizer, method="Nelder-Mead", tol=1e-10)
    assert polished.fun == pytest.approx(classic.minimum, rel=1e-9)
    assert polished.x == pytest.approx(classic.minimizer, abs=1e-3)


def test_shifted_boxes_move_by_at_most_a_quarter_and_keep_the_minimizer():
    for case in SUITES["shifted"].cases("confirm"):
        problem, classic = SUITES["shifted"].build(case), NINE[case.function]
        lower, upper = np.transpose(classic.bounds)
        assert problem.upper - problem.lower == pytest.approx(upper - lower)
        assert 0 < np.max(abs(problem.lower - lower) / (upper - lower)) <= 0.25
        assert np.all((problem.lower < classic.minimizer) & (classic.minimizer < problem.upper))


@pytest.mark.parametrize(
    ("name", "size"),
    [("shifted", 90), ("bbob", 288), ("gkls", 75), ("constrained", 162), ("mixint", 48)],
)
def test_the_published_instances_are_not_the_tuned_ones(name, size, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    suite = SUITES[name]
    tuning, confirm = suite.cases("tuning"), suite.cases("confirm")
    assert len(set(tuning)) == len(set(confirm)) == size
    assert not set(tuning) & set(confirm)
    tuned, published = suite.build(tuning[0]), suite.build(confirm[0])
    assert len(published.targets) == suite.targets
    assert tuned.fun(tuned.lower) != published.fun(published.lower)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", SUITES)
def test_the_sets_of_instances_are_disjoint(name):
    cases = [case for instances in INSTANCE_SETS for case in SUITES[name].cases(instances)]
    assert len(set(cases)) == len(cases)


@pytest.mark.parametrize(
    ("sample", "whole"),
    [("few-bbob", "bbob"), ("noise-1-100n", "bbob")],
)
@pytest.mark.parametrize("instances", INSTANCE_SETS)
def test_a_sample_of_a_suite_stays_within_the_same_set(sample, whole, instances):
    assert set(SUITES[sample].cases(instances)) < set(SUITES[whole].cases(instances))


@pytest.mark.parametrize(("name", "n"), nist.FUNCTIONS)
def test_each_nist_model_gives_the_certified_sum(name, n):
    data = nist.read_dataset(name)
    for suite in GROUPS["nist"]:
        problem = SUITES[suite].problem(Case(name, n, 1))
        assert np.all((problem.lower < data.parameters) & (data.parameters < problem.upper))
        assert np.all((problem.lower * problem.upper == 0) == (suite == "nist-zero"))
        total = problem.fun(data.parameters)
        assert total == pytest.approx(data.sum_of_squares, rel=1e-8, abs=1e-19)
        assert total <= problem.targets[0]


def test_a_model_that_overflows_is_silent_and_ranks_worst():
    problem = SUITES["nist-wide"].problem(Case("MGH10", 3, 1))
    assert problem.fun(np.array([1, 1e6, 1])) == math.inf
    assert problem.fun(np.array([0, 1e6, 1])) == math.inf  # zero times inf


@pytest.mark.parametrize(("name", "n"), SUITES["mixtures"].functions)
def test_the_target_of_a_mixture_is_at_the_level_of_its_noise(name, n):
    problem = SUITES["mixtures"].problem(Case(name, n, 1))
    assert problem.n == n
    assert problem.targets[0] == pytest.approx(400 * 0.05**2, rel=0.3)


def test_a_call_for_residuals_counts_once_and_can_hit():
    problem = SUITES["nist-narrow"].problem(Case("BoxBOD", 2, 1))
    counter = Counter(problem, None)
    assert np.sum(counter.residuals(problem.upper) ** 2) == pytest.approx(counter(problem.upper))
    counter.residuals(nist.read_dataset("BoxBOD").parameters)
    assert (counter.hits, counter.spent) == ([3], 3)


@pytest.mark.parametrize(("name", "n"), cec2006.FUNCTIONS)
def test_each_design_agrees_with_pymoo(name, n):
    design = pytest.importorskip("pymoo.problems").get_problem(name)
    problem = SUITES["cec2006"].problem(Case(name, n, 1))
    for x in np.random.default_rng(0).uniform(problem.lower, problem.upper, (5, n)):
        expected = design.evaluate(x, return_values_of=["F", "G", "H"])
        if name == "g21":  # each equality is a pair of inequalities, 1e-4 less a tolerance away
            value, limits, misses = expected
            expected = value, np.r_[limits, misses - 0.99e-4, -misses - 0.99e-4], []
        parts = (problem.fun, problem.constraint, problem.equality)
        for part, values in zip(parts, expected, strict=True):
            assert np.ravel(part(x) if part else []) == pytest.approx(values)


def test_the_gradient_of_a_cluster_is_that_of_its_energy():
    problem = SUITES["clusters"].problem(Case("LJ7", 21, 1))
    assert np.sum(problem.lower == problem.upper) == 6
    x = 1.1 * np.indices((2, 2, 2)).reshape(3, -1).T[:7].ravel() + np.linspace(0, 0.2, 21)
    energy, gradient = problem.with_gradient(x)
    assert gradient == pytest.approx(approx_fprime(x, problem.fun), abs=1e-4)
    assert energy == problem.fun(x)
    assert problem.fun(np.zeros(21)) == math.inf


def test_one_point_in_ten_has_no_value_and_always_the_same():
    case = Case("branin", 2, 1)
    failing, whole = SUITES["shifted-nan"].problem(case), SUITES["shifted"].problem(case)
    points = np.random.default_rng(0).uniform(whole.lower, whole.upper, (2000, 2))
    values = np.array([failing.fun(x) for x in points])
    assert np.mean(np.isnan(values)) == pytest.approx(0.1, abs=0.02)
    np.testing.assert_array_equal(values, [failing.fun(x) for x in points])
    assert values[~np.isnan(values)].tolist() == [whole.fun(x) for x in points[~np.isnan(values)]]


@pytest.mark.parametrize("name", GROUPS["noise"])
def test_the_last_target_under_noise_is_a_tenth_of_the_noise(name):
    suite, case = SUITES[name], Case("f1", 2, 1)
    problem = suite.problem(case)
    optimum = problem.targets[0] - 100
    assert problem.targets[-1] - optimum == pytest.approx(problem.noise / 10, rel=1e-3)
    assert len(problem.targets) == suite.targets
    assert name.endswith(f"-{problem.budget // 2}n")


def test_under_noise_only_the_true_value_of_the_answer_counts():
    counter = NoisyCounter(replace(slope([5, 3, 1]), noise=2), 500, np.random.default_rng(0))
    assert np.std([counter(np.zeros(1)) for _ in range(500)]) == pytest.approx(2, rel=0.1)
    assert counter.hits == []
    counter.judge(np.array([2.0]))
    assert counter.hits == [500, 500]
    with pytest.raises(Finished):
        visit(counter, 0)


def test_a_joint_evaluation_counts_once_and_must_meet_the_equalities():
    problem = replace(slope([5], constraint=lambda x: 1 - x), equality=lambda x: x - 3)
    counter = JointCounter(problem, None)
    for x in np.array([[9], [3.001], [3.001], [3.00001]]):
        counter.constraint(x)
        counter.equality(x)
        counter(x)
    assert (counter.hits, counter.spent) == ([3], 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "solver", "case"),
    [
        ("nist-narrow", "mcs", Case("Misra1a", 2, 1)),
        ("nist-narrow", "trf", Case("Nelson", 3, 1)),
        ("nist-wide", "trf-log", Case("Nelson", 3, 1)),
        ("clusters", "basinhopping", Case("LJ7", 21, 1)),
        ("few-shifted", "mcs", Case("branin", 2, 1)),
        ("noise-1e-5-100n", "mcs", Case("f1", 2, 1)),
    ],
)
def test_an_easy_case_is_solved(suite, solver, case):
    assert len(run_case(Experiment(suite, solver), case).hits) >= min(SUITES[suite].targets, 31)


def test_only_suites_that_vary_by_seed_give_ours_one(monkeypatch):
    seeds = []

    def spy(fun, bounds, rng=None, **options):
        seeds.append(rng)
        raise Finished

    monkeypatch.setattr("mcs_minimize.minimize_mcs", spy)
    cluster = Case("LJ7", 21, 1)
    run_case(Experiment("clusters"), cluster)
    run_case(Experiment("shifted"), Case("branin", 2, 1))
    assert seeds == [cluster.seed, None]


def test_a_peer_that_is_not_installed_is_skipped_with_a_notice(monkeypatch, capsys):
    monkeypatch.setitem(PACKAGES, "tpe", "no-such-package")
    ours, peer = Experiment("few-shifted"), Experiment("few-shifted", "tpe")
    assert runnable([ours, peer]) == [ours]
    assert "no-such-package is not installed" in capsys.readouterr().out


def test_the_counter_notes_each_first_hit_and_ends_the_run_at_the_last():
    counter = Counter(slope([5, 4, 3, 1]), 100)
    visit(counter, 9, 5, 7, math.nan, 2, 2)
    assert counter.hits == [2, 5, 5]
    for _ in range(2):
        with pytest.raises(Finished):
            visit(counter, 1)
        assert (counter.hits, counter.spent) == ([2, 5, 5, 7], 7)


def test_the_last_evaluation_of_the_budget_counts():
    counter = Counter(slope([5, 1]), 3)
    with pytest.raises(Finished):
        visit(counter, 9, 8, 4, 0)
    assert (counter.hits, counter.spent) == ([3], 3)


def test_a_default_call_is_never_ended():
    counter = Counter(slope([5]), None)
    visit(counter, 9, *[1] * 200)
    assert (counter.hits, counter.spent) == ([2], 201)


def test_an_infeasible_point_hits_nothing():
    counter = Counter(slope([5, 1], constraint=lambda x: 3 - x), None)
    visit(counter, 0.5, 2.99, 3 - 1e-7)
    assert (counter.hits, counter.constraint_calls) == ([3], 0)
    counter = Counter(slope([5]), None)
    visit(counter, -1)
    assert counter.hits == []


def test_constraint_calls_are_free_up_to_a_limit():
    counter = Counter(slope([5], constraint=lambda x: 3 - x), 2)
    for _ in range(60):
        counter.constraint(np.ones(1))
    with pytest.raises(Finished):
        counter.constraint(np.ones(1))
    assert counter.spent == 0


def test_rounds_are_counted_by_the_number_of_workers():
    counter = RoundCounter(slope([5, 1]), 100, workers=4)
    assert counter.map(counter, np.full((5, 1), 9.0)) == [9] * 5
    assert counter.spent == 2
    visit(counter, 9, 4)
    with pytest.raises(Finished):
        counter.map(counter, np.array([[9], [9], [9], [9], [9], [0], [9], [9], [9]]))
    assert (counter.hits, counter.spent) == ([4, 6], 6)


def test_scores():
    def values(experiment, runs):
        return [score.value for score in scores(experiment, runs)]

    case = Case("f1", 2, 1)
    hit_and_miss = [Run(case, 30, [30]), Run(case, 120, []), Run(case, 0, [])]
    assert values(Experiment("classic"), hit_and_miss[:2]) == pytest.approx([600])
    assert values(Experiment("classic", mode="rounds"), hit_and_miss[:2]) == pytest.approx(
        [60, 0.5]
    )
    assert values(Experiment("gkls", mode="default"), hit_and_miss) == pytest.approx([1 / 3, 75])
    assert values(Experiment("mixtures"), hit_and_miss[:2]) == pytest.approx([0.5, 600])
    clusters = [*hit_and_miss[:2], Run(Case("f2", 2, 1), 7, [7])]
    assert values(Experiment("clusters"), clusters) == [0.5, 75, 1, 7]
    ladder = [Run(case, 2000, [60, 61, 61, 2000])]
    assert values(Experiment("bbob"), ladder) == pytest.approx(np.array([1, 3, 3, 4]) / 51)


@pytest.mark.parametrize("solver", ["mcs", "mcs-nag", "de", "shgo", "direct", "annealing"])
def test_a_budget_run_spends_its_whole_budget_on_an_unreachable_target(solver):
    assert timing.spend(solver, 2, 400).evaluations == 400


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["mcs", "de", "de-filled"])
def test_more_workers_take_fewer_rounds(solver):
    case = Case("hartman3", 3, 1)
    one, eight = (run_case(Experiment("shifted", solver, "rounds", k), case) for k in (1, 8))
    assert eight.hits[0] < one.hits[0]


def test_the_ablation_names_only_parts_that_the_search_asks_about(monkeypatch):
    asked, uses = set(), Options.uses
    monkeypatch.setattr(Options, "uses", lambda self, name: asked.add(name) or uses(self, name))
    for check in itertools.chain.from_iterable(ablation.KINDS.values()):
        if runnable([check.experiment]):
            run_case(replace(check.experiment, budget=1), check.cases[0])
    assert asked >= ablation.PARTS.keys()


@pytest.mark.slow
@uses_a_pool
def test_the_ablation_tells_a_part_that_pays_from_one_that_is_idle(monkeypatch, tmp_path):
    monkeypatch.setattr(ablation, "KINDS", {"rounded": [ablation.sample("rounded", 2, budget=20)]})
    monkeypatch.setitem(ablation.PARTS, "gradients", ("", ("rounded",)))
    store = Store(tmp_path)
    store.write_rows("ablation", list(ablation.ablate(["wide_start", "gradients"], 1)))
    header, _, paying, idle = tables.ablation(store).splitlines()
    assert header.endswith("| rounded (36) |")
    assert re.search(r"`wide_start`.*\*\*[1-9]\.\d\d ± 0\.\d\d\*\*", paying)
    assert idle.endswith("| 1.00 ± 0.00 |")


@pytest.mark.slow
@uses_a_pool
def test_runs_in_the_pool_equal_runs_outside_it():
    cases = SUITES["gkls"].cases("tuning")[:3]
    jobs = [(Experiment("gkls", solver), cases) for solver in ("mcs", "multistart")]
    assert list(run_all(jobs)) == [[run_case(job, case) for case in cases] for job, _ in jobs]


def test_runs_survive_storage(tmp_path):
    runs = [Run(Case("f1", 2, 4), 90, [1, 1, 1, 7, 80, 80]), Run(Case("far-wide", 3, 16), 0, [])]
    runs.append(Run(Case("truss", 10, 1), 150, [150, 150], 3, (1.25, math.inf)))
    store = Store(tmp_path)
    store.write_runs("budget/bbob-de", "de", runs)
    assert store.read_runs("budget/bbob-de") == runs
    assert f"numpy {np.__version__}" in store.headers("versions")[0]


@pytest.mark.slow
@uses_a_pool
def test_measuring_ours_stores_only_ours(tmp_path, monkeypatch):
    monkeypatch.setitem(EXPERIMENTS, "budget", [Experiment("classic"), Experiment("classic", "de")])
    measure(["budget"], Store(tmp_path), ours_only=True)
    assert [path.name for path in tmp_path.rglob("*.txt")] == ["classic-mcs.txt"]


@pytest.mark.slow
@uses_a_pool
def test_one_suite_and_solver_can_be_measured_alone(tmp_path):
    only = {"suites": ["classic"], "solvers": ["direct"]}
    measure([*EXPERIMENTS], Store(tmp_path), ours_only=False, processes=1, **only)
    assert [path.name for path in tmp_path.rglob("*.txt")] == ["classic-direct.txt"]


def test_the_confirmations_of_default_fits_are_counted_by_right_and_wrong(tmp_path):
    store, case = Store(tmp_path), Case("capacitors", 7, 1)
    right = [Run(case, 100, [50], confirmations) for confirmations in (None, 2, 3)]
    wrong = [Run(case, 300, [], confirmations) for confirmations in (0, 5)]
    store.write_runs("default/spectrum-lsq", "de", right + wrong)
    row = tables.fit_confirmations(store).splitlines()[2]
    assert row == "| spectrum | 3 of 5 (60.0%) | 100 | 1 of 3 (33.3%) | 1 of 2 (50.0%) |"


@pytest.mark.slow
def test_the_report_marks_the_best_and_lists_our_losses(tmp_path):
    store = Store(tmp_path)
    for solver, classic, shifted in [("mcs", 50, 90), ("de", 900, 800), ("mlsl", 50, 80)]:
        for suite, cost in [("classic", classic), ("shifted", shifted)]:
            run = Run(Case("branin", 2, 1), cost, [cost])
            store.write_runs(Experiment(suite, solver).name, "de", [run])
    assert tables.comparison(tables.read_grid(store, "budget")).splitlines()[2:] == [
        "| minimize_mcs | **50** | 90 |",
        "| differential_evolution | 900 | 800 |",
        "| MLSL | **50** | **80** |",
    ]
    losses = tables.losses(store).splitlines()[2:]
    assert losses == ["| budget runs | shifted | MLSL | 80 | 90 |"]
    assert tables.headline(store).endswith("| 90 | **80** (MLSL) |")
    plot.draw(store, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_is_lost_only_if_a_peer_that_sees_as_much_is_ahead(tmp_path):
    store = Store(tmp_path)
    for solver, cost in [("mcs", 300), ("de", 200), ("lsq", 50), ("trf", 100)]:
        run = Run(Case("BoxBOD", 2, 3), cost, [cost])
        store.write_runs(Experiment("nist-wide", solver).name, "de", [run])
    assert tables.losses(store).splitlines()[2:] == [
        "| fits from the sum | wide cost | differential_evolution | 200 | 300 |"
    ]


def test_only_text_between_known_markers_is_rewritten():
    text = "a\n<!-- one -->old<!-- /one -->\nb\n<!-- two -->kept<!-- /two -->"
    expected = "a\n<!-- one -->\n\n\\1\n\n<!-- /one -->\nb\n<!-- two -->kept<!-- /two -->"
    assert tables.fill(text, {"one": "\\1", "absent": ""}) == expected


@pytest.mark.parametrize("page", ["docs/benchmarks.md", "docs/ablation.md", "README.md"])
def test_the_published_tables_are_those_of_the_stored_results(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    assert tables.fill(text, tables.blocks(Store())) == text, "run `python -m benchmarks report`"


def test_the_command_line():
    assert (parse([]).command, parse([]).sections) == ("run", [])
    given = parse(["--ours", "budget", "cost"])
    assert (given.command, given.ours, given.sections) == ("run", True, ["budget", "cost"])
    texts = ["patience=inf", "maxfev=50", "local_method=quasi-newton", "_without=a,b"]
    assert [option(text)[1] for text in texts] == [math.inf, 50, "quasi-newton", {"a", "b"}]
    with pytest.raises(SystemExit):
        parse(["budgets"])


@pytest.mark.slow
@uses_a_pool
def test_tune_passes_options_on_and_prints_a_breakdown(capsys):
    main(["tune", "classic", "--option", "maxfev=2", "--detail"])
    summary, *breakdown = capsys.readouterr().out.splitlines()
    assert summary == "classic: 12,000"
    assert [line.split()[0] for line in breakdown] == list(NINE)


@pytest.mark.slow
@uses_a_pool
def test_tune_lists_the_misses_of_each_fit(capsys):
    main(["tune", "nist-wide", "--mode", "default", "--option", "maxfev=2", "--detail"])
    summary, *breakdown = capsys.readouterr().out.splitlines()
    assert summary == "wide solved: 0.000   wide evaluations: 2"
    assert [line.split() for line in breakdown] == [
        [name, f"n={n}", "0/2", "miss(2)", "miss(2)"] for name, n in nist.FUNCTIONS
    ]
