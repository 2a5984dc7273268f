"""Watch a run through callbacks: log it, stop it early, and plot it live (needs matplotlib)."""

import logging

import matplotlib.pyplot as plt
import numpy as np

from mcs_minimize import Status, minimize_mcs
from mcs_minimize.plot import plot_convergence, plot_search

BOUNDS = [(-5, 10), (0, 15)]
MINIMUM = 5 / (4 * np.pi)


def branin(point):
    x, y = point
    valley = y - 5.1 / (4 * np.pi**2) * x**2 + 5 / np.pi * x - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10


def log(intermediate_result):
    now = intermediate_result
    logging.info("%.6f after %d evaluations and %d sweeps", now.fun, now.nfev, now.nit)


logging.basicConfig(level=logging.INFO, format="%(message)s")
logged = minimize_mcs(branin, BOUNDS, callback=log)
assert abs(logged.fun - MINIMUM) < 1e-6


def has_two_good_answers(intermediate_result):
    return np.sum(intermediate_result.funl < 0.4) >= 2


stopped = minimize_mcs(branin, BOUNDS, callback=has_two_good_answers)
print(f"Stopped after {stopped.nfev} evaluations, not {logged.nfev}, with:\n{stopped.xl}")
assert stopped.status is Status.USER_STOP

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")


def redraw(intermediate_result):
    left.clear()
    right.clear()
    plot_search(intermediate_result, ax=left)
    plot_convergence(intermediate_result, ax=right)
    plt.pause(0.01)


# Drawing costs far more than this objective, so redraw only after every 200 steps.
watched = minimize_mcs(branin, BOUNDS, callback=redraw, monitor_frequency=200)
assert watched.fun == logged.fun  # watching does not change the search
redraw(watched)
if figure.canvas.required_interactive_framework:  # there is a window to keep open
    plt.show()
