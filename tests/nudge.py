"""Changes the last digits of every objective, as another processor would: `pytest --nudge=N`.

Values are scaled where the search reads them, by the factor of the gate's `Problem.nudged`. So the
search takes another path, while results and files still hold what the objective returned, and a
test may compare the two exactly.
"""

import os
import runpy
import sys
from contextlib import ExitStack
from unittest import mock

VARIABLE = "MCS_TEST_NUDGE"  # carries the number of steps to the scripts that a test runs


def nudge(steps):
    """Scale the values by ``1 + steps * 2**-50``, until the returned context is closed."""
    from mcs_minimize.archive import Archive, ConstrainedArchive
    from mcs_minimize.archive.readings import Mean
    from mcs_minimize.search.evaluations import Evaluations

    factor, patches = 1 + steps * 2.0**-50, ExitStack()

    def replace(owner, name, method):
        patches.enter_context(mock.patch.object(owner, name, method))

    def change(owner, name, how):
        method = getattr(owner, name)
        replace(owner, name, lambda *arguments: how(method(*arguments)))

    def scaled(values):
        return None if values is None else factor * values

    def scaled_rows(rows):
        return rows[0], scaled(rows[1])

    def feasibility_of_rows(archive, method=ConstrainedArchive.feasibility_of_rows):
        """It compares the rows, which results show unscaled, with the search's best value."""
        with mock.patch.object(archive, "rows", return_value=scaled_rows(archive.rows())):
            return method(archive)

    def add(mean, value, method=Mean.add):
        """Under noise a result shows a mean, which is scaled again when it is ranked."""
        method(mean, value / factor)

    replace(ConstrainedArchive, "feasibility_of_rows", feasibility_of_rows)
    replace(Mean, "add", add)
    change(Archive, "to_minimize", scaled)
    change(Archive, "fun_at", lambda value: value / factor)
    change(Evaluations, "rows", scaled_rows)
    change(Evaluations, "gradient_at", scaled)
    change(Evaluations, "plain_residuals_at", scaled)
    patches.enter_context(mock.patch.dict(os.environ, {VARIABLE: str(steps)}))
    return patches


def python(*options):
    """Return the command that runs a script or ``-c``, with this process's last digits."""
    return [sys.executable, *options, *([__file__] if VARIABLE in os.environ else [])]


if __name__ == "__main__":
    del sys.argv[0]
    sys.path[0] = os.path.dirname(sys.argv[0])
    nudge(int(os.environ[VARIABLE]))
    if sys.argv[0] == "-c":
        exec(sys.argv.pop(1))
    else:
        runpy.run_path(sys.argv[0], run_name="__main__")
