"""The structure that the residuals of a model show."""

import numpy as np
import pytest

from mcs_minimize.fitting.separable.linearity import Linearity
from mcs_minimize.fitting.separable.probe import Probe
from mcs_minimize.problem import Outcome

T = np.linspace(0, 10, 50)


def peak(centre, width=1.0):
    return np.exp(-(((T - centre) / width) ** 2))


@np.errstate(all="ignore")  # as in a run
def structure_of(model, x, archive, known):
    x, transform = np.array(x, dtype=float), known.transform
    linearity = Linearity(archive.space)
    task = linearity.examine(Probe(known), x)
    values = None
    try:
        while True:
            points = [transform.outward(point) for point in task.send(values)]
            values = [1.0] * len(points)
            for point in points:
                archive.enter(point.tobytes(), point, Outcome(1.0, residuals=model(*point) - 1))
    except StopIteration:
        linear, terms = linearity.linear, linearity.terms
    listed = sorted(tuple(np.flatnonzero(mask).tolist() for mask in term) for term in terms)
    return np.flatnonzero(linear).tolist(), listed


@pytest.mark.parametrize(
    ("model", "x", "linear", "terms"),
    [
        (lambda a, c, w, b: a * peak(c, w) + b, [0, 4, 2, 1], [0, 3], [([0], [1, 2])]),
        (
            lambda w, a, b: a * np.cos(w * T) + b * np.sin(w * T),
            [1, 2, 3],
            [1, 2],
            [([1, 2], [0])],
        ),
        (
            lambda a, c, b, d, w: a * peak(c, w) + b * peak(d, w),
            [1, 3, 2, 7, 1],
            [0, 2],
            [([0], [1]), ([2], [3])],
        ),
        (
            lambda s, a, c, b, d: s * (a * peak(c) + b * peak(d)),
            [2, 1, 3, 2, 7],
            [1, 3],
            [([1], [2]), ([3], [4])],
        ),
        (
            lambda a, c, b, d: a * peak(c) + b * peak(d),
            [1, 3, 2, 60],
            [0],
            [([], [2, 3]), ([0], [1])],
        ),
        (lambda a, c, w: a * peak(c, w), [1, 1e-6, 2], [0], [([0], [1, 2])]),
        (lambda a, c: np.log1p(a * peak(c)), [1, 3], [], []),
    ],
    ids=[
        "switched off",
        "two amplitudes",
        "shared width",
        "common factor",
        "dead",
        "near zero",
        "no sum",
    ],
)
@pytest.mark.parametrize("log_scale", [False, True])
def test_amplitudes_and_shapes_are_told_apart(model, x, linear, terms, log_scale, evaluations):
    assert structure_of(model, x, *evaluations([(0, 100)] * len(x), log_scale)) == (linear, terms)
