"""Evaluations that outlive a run: the checkpoint file, and what a warm start is given."""

from .journal import Journal
from .reading import StoredRun, read_checkpoint
from .warm_start import read_warm_start

__all__ = ["Journal", "StoredRun", "read_checkpoint", "read_warm_start"]
