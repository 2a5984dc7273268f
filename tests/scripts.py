"""Runs the examples and the manual's code as a user would: each in a process of its own."""

import os
import subprocess

from tests.nudge import python

# Any warning is an error, but for those that an old matplotlib gets from a new pyparsing.
WARNINGS = [
    "-Werror",
    "-Wignore::DeprecationWarning:matplotlib._fontconfig_pattern",
    "-Wignore::DeprecationWarning:matplotlib._mathtext",
    "-Wignore:'parseAll' argument is deprecated",
    "-Wignore:::pyparsing",  # or it takes -Werror for a wish to check matplotlib's grammar
]


def run(*arguments, folder, standard_input=None):
    """Return what Python prints when it is given these arguments. It must succeed."""
    finished = subprocess.run(
        [*python("-X", "utf8", *WARNINGS), *arguments],
        input=standard_input,
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        timeout=300,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout
