"""The complaint about what a user's function has returned."""


class BadReturnError(TypeError, ValueError):
    """The user's function returned the wrong thing. SciPy's solvers raise either kind for that."""
