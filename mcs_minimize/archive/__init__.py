"""Every evaluation, its ranking, the best point, and the rules that end a run."""

from ..options import Options
from ..problem import Problem
from .constrained import ConstrainedArchive
from .noisy import NoisyArchive, NoisyConstrainedArchive
from .store import Archive

__all__ = ["Archive", "ConstrainedArchive", "NoisyArchive", "make_archive"]


def make_archive(problem: Problem, options: Options) -> Archive:
    archive: Archive
    if problem.constraints or problem.worst:  # SQP searches both, and reads their trials
        kind = NoisyConstrainedArchive if options.noisy else ConstrainedArchive
        archive = kind(problem, options.constraint_tol)
    else:
        archive = (NoisyArchive if options.noisy else Archive)(problem)
    archive.insists_on_inequalities = archive.prefers_bounds = not options.is_published
    return archive
