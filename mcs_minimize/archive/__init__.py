"""Every evaluation, its ranking, the best point, and the rules that end a run."""

from ..problem import Problem
from .constrained import ConstrainedArchive
from .noisy import NoisyArchive, NoisyConstrainedArchive
from .store import Archive

__all__ = ["Archive", "ConstrainedArchive", "NoisyArchive", "make_archive"]


def make_archive(problem: Problem, constraint_tol: float, noisy: bool = False) -> Archive:
    if problem.constraints:
        return (NoisyConstrainedArchive if noisy else ConstrainedArchive)(problem, constraint_tol)
    return (NoisyArchive if noisy else Archive)(problem)
