"""Evaluations that outlive a run: the checkpoint file, and what a warm start is given."""

from .journal import Journal
from .known_constraints import Measure
from .reading import StoredRun, read_checkpoint
from .warm_start import WarmStart

__all__ = ["Journal", "Measure", "StoredRun", "WarmStart", "read_checkpoint"]
