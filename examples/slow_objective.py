"""Minimize a slow objective on two workers, with a checkpoint and a progress bar.

Interrupt it with Ctrl-C, or kill it, and start it again: it carries on where it stood.
The bar needs the ``progress`` extra.
"""

import time
from pathlib import Path

import numpy as np

from mcs_minimize import minimize_mcs

CHECKPOINT = Path("slow_objective.mcs")


def slow_camel(x):
    """The six-hump camel function, slowed down to stand for a simulation."""
    time.sleep(0.04)
    u, v = x
    return (4 - 2.1 * u**2 + u**4 / 3) * u**2 + u * v + (4 * v**2 - 4) * v**2


def main():
    if CHECKPOINT.exists():
        print(f"Resuming from {CHECKPOINT}.")
    try:
        result = minimize_mcs(
            slow_camel,
            [(-3, 3), (-2, 2)],
            maxfev=200,
            workers=2,
            checkpoint=CHECKPOINT,
            progress=True,
        )
    except KeyboardInterrupt:
        raise SystemExit("Interrupted. Run again to carry on.") from None

    print(f"Minimum {result.fun:.6f} at {result.x.round(4)} after {result.nfev} evaluations.")
    assert np.isclose(result.fun, -1.0316285, atol=1e-5)
    CHECKPOINT.unlink()  # keep it instead, and a larger maxfev would take the search further


# Where workers are spawned, as on Windows and macOS, each one imports this file.
if __name__ == "__main__":
    main()
