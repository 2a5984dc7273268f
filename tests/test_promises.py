"""What holds on every run, whatever the problem and the options."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, NonlinearConstraint

from mcs_minimize import Status, minimize_mcs

SUCCESSES = {Status.CONVERGED, Status.TARGET_REACHED, Status.FEASIBLE_POINT}

# Functions of the offsets from a point, in widths of the box.
SHAPES = {
    "bowl": lambda u: u @ u,
    "valley": lambda u: 1e4 * u.sum() ** 2 + u @ u,
    "ripples": lambda u: (u * u - np.cos(20 * u)).sum(),
    "kink": lambda u: np.abs(np.cumsum(u)).sum(),
    "stairs": lambda u: np.floor(5 * np.abs(u)).sum(),
    "slope": lambda u: u.sum(),
    "dome": lambda u: -(u @ u),
    "flat": lambda u: 0.0,
    "noise": lambda u: chance(u),
}


def chance(x, salt=0):
    """Return a number in [0, 1) that looks random, but follows from the point."""
    return zlib.crc32(x.tobytes(), salt) / 2**32


def drawn(count):
    """Draw so many cases, the same on every run."""
    checks = list(HealthCheck)
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=checks,
    )


class Failure(Exception):
    pass


@dataclass
class Variable:
    lower: float
    upper: float
    centre: float
    width: float
    whole: bool


@st.composite
def variables(draw, whole):
    kind = draw(st.sampled_from(["finite"] * 5 + ["fixed", "below", "above", "both"]))
    if whole:
        lower = float(draw(st.integers(-5, 5)))
        width = draw(st.sampled_from([1.0, 2.0, 3.5, 10.0, 1e3, 1e11]))
    else:
        width = 10.0 ** draw(st.sampled_from([0, 1, -1, 3, -3, 6, -9, 11, -15]))
        lower = draw(st.sampled_from([-0.5 * width, 0.0, -width, 0.3 * width, 1.0, -7e3]))
    centre = lower + width * draw(st.sampled_from([0.37, 0.5, 0.0, 1.0, 0.9, 1.4]))
    far = draw(st.sampled_from([math.inf, 1e20, 1.797e308]))
    upper = lower if kind == "fixed" else far if kind in ("above", "both") else lower + width
    return Variable(-far if kind in ("below", "both") else lower, upper, centre, width, whole)


@dataclass
class Rule:
    """A constraint on the offsets: their sum, or their squared length, against a limit."""

    linear: bool
    equal: bool
    keep: bool
    limit: float
    factor: float
    share_of_nan: float


rules = st.builds(
    Rule,
    linear=st.booleans(),
    equal=st.sampled_from([False, False, True]),
    keep=st.sampled_from([False, False, True]),
    limit=st.sampled_from([0.1, 0.0, -0.2, 1.0]),
    factor=st.sampled_from([1.0, 1e-9, 1e9]),
    share_of_nan=st.sampled_from([0.0, 0.0, 0.0, 0.2, 1.0]),
)

option_sets = st.fixed_dictionaries(
    {
        "preset": st.sampled_from(["auto", "nag"]),
        "maxfev": st.one_of(st.integers(1, 30), st.sampled_from([100, 300, 700])),
    },
    optional={
        "local_method": st.sampled_from(["triple", "quasi-newton"]),
        "init_method": st.sampled_from(
            ["simple bounds", "simple off-bounds", "linesearch", "random"]
        ),
        "local_search": st.sampled_from([True, True, False]),
        "local_maxiter": st.sampled_from([1, 3, 50]),
        "local_tol": st.sampled_from([1e-10, 1e-2]),
        "batch_size": st.sampled_from([1, 2, 3, 8, 40]),
        "asynchronous": st.booleans(),
        "on_error": st.sampled_from(["raise", "skip"]),
        "task": st.sampled_from(["minimize"] * 3 + ["maximize"] * 2 + ["feasible point"]),
        "splits_limit": st.sampled_from([8, 12, 10**9]),
        "patience": st.sampled_from([1, 50, math.inf]),
        "maxiter": st.sampled_from([1, 10, 1000, math.inf]),
    },
)
stopping_rules = st.sampled_from(
    [{}, {}, {}, {"static_limit": 1}, {"static_limit": 10**9}, {"f_min": 0.0}, {"f_min": -1e9}]
)


@dataclass
class Case:
    variables: list[Variable]
    shape: str
    factor: float
    odd_value: float
    odd_where: str
    fails_at: int | None
    rules: list[Rule]
    options: dict
    has_x0: bool
    seed: int


@st.composite
def cases(draw):
    wholeness = st.sampled_from(draw(st.sampled_from([[False], [False], [False, True], [True]])))
    return Case(
        variables=draw(st.lists(wholeness.flatmap(variables), min_size=1, max_size=5)),
        shape=draw(st.sampled_from(list(SHAPES))),
        factor=draw(st.sampled_from([1.0, 1.0, 1e-300, 1e-12, 1e12, 1e300])),
        odd_value=draw(st.sampled_from([math.nan, math.inf, 1e300, -1e300, 1.7e308, -math.inf])),
        odd_where=draw(st.sampled_from(["nowhere"] * 3 + ["scattered", "half", "most", "all"])),
        fails_at=draw(st.sampled_from([None] * 8 + [1, 2, 9, 60])),
        rules=draw(st.one_of(st.just([]), st.lists(rules, max_size=3))),
        options=draw(option_sets) | draw(stopping_rules),
        has_x0=draw(st.booleans()),
        seed=draw(st.integers(0, 3)),
    )


class Witness:
    """Poses a case to the solver, and checks every point that the solver shows it."""

    def __init__(self, case):
        self.case = case
        self.lower, self.upper, self.centre, self.width, self.whole = (
            np.array([getattr(variable, name) for variable in case.variables])
            for name in ("lower", "upper", "centre", "width", "whole")
        )
        self.points, self.values = [], []
        self.seen_by_rule = [[] for _ in case.rules]
        self.failure = Failure()
        self.error_state = np.geterr()

    def solve(self):
        case = self.case
        start = np.where(self.whole, np.floor(self.centre), self.centre + 0.1 * self.width)
        return minimize_mcs(
            self.objective,
            list(zip(self.lower, self.upper, strict=True)),
            x0=start.clip(self.lower, self.upper) if case.has_x0 else None,
            integrality=self.whole,
            constraints=list(map(self.constraint, case.rules, self.seen_by_rule)),
            rng=case.seed,
            **case.options,
        )

    def receive(self, x, seen):
        assert type(x) is np.ndarray
        assert (x.dtype, x.shape) == (np.float64, self.lower.shape)
        assert np.isfinite(x).all()
        assert ((self.lower <= x) & (x <= self.upper)).all()
        assert (x[self.whole] % 1 == 0).all()
        assert np.geterr() == self.error_state
        point = x.copy()
        seen.append(point)
        x[:] = math.nan  # the array is ours to spoil
        return point

    def objective(self, x):
        case, x = self.case, self.receive(x, self.points)
        if len(self.points) == case.fails_at:
            self.values.append(math.nan)
            raise self.failure
        with np.errstate(all="ignore"):
            u = (x - self.centre) / self.width
            is_odd = {
                "nowhere": False,
                "scattered": chance(x) < 0.2,
                "half": u[0] > 0.05,
                "most": chance(x) < 0.9,
                "all": True,
            }[case.odd_where]
            value = case.odd_value if is_odd else case.factor * SHAPES[case.shape](u)
            if case.options.get("noisy") and case.seed and not is_odd:
                value += case.factor * 0.1**case.seed * chance(x, salt=len(self.points))
        self.values.append(float(value))
        return value

    def constraint(self, rule, seen):
        keep = rule.keep and not rule.equal
        if rule.linear:
            row = rule.factor / self.width
            limit = rule.factor * rule.limit + row @ self.centre
            return LinearConstraint(row, limit if rule.equal else -np.inf, limit, keep)
        return NonlinearConstraint(
            lambda x: self.residual(rule, self.receive(x, seen))[0],
            0 if rule.equal else -np.inf,
            0,
            keep_feasible=keep,
        )

    def residual(self, rule, x):
        """Return a rule's residual, and how far rounding may move it."""
        with np.errstate(all="ignore"):
            if rule.linear:
                row = rule.factor / self.width
                size = np.abs(row) @ (np.abs(x) + np.abs(self.centre)) + rule.factor
                return row @ x - (rule.factor * rule.limit + row @ self.centre), 1e-14 * size
            u = (x - self.centre) / self.width
            is_nan = chance(x, salt=1) < rule.share_of_nan
            return (math.nan if is_nan else rule.factor * (u @ u - rule.limit)), 0.0


def are_distinct(points):
    return len({tuple(x) for x in points}) == len(points)


def check_calls(witness, result):
    case, points = witness.case, witness.points
    assert result.nfev == len(points) <= case.options["maxfev"]
    assert 0 <= result.nlfev <= result.nfev
    assert are_distinct(points) or case.options.get("noisy")
    np.testing.assert_array_equal(result.history.x, np.reshape(points, (-1, len(witness.lower))))
    np.testing.assert_array_equal(result.history.fun, witness.values)
    for rule, seen in zip(case.rules, witness.seen_by_rule, strict=True):
        assert are_distinct(seen) or case.options.get("noisy")
        if rule.keep and not rule.equal:
            for residual, rounding in (witness.residual(rule, x) for x in points):
                assert residual <= rounding or not math.isfinite(rounding)


def check_answer(witness, result):
    history, task = result.history, witness.case.options.get("task")
    assert result.success == (result.status in SUCCESSES)
    assert ((witness.lower <= result.x) & (result.x <= witness.upper)).all()
    sign = -1 if task == "maximize" else 1
    usable = history.feasible & (history.fun < math.inf) & (sign * history.fun < math.inf)
    if witness.case.options.get("noisy"):
        is_the_answer = (history.x == result.x).all(axis=1) & usable
        assert is_the_answer.any() or not usable.any() or task == "feasible point"
        if is_the_answer.any() and task != "feasible point":
            assert (
                history.fun[is_the_answer].min() <= result.fun <= history.fun[is_the_answer].max()
            )
        return
    if usable.any():
        (place,) = np.flatnonzero((history.x == result.x).all(axis=1))
        assert history.feasible[place]
        assert result.fun == history.fun[place]
        if task != "feasible point":
            assert sign * result.fun == (sign * history.fun[usable]).min()
        assert result.status not in {Status.NO_FINITE_VALUE, Status.INFEASIBLE}
        np.testing.assert_array_equal(result.xl[0], result.x)
    elif task != "feasible point":
        assert result.status in {Status.NO_FINITE_VALUE, Status.INFEASIBLE, Status.USER_STOP}

    assert are_distinct(result.xl)
    for x, value in zip(result.xl[1:], result.funl[1:], strict=True):
        (place,) = np.flatnonzero((history.x == x).all(axis=1))
        assert usable[place]
        assert value == history.fun[place]
    if task != "feasible point":
        assert not (sign * result.funl[1:] < sign * result.funl[:-1]).any()


@np.errstate(all="raise")
def check_promises(case):
    witness = Witness(case)
    generator_state = np.random.get_state()[1].copy()  # noqa: NPY002
    try:
        result, raised = witness.solve(), None
    except Failure as error:
        result, raised = error.mcs_result, error
    should_fail = case.fails_at is not None and len(witness.points) >= case.fails_at
    skips = case.options.get("on_error") == "skip"
    assert raised is (witness.failure if should_fail and not skips else None)
    failed = [witness.points[case.fails_at - 1].tolist()] if should_fail else []
    listed = [failure.x.tolist() for failure in result.failures]
    assert listed == failed or (case.options.get("noisy") and not listed)  # a repeat has mended it
    check_calls(witness, result)
    check_answer(witness, result)
    assert np.geterr() == witness.error_state
    np.testing.assert_array_equal(np.random.get_state()[1], generator_state)  # noqa: NPY002


@drawn(40)
@given(cases(), st.sampled_from([False, False, False, True]))
def test_promises_hold_on_a_sample_of_runs(case, noisy):
    check_promises(replace(case, options=case.options | {"noisy": noisy}))


@pytest.mark.slow
@drawn(560)
@given(cases())
def test_promises_hold_on_every_run(case):
    check_promises(case)


@pytest.mark.slow
@drawn(100)
@given(cases())
def test_promises_hold_under_noise(case):
    check_promises(replace(case, options=case.options | {"noisy": True}))


@pytest.mark.slow
def test_promises_hold_when_the_model_of_the_integers_overflows():
    ranges = [(-1e20, 1e20, -2, 1e3), (-2, 8, 8, 10), (-2, 8, 8, 10), (-1, 1e20, 2.5, 3.5)]
    ranges.append((-5, 1e11 - 5, 5e10 - 5, 1e11))
    whole = [Variable(*map(float, numbers), whole=True) for numbers in ranges]
    rule = Rule(linear=False, equal=False, keep=False, limit=0.0, factor=1e9, share_of_nan=0.2)
    options = {"preset": "nag", "batch_size": 2, "maxfev": 2500, "f_min": 0.0}
    check_promises(Case(whole, "dome", 1e12, 1e300, "most", None, [rule], options, True, 2))


@pytest.mark.slow
def test_promises_hold_when_the_rounding_of_an_equality_varies():
    ranges = [(3e-4, 1.3e-3, 3e-4 + 5e-4, 1e-3), (-5e-4, 5e-4, -5e-4 + 0.37e-3, 1e-3)]
    ranges += [(-math.inf, math.inf, 5e-10, 1e-9), (1.0, 2.0, 1.0, 1.0)]
    reals = [Variable(*numbers, whole=False) for numbers in [*ranges, ranges[2]]]
    equality = Rule(linear=True, equal=True, keep=False, limit=1.0, factor=1e9, share_of_nan=0.0)
    rules = [replace(equality, equal=False, factor=1.0), equality, equality]
    options = {"maxfev": 2500, "patience": math.inf, "local_tol": 0.01}
    check_promises(Case(reals, "kink", 1e-12, 1e300, "scattered", None, rules, options, False, 1))
