"""The complaints about what a user's function has returned."""


class BadReturnError(TypeError, ValueError):
    """The user's function returned the wrong thing. SciPy's solvers raise either kind for that."""


class ChangedLengthError(BadReturnError):
    """A function returned another number of values than before.

    Nothing tells which number is the wrong one, so no option may pass this over.
    """
