"""A search that is driven across separate runs of a script, as for one experiment a day.

    python laboratory.py next          prints the settings to try
    python laboratory.py tell 71.3     records the yield that they gave
    python laboratory.py best          prints the best so far

The file reaction.mcs, in the current folder, is its whole memory. With no command, it plays a
fortnight of such days on a made-up reaction.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

from mcs_minimize import MCSSolver

BOUNDS = [(40, 120), (10, 90)]  # temperature in degrees, time in minutes


def obey(command, *numbers):
    with MCSSolver(BOUNDS, task="maximize", checkpoint="reaction.mcs") as solver:
        # Until it is told, every run of the script is offered the same point.
        x = solver.ask()
        if command == "tell" and x is not None:
            solver.tell(x, float(*numbers))
            x = solver.ask()
        if command == "best" or x is None:
            print(*solver.result.x, solver.result.fun)
        else:
            print(*x)


def made_up_yield(temperature, minutes):
    return 90 * math.exp(-(((temperature - 88) / 40) ** 2) - ((minutes - 35) / 60) ** 2)


def play(days=14):
    with tempfile.TemporaryDirectory() as folder:

        def run(*words):
            command = [sys.executable, Path(__file__).resolve(), *map(str, words)]
            return [*map(float, subprocess.check_output(command, cwd=folder).split())]

        settings = run("next")
        for day in range(1, days + 1):
            measured = made_up_yield(*settings)
            print(
                "Day {}: {:.1f} degrees for {:.1f} minutes gave {:.2f}%".format(
                    day, *settings, measured
                )
            )
            settings = run("tell", measured)
        assert run("best")[-1] > 89.9


if __name__ == "__main__":
    obey(*sys.argv[1:]) if sys.argv[1:] else play()
