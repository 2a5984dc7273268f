"""Run the first example or the tests on a machine that has only Python.

The first call installs this checkout and what it needs into a virtual environment of its own.
"""

import argparse
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent

PYTEST = ["-m", "pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
NUDGES = (4, 5, 6)  # changes of the last digits; the gate's baseline is made with 0 to 3

# What each command installs, and the arguments of each run of Python that follows.
COMMANDS = {
    "example": (".", [["examples/peaks.py"]]),
    "test": (".[test]", [PYTEST]),
    "rounding": (".[test]", [[*PYTEST, "--slow", f"--nudge={steps}"] for steps in NUDGES]),
}


def run(*command):
    status = subprocess.run(command, cwd=ROOT).returncode
    if status:
        sys.exit(status)


def prepare(folder, requirement):
    """Return the Python of an environment in `folder` that has `requirement` installed."""
    scripts = folder / ("Scripts" if os.name == "nt" else "bin")
    python = scripts / ("python.exe" if os.name == "nt" else "python")

    # Written last, so an interrupted set-up is done again; so is one for other dependencies.
    receipt = folder / f"installed{requirement}.txt"
    wanted = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if not (python.exists() and receipt.exists() and receipt.read_bytes() == wanted):
        print(f"Installing into {folder} ...", flush=True)
        if not python.exists():
            venv.create(folder, with_pip=True, symlinks=os.name != "nt")
        elif not any(scripts.glob("pip*")):
            run(python, "-m", "ensurepip")
        run(python, "-m", "pip", "install", "-q", "--disable-pip-version-check", "-e", requirement)
        receipt.write_bytes(wanted)
    return python


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Any further arguments go to the example or to pytest."
    )
    parser.add_argument(
        "command",
        choices=COMMANDS,
        help="test runs the first tier of tests, and with --slow both; "
        "rounding runs both under several changes of the objectives' last digits",
    )
    parser.add_argument("--venv", type=Path, default=ROOT / ".venv", help="default: .venv")
    given, further = parser.parse_known_args()
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is how an older Python finds out)
        sys.exit(f"mcs_minimize needs Python 3.11 or later, but this is {sys.version.split()[0]}.")
    requirement, runs = COMMANDS[given.command]
    # The matrices are tiny, and on cores that are busy with tests BLAS's threads only wait.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    python = prepare(given.venv.resolve(), requirement)
    for arguments in runs:
        run(python, *arguments, *further)


if __name__ == "__main__":
    main()
