"""The benchmark harness, and the quick subset that guards our evaluation counts."""

import math

import numpy as np
import pytest
from scipy.optimize import minimize

from benchmarks import plot, tables, timing
from benchmarks.__main__ import ROOT, main, option, parse
from benchmarks.classic import NINE, PEAKS
from benchmarks.counter import Counter, Finished, RoundCounter
from benchmarks.problems.base import Case, Problem
from benchmarks.quick import QUICK, clearly_worse, quick_scores, read_baseline
from benchmarks.runner import Experiment, Run, run_all, run_case
from benchmarks.scores import Score, scores
from benchmarks.sections import EXPERIMENTS, measure, variants
from benchmarks.store import Store
from benchmarks.suites import SUITES

# Python 3.12 warns of a fork in a process with threads, as pytest-xdist's are.
uses_a_pool = pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")


def slope(targets, constraint=None):
    """Minimize x on [0, 10]."""
    return Problem(lambda x: x[0], np.zeros(1), np.full(1, 10.0), targets, 100, constraint)


def visit(counter, *points):
    for point in points:
        counter(np.array([point], dtype=float))


@pytest.mark.parametrize(("experiment", "cases"), QUICK, ids=[job.name for job, _ in QUICK])
def test_our_scores_are_not_clearly_worse_than_the_baseline(experiment, cases):
    baseline = read_baseline(Store())[experiment.name]
    for score, stored in zip(quick_scores(experiment, cases), baseline, strict=True):
        assert not clearly_worse(score, stored, len(cases)), (
            f"{score.column} went from {stored} to {score}. "
            "If that is intended, run `python -m benchmarks baseline`."
        )


@pytest.mark.parametrize(
    ("value", "stored", "is_share", "worse"),
    [
        (0.70, 0.80, True, True),
        (0.78, 0.80, True, False),
        (0.99, 0.80, True, False),
        (130, 100, False, True),
        (110, 100, False, False),
        (50, 100, False, False),
    ],
)
def test_only_a_clear_loss_fails_the_baseline(value, stored, is_share, worse):
    assert clearly_worse(Score("", value, is_share), Score("", stored, is_share), 100) == worse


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
    ladder = [Run(case, 2000, [60, 61, 61, 2000])]
    assert values(Experiment("bbob"), ladder) == pytest.approx(np.array([1, 3, 3, 4]) / 51)


@pytest.mark.parametrize("solver", ["mcs", "mcs-nag", "de", "shgo", "direct", "annealing"])
def test_a_budget_run_spends_its_whole_budget_on_an_unreachable_target(solver):
    assert timing.spend(solver, 2, 400).evaluations == 400


@pytest.mark.parametrize("solver", ["mcs", "de", "de-filled"])
def test_more_workers_take_fewer_rounds(solver):
    case = Case("hartman3", 3, 1)
    one, eight = (run_case(Experiment("shifted", solver, "rounds", k), case) for k in (1, 8))
    assert eight.hits[0] < one.hits[0]


def test_every_row_of_the_ablation_runs():
    for _, _, options in variants():
        assert run_case(Experiment("classic", options=options), Case("branin", 2, 1)).hits


@uses_a_pool
def test_runs_in_the_pool_equal_runs_outside_it():
    cases = SUITES["gkls"].cases("tuning")[:3]
    jobs = [(Experiment("gkls", solver), cases) for solver in ("mcs", "multistart")]
    assert list(run_all(jobs)) == [[run_case(job, case) for case in cases] for job, _ in jobs]


def test_runs_survive_storage(tmp_path):
    runs = [Run(Case("f1", 2, 4), 90, [1, 1, 1, 7, 80, 80]), Run(Case("far-wide", 3, 16), 0, [])]
    store = Store(tmp_path)
    store.write_runs("budget/bbob-de", "de", runs)
    assert store.read_runs("budget/bbob-de") == runs
    assert f"numpy {np.__version__}" in store.headers("versions")[0]


@uses_a_pool
def test_measuring_ours_stores_only_ours(tmp_path, monkeypatch):
    monkeypatch.setitem(EXPERIMENTS, "budget", [Experiment("classic"), Experiment("classic", "de")])
    measure(["budget"], Store(tmp_path), ours_only=True, thin=False)
    assert [path.name for path in tmp_path.rglob("*.txt")] == ["classic-mcs.txt"]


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
    assert tables.headline(store).endswith("| 90 | 800 | **80** (MLSL) |")
    plot.draw(store, tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def test_only_text_between_known_markers_is_rewritten():
    text = "a\n<!-- one -->old<!-- /one -->\nb\n<!-- two -->kept<!-- /two -->"
    expected = "a\n<!-- one -->\n\n\\1\n\n<!-- /one -->\nb\n<!-- two -->kept<!-- /two -->"
    assert tables.fill(text, {"one": "\\1", "absent": ""}) == expected


@pytest.mark.parametrize("page", ["docs/benchmarks.md", "README.md"])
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


@uses_a_pool
def test_tune_passes_options_on_and_prints_a_breakdown(capsys):
    main(["tune", "classic", "--option", "maxfev=2", "--detail"])
    summary, *breakdown = capsys.readouterr().out.splitlines()
    assert summary == "classic: 12,000"
    assert [line.split()[0] for line in breakdown] == list(NINE)
