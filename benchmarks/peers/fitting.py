"""The peers that see the residuals of a fit."""

import contextlib

import numpy as np
from scipy import optimize

from ..problems.fits import sum_of_squares
from .general import multistart, new_seed, sobol_points

# DFO-LS is made for small budgets, and is slow to spend a large one.
DFOLS_BUDGET_PER_VARIABLE = 100


def trf_multistart(residuals, lower, upper, rng, **settings):
    for start in sobol_points(len(lower), rng):
        # It raises where the residuals at the start, or a Jacobian, are not finite.
        with contextlib.suppress(ValueError):
            optimize.least_squares(
                residuals,
                lower + (upper - lower) * start,
                bounds=(lower, upper),
                x_scale="jac",
                gtol=None,  # it is absolute, and ends the fits with tiny residuals too soon
                **settings,
            )


def trf(counter, rng):
    # Relative steps, since the default ones are larger than some of the parameters.
    problem, step = counter.problem, np.finfo(float).eps ** 0.5
    trf_multistart(counter.residuals, problem.lower, problem.upper, rng, diff_step=step)


def trf_in_logarithms(counter, rng):
    """For boxes in which no range reaches zero."""
    ends = np.array([counter.problem.lower, counter.problem.upper])
    sign, (lower, upper) = np.sign(ends[0]), np.sort(np.log(abs(ends)), axis=0)

    def residuals(logarithms):
        return counter.residuals(np.clip(sign * np.exp(logarithms), *ends))

    trf_multistart(residuals, lower, upper, rng)


def trf_for_simulations(counter, rng):
    """For a problem in logarithms. The differences are wide enough for an integrator's error."""
    problem = counter.problem
    for start in sobol_points(problem.n, rng):
        with contextlib.suppress(ValueError):
            optimize.least_squares(
                counter.residuals,
                problem.lower + (problem.upper - problem.lower) * start,
                bounds=(problem.lower, problem.upper),
                diff_step=1e-4,
                max_nfev=100,  # steps; at the default, one slow fit can take the whole budget
            )


def slsqp_for_calibrations(counter, rng):
    """From the value alone, in logarithms. Unscaled, SLSQP seldom solves the spectrum."""
    if counter.problem.value_of is sum_of_squares:
        multistart(counter, rng, unit=counter.problem.targets[0], ftol=1e-6, eps=1e-6)
    else:  # a likelihood has its own scale, and an integrator's error
        multistart(counter, rng, ftol=1e-6, eps=1e-4)


def dfo_ls(counter, rng):
    import dfols

    problem = counter.problem
    np.random.seed(new_seed(rng))  # noqa: NPY002, as it draws from the global generator
    for start in sobol_points(problem.n, rng):
        if (left := DFOLS_BUDGET_PER_VARIABLE * problem.n - counter.evaluations) <= 0:
            return
        with contextlib.suppress(ValueError, OverflowError):  # from residuals that are not finite
            dfols.solve(
                lambda x: counter.residuals(np.clip(x, problem.lower, problem.upper)),
                problem.lower + (problem.upper - problem.lower) * start,
                bounds=(problem.lower, problem.upper),
                scaling_within_bounds=True,
                maxfun=left,
                rhoend=1e-10,
                user_params={"model.abs_tol": 0.0},
                do_logging=False,
            )
