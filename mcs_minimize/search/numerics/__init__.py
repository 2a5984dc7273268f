"""Numerical building blocks, which know nothing of a run."""
