"""The peer that sees the gradient."""

from scipy import optimize

from .general import new_seed


def basinhopping(counter, rng):
    optimize.basinhopping(
        counter.with_gradient,
        rng.uniform(counter.problem.lower, counter.problem.upper),
        minimizer_kwargs={"method": "L-BFGS-B", "jac": True},
        seed=new_seed(rng),
    )
