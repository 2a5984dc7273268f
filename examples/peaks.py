"""Find the lowest point of the peaks function with the default call.

Given a file name, it also draws the search there, which needs matplotlib.
"""

import sys
from math import exp

from mcs_minimize import minimize_mcs


def peaks(point):
    x, y = point
    return (
        3 * (1 - x) ** 2 * exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * exp(-(x**2) - y**2)
        - exp(-((x + 1) ** 2) - y**2) / 3
    )


result = minimize_mcs(peaks, [(-3, 3), (-3, 3)])

x, y = result.x
print(f"Minimum {result.fun:.5f} at ({x:.5f}, {y:.5f}) after {result.nfev} evaluations.")
print(result.message)
assert result.success
assert abs(result.fun + 6.55113) < 1e-5

if len(sys.argv) > 1:
    from mcs_minimize.plot import plot_search

    ax = plot_search(result, fun=peaks)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    ax.figure.savefig(sys.argv[1], dpi=110)
