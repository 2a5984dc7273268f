"""Names a much better point that lies just outside the constraints."""

import math

import numpy as np

from ..archive import Archive, ConstrainedArchive
from ..archive.constrained import Trial

# A point is much better by this share of the best value, and of the objective's spread.
MUCH_BETTER = 0.01
JUST_OUTSIDE = 0.05  # share of each constraint's spread
# A gain in proportion to the violation is not worth reporting: a search that ends on a constraint
# always leaves such points. The gain must be this many times the violation, with each measured
# relative to its spread.
LEAST_GAIN_RATIO = 30.0


def remark_on_a_near_miss(archive: Archive) -> str:
    """Return the sentence, with a leading space, or nothing if there is no such point."""
    if not isinstance(archive, ConstrainedArchive) or archive.best is None or archive.is_noisy:
        return ""
    least, spread = archive.best.objective, archive.objective_spread
    bar = least - MUCH_BETTER * max(abs(least), spread)
    if not (archive.best_is_feasible and math.isfinite(bar)):
        return ""

    @np.errstate(all="ignore")
    def surplus(trial: Trial) -> float:
        miss = float((archive.violations(trial.levels) / archive.spreads).max(initial=0.0))
        return (
            least - trial.objective - LEAST_GAIN_RATIO * miss * spread
            if 0 < miss <= JUST_OUTSIDE
            else 0
        )

    near = max((t for t in archive.trials.values() if t.objective < bar), key=surplus, default=None)
    if near is None or not surplus(near) > 0:
        return ""
    row = int((archive.rows()[0] == archive.problem.expand(near.x)).all(axis=1).argmax())
    given = archive.given
    place = f"history.x[{row - given}]" if row >= given else f"history.earlier.x[{row}]"
    return (
        f" {place} has the better value {near.fun:.6g}, but violates a constraint by"
        f" {archive.violations(near.levels).max():.2g}."
    )
