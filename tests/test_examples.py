"""Every example runs as a user would run it, and asserts its own known answer."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq

from tests.scripts import run

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.name)
def test_the_example_finds_its_known_answer(script, tmp_path):
    assert "assert " in script.read_text(encoding="utf-8")
    assert run(script, folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_peaks_prints_its_minimum_and_draws_its_search(tmp_path):
    printed = run(EXAMPLES / "peaks.py", "search.png", folder=tmp_path)
    assert printed.startswith("Minimum -6.55113 at (0.228")
    assert (tmp_path / "search.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_warm_starts_of_the_truss_take_fewer_solves_than_cold_runs():
    example = runpy.run_path(str(EXAMPLES / "size_a_truss.py"))

    def solves(is_warm):
        """Return how many the eight runs need, if each ends within 1% of its optimum."""
        result, total = None, 0
        for limit, known in zip(example["LIMITS"], example["KNOWN"], strict=True):
            earlier = result if is_warm else None
            result = example["lightest"](limit, warm_start=earlier, maxfev=example["COLD"])
            history = result.history
            total += 1 + np.flatnonzero(history.feasible & (history.fun < 1.01 * known))[0]
        return total

    assert solves(is_warm=True) < 0.75 * solves(is_warm=False)


def test_the_published_optimum_of_the_vessel_agrees_with_enumeration():
    def shortest(radius):
        return 750 * 12**3 / (np.pi * radius**2) - 4 / 3 * radius

    # The cost grows with the length and both thicknesses, so the radius decides them all.
    # Try a fine grid of radii, and each radius at which a plate is only just thick enough.
    steps = 0.0625 * np.arange(1, 100)
    smallest = brentq(lambda radius: shortest(radius) - 200, 10, 200)
    radius = np.concatenate([np.linspace(smallest, 200, 10**5), steps / 0.0193, steps / 0.00954])
    radius = radius[(smallest <= radius) & (radius <= 200)]
    length = np.maximum(shortest(radius), 10)
    shell, head = 0.0625 * np.ceil(np.outer([0.0193, 0.00954], radius) / 0.0625 - 1e-12)
    cost = shell * (0.6224 * radius * length + shell * (3.1661 * length + 19.84 * radius))
    assert (cost + 1.7781 * head * radius**2).min() == pytest.approx(6059.714335, abs=1e-6)
