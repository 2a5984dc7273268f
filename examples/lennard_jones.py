"""Find the shape of lowest energy for five atoms that attract by the Lennard-Jones potential.

It is a triangular bipyramid, with energy -9.103852 in units of the depth of one pair's well.
"""

import numpy as np
from scipy.spatial.distance import pdist

from mcs_minimize import minimize_mcs


def energy(coordinates):
    distances = pdist(coordinates.reshape(-1, 3))
    if distances.min() == 0:
        return np.inf  # two atoms in one place
    attraction = distances**-6
    return 4 * np.sum(attraction * (attraction - 1))


# To move, turn or mirror the cluster changes nothing, so pin it down. Equal bounds fix a variable.
zero, positive, free = (0, 0), (0, 2), (-2, 2)
atoms = [
    (zero, zero, zero),
    (positive, zero, zero),
    (free, positive, zero),
    (free, free, positive),
    (free, free, free),
]
result = minimize_mcs(energy, np.concatenate(atoms))

print(f"Energy {result.fun:.6f} after {result.nfev} evaluations, with the atoms at")
print(result.x.reshape(-1, 3).round(4))
assert abs(result.fun + 9.103852) < 1e-6
