"""Every evaluation, its ranking, the best point, and the rules that end a run."""

from ..problem import Problem
from .constrained import ConstrainedArchive
from .store import Archive

__all__ = ["Archive", "ConstrainedArchive", "make_archive"]


def make_archive(problem: Problem, constraint_tol: float) -> Archive:
    return ConstrainedArchive(problem, constraint_tol) if problem.constraints else Archive(problem)
