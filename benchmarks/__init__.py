"""Benchmarks of mcs_minimize against other solvers; see docs/benchmarks.md."""
