"""Evaluations that outlive a run: the checkpoint file, and what a warm start is given."""

from .journal import Journal
from .reading import StoredRun, read_checkpoint
from .warm_start import Measure, WarmStart

__all__ = ["Journal", "Measure", "StoredRun", "WarmStart", "read_checkpoint"]
