"""Small fits with known errors, solved from a good guess so that no test leans on the search."""

import numpy as np
from scipy.optimize import least_squares

from mcs_minimize import least_squares_mcs, minimize_mcs, uncertainty

T = np.linspace(0.1, 5, 30)
NOISE = np.random.default_rng(0).normal(size=len(T))
FORMS = ["fit", "likelihood"]


def misfit(model, truth, sigma):
    data = model(np.array(truth, dtype=float)) + sigma * NOISE
    return lambda p: (model(p) - data) / sigma


def decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)


TRUTH, BOUNDS = [5, 2, 3, 0.25], [(0, 100), (0.8, 100), (0, 100), (0.001, 0.8)]
DECAYS = misfit(decays, TRUTH, 0.03)


def bottom(residuals, guess, bounds):
    limits = np.transpose(bounds)
    tolerances = {"ftol": 1e-14, "xtol": 1e-14, "gtol": 1e-14}
    return least_squares(residuals, guess, bounds=limits, x_scale="jac", **tolerances).x


def solved(form, residuals, bounds, x0, **settings):
    """Return the function to minimize, its result, and the keywords for a known noise."""
    settings = {"x0": x0, "maxfev": 1} | settings
    if form == "fit":
        return residuals, least_squares_mcs(residuals, bounds, **settings), {"absolute_sigma": True}

    def nll(p):
        return np.square(residuals(p)).sum() / 2

    return nll, minimize_mcs(nll, bounds, **settings), {}


def errors_of(form, residuals, bounds, guess, **keywords):
    fun, result, known = solved(form, residuals, bounds, bottom(residuals, guess, bounds))
    return uncertainty(fun, result, **known, **keywords)


def assert_agree(intervals, expected, share=0.01):
    widths = np.ptp(expected, axis=1, keepdims=True)
    assert (np.abs(intervals - expected) <= share * widths).all(), (intervals, expected)
