"""Minimize the output of an external program that sometimes fails, crashes or hangs.

Kill this script at any moment and start it again: it carries on, and leaves no process behind.
"""

import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

from mcs_minimize import minimize_mcs

CHECKPOINT = Path("external_program.mcs")

# Stands for a simulation: it reads input.txt, takes an uneven time, and writes output.txt.
PROGRAM = """
import os, random, signal, sys, time

text = open("input.txt").read()
u, v = map(float, text.split())
luck = random.Random(text)
time.sleep(0.005 * 10 ** luck.random())
if u > 1.9:
    sys.exit("the mesh is tangled")
if luck.random() < 0.04:
    os.kill(os.getpid(), signal.SIGTERM)
if luck.random() < 0.02:
    time.sleep(3600)
value = (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (4 * v**2 - 4) * v**2
open("output.txt", "w").write(repr(value))
"""


def simulate(x):
    """Run the program in a folder of its own, which is removed even after a timeout."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input.txt").write_text(" ".join(map(repr, x.tolist())))
        command = [sys.executable, "-S", "-c", PROGRAM]
        finished = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        if finished.returncode:
            raise RuntimeError(finished.stderr.strip() or f"exit code {finished.returncode}")
        return float(Path(folder, "output.txt").read_text())


def main():
    result = minimize_mcs(
        simulate,
        [(-3, 3), (-2, 2)],
        workers=4,
        asynchronous=True,
        on_error="skip",
        eval_timeout=2,
        checkpoint=CHECKPOINT,
        f_min=-1.0316,  # good enough; without it the run ends when nothing improves any more
    )
    print(f"Minimum {result.fun:.4f} at {result.x.round(2)} after {result.nfev} evaluations.")
    for reason, count in Counter(failure.reason for failure in result.failures).most_common():
        print(f"{count:4d} x {reason}")
    assert np.isclose(result.fun, -1.0316285, atol=2e-4)
    CHECKPOINT.unlink()


# Where workers are spawned, as on Windows and macOS, each one imports this file.
if __name__ == "__main__":
    main()
