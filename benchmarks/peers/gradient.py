"""The peer that sees the gradient."""

from scipy import optimize

from .general import new_seed


def basinhopping(counter, rng):
    """Without bounds and from a compact start: held to the box, it takes far longer."""
    optimize.basinhopping(
        counter.with_gradient,
        rng.uniform(-1, 1, counter.problem.n),
        minimizer_kwargs={"method": "L-BFGS-B", "jac": True},
        seed=new_seed(rng),
    )
