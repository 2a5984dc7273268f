"""Replace a differential_evolution call and a shgo call: only the import changes."""

import numpy as np
from scipy import optimize

from mcs_minimize import compat


def eggholder(point):
    x, y = point[0], point[1] + 47
    return -y * np.sin(np.sqrt(abs(x / 2 + y))) - x * np.sin(np.sqrt(abs(x - y)))


def with_differential_evolution(module):
    return module.differential_evolution(eggholder, [(-512, 512)] * 2, seed=1)


def with_shgo(module):
    """The cheapest cattle feed that has enough fat and protein: Hock and Schittkowski's no. 73."""
    price = np.array([24.55, 26.75, 39, 40.5])
    fat = np.array([2.3, 5.6, 11.1, 1.3])
    protein = np.array([12, 11.9, 41.8, 52.1])
    variance = np.array([0.28, 0.19, 20.5, 0.62])
    constraints = [
        {"type": "eq", "fun": lambda x: x.sum() - 1},
        {"type": "ineq", "fun": lambda x: fat @ x - 5},
        {"type": "ineq", "fun": lambda x: protein @ x - 1.645 * np.sqrt(variance @ x**2) - 21},
    ]
    return module.shgo(lambda x: price @ x, [(0, 1)] * 4, constraints=constraints, n=150)


def row(name, result):
    return f"  {name:<20} {result.fun:12.6f} after {result.nfev:5} evaluations"


for call, minimum in [(with_differential_evolution, -959.640663), (with_shgo, 29.894378)]:
    theirs, ours = call(optimize), call(compat)
    print(f"{call.__name__.removeprefix('with_')}, where the minimum is {minimum}:")
    print(row("scipy.optimize", theirs))
    print(row("mcs_minimize.compat", ours))
    assert abs(ours.fun - minimum) < 1e-5
