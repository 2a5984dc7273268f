"""The installed SciPy is the authority: its signatures, and the examples in its docstrings."""

import doctest
import inspect
import warnings

import numpy as np
import pytest
import scipy.optimize

from mcs_minimize import compat

SOLVERS = ["differential_evolution", "direct", "dual_annealing", "shgo"]

pytestmark = pytest.mark.parametrize("name", SOLVERS)


def test_the_signature_is_scipys(name):
    ours = inspect.signature(getattr(compat, name)).parameters
    theirs = inspect.signature(getattr(scipy.optimize, name)).parameters

    def outline(parameters):
        return [(p.name, p.kind, p.default) for p in parameters.values()]

    if "seed" in theirs and "rng" not in theirs:
        # Before SciPy 1.15 `seed` stood in the place of `rng`.
        ours = {key: p for key, p in ours.items() if key != "seed"}
        ours["rng"] = ours["rng"].replace(name="seed")
    assert outline(ours) == outline(theirs)


def results_of_examples(name, solver, monkeypatch):
    """Run the examples with `solver` as the name they import, and return what each call gave."""
    examples = doctest.DocTestParser().get_examples(getattr(scipy.optimize, name).__doc__)
    results = []

    def recorded(*args, **kwargs):
        results.append(solver(*args, **kwargs))
        return results[-1]

    with monkeypatch.context() as patch:
        patch.setattr(scipy.optimize, name, recorded)
        namespace = {}
        for example in examples:
            exec(example.source, namespace)
    return results


def violation(constraints, x):
    """Return by how much `x` misses the constraints that are written as dicts."""
    dicts = constraints if isinstance(constraints, tuple | list) else ()
    values = [(each["type"], each["fun"](x)) for each in dicts if isinstance(each, dict)]
    return max([0.0, *(abs(value) if kind == "eq" else -value for kind, value in values)])


@pytest.mark.slow
def test_the_examples_do_as_well_as_with_scipy(name, monkeypatch):
    original = getattr(scipy.optimize, name)
    violations = []

    def seeded(*args, **kwargs):
        if "seed" in inspect.signature(original).parameters and "rng" not in kwargs:
            kwargs.setdefault("seed", 1)
        if "workers" in kwargs:
            kwargs["workers"] = map  # the same run, without the processes
        reference = original(*args, **kwargs)
        violations.append(violation(kwargs.get("constraints", ()), reference.x))
        return reference

    with warnings.catch_warnings(action="ignore"):
        references = results_of_examples(name, seeded, monkeypatch)
    results = results_of_examples(name, getattr(compat, name), monkeypatch)

    assert references
    for result, reference, excess in zip(results, references, violations, strict=True):
        # Two solvers that find the same minimum differ in the last digits of its value.
        # On some machines SciPy's answer breaks a constraint, and so lies below the minimum.
        assert result.fun <= reference.fun + (1e-12 + excess) * max(1, abs(reference.fun))
        assert result.success
        assert result.get("maxcv", 0) <= 1e-8
        # SciPy has a `jac` only on the occasions when its polishing gains something.
        for field in set(reference) - {"jac"}:
            assert np.ndim(result[field]) == np.ndim(reference[field]), field
        if "population" in reference:
            assert result.population.shape == reference.population.shape
