"""The tests that are installed with SciPy for its four global solvers, run against ours.

Each must pass unless `intended_failures.toml` lists it, and each that is listed must fail.
"""

import importlib
import inspect
import warnings

import pytest
import scipy.optimize

from mcs_minimize import compat
from tests.compat.borrowed import IS_REVIEWED, LIST, excuse_other_wording

FILES = {
    "differential_evolution": "test__differential_evolution",
    "shgo": "test__shgo",
    "direct": "test_direct",
    "dual_annealing": "test__dual_annealing",
}
BY_CHANCE, REPLACED = LIST["by_chance"], LIST["replaced"]
REASONS = {
    (solver, name): reason
    for reason, group in LIST.items()
    if isinstance(group, dict)
    for solver, names in group.items()
    for name in names
}

with warnings.catch_warnings(action="ignore", category=pytest.PytestUnknownMarkWarning):
    MODULES = {
        solver: importlib.import_module(f"scipy.optimize.tests.{file}")
        for solver, file in FILES.items()
    }
SOLVERS = {module.__name__: solver for solver, module in MODULES.items()}
THEIRS = {
    name: member
    for module in MODULES.values()
    for name, member in vars(module).items()
    if name.lower().startswith("test") and (inspect.isclass(member) or inspect.isfunction(member))
}
globals().update(THEIRS)

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mcs_minimize.IgnoredKeywordWarning"),
]


@pytest.fixture(autouse=True)
def our_solver(request, monkeypatch):
    solver = SOLVERS.get(request.function.__module__)
    if solver is None:
        return
    if request.function.__name__ in REPLACED:
        pytest.skip("hinges on one run, and is replaced by a test of a family")
    for namespace in (MODULES[solver], scipy.optimize):
        monkeypatch.setattr(namespace, solver, getattr(compat, solver))
    excuse_other_wording(MODULES[solver], monkeypatch)
    if reason := REASONS.get((solver, request.function.__name__)):
        must_fail = IS_REVIEWED and request.function.__name__ not in BY_CHANCE
        request.applymarker(pytest.mark.xfail(reason=reason, strict=must_fail))


@pytest.mark.skipif(not IS_REVIEWED, reason="the list is for another version of SciPy")
def test_every_listed_test_exists():
    functions = [
        function
        for member in THEIRS.values()
        for function in (vars(member).values() if inspect.isclass(member) else [member])
        if inspect.isfunction(function)
    ]
    assert set(REASONS) <= {(SOLVERS[each.__module__], each.__name__) for each in functions}
