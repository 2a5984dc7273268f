"""Local searches: the runner, and one module for each method."""
