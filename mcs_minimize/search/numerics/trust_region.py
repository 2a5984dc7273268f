"""The radius within which a local method trusts its model."""

POOR, GOOD = 0.1, 0.7  # shares of the predicted gain
RETREAT = 0.45


def after_a_trial(radius: float, length: float, ratio: float) -> float:
    """Return the radius after a step of some length, which made `ratio` of its predicted gain."""
    if ratio > GOOD:
        return max(radius, 2 * length)
    return max(radius / 2, length) if ratio > POOR else RETREAT * radius


def after_a_step(radius: float, length: float, ratio: float) -> float:
    """Like `after_a_trial`, but shrink below a poor step, so that it is not tried again."""
    return after_a_trial(radius if ratio > POOR else min(radius, length), length, ratio)


def after_a_line_search(radius: float, length: float) -> float:
    """Return the radius after a line search, which has measured how far a step may go."""
    return max(2 * length, radius / 2)
