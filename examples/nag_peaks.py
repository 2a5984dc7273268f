"""The example of NAG's e05kbc, peaks on [-3, 3]^2, with the handle calls and an option file."""

from math import exp
from pathlib import Path

from mcs_minimize import nag


def objfun(point, inform):
    x, y = point
    fx = (
        3 * (1 - x) ** 2 * exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * exp(-(x**2) - y**2)
        - exp(-((x + 1) ** 2) - y**2) / 3
    )
    return fx, inform


handle = nag.handle_init(nvar=2)
nag.handle_set_simplebounds(handle, bl=[-3, -3], bu=[3, 3])
nag.handle_set_nlnobj(handle, idxfd=[1, 2])
nag.handle_opt_set_file(handle, Path(__file__).with_suffix(".opt"))

x, rinfo, stats = nag.handle_solve_mcs(handle, objfun)
nag.handle_free(handle)

print(f"\nMinimum {rinfo[0]:.5f} at ({x[0]:.5f}, {x[1]:.5f}) after {stats[0]:.0f} evaluations")
assert abs(rinfo[0] + 6.55113) < 1e-5
