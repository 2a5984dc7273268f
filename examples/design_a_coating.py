"""Design an optical coating whose reflectance rises evenly from 0.1 to 0.9 across the spectrum.

Twenty layers of two materials lie on glass, and the worst error at 61 wavelengths is made least.
Give a file name to draw the design against its target: python design_a_coating.py coating.png
"""

import sys

import numpy as np

from mcs_minimize import minimax_mcs

INDICES, GLASS = np.tile([2.35, 1.46], 10), 1.52  # from the air inwards
WAVELENGTHS, TARGET = np.linspace(450, 750, 61), np.linspace(0.1, 0.9, 61)  # in nm
MEDIA = np.r_[1.0, INDICES, GLASS]
FRESNEL = (MEDIA[:-1] - MEDIA[1:]) / (MEDIA[:-1] + MEDIA[1:])  # the amplitude at each interface


def reflectance(thicknesses, wavelengths=WAVELENGTHS):
    """Add one layer after another, from the glass outwards, at normal incidence."""
    delays = np.exp(-4j * np.pi * np.outer(INDICES * thicknesses, 1 / wavelengths))
    amplitude = FRESNEL[-1]
    for face, delay in zip(FRESNEL[-2::-1], delays[::-1], strict=True):
        inner = amplitude * delay
        amplitude = (face + inner) / (1 + face * inner)
    return np.abs(amplitude) ** 2


def errors(thicknesses):
    return np.abs(reflectance(thicknesses) - TARGET)


def draw(thicknesses, path):
    import matplotlib.pyplot as plt

    figure, (curve, error, layers) = plt.subplots(3, figsize=(6.4, 6.4), layout="constrained")
    wide, band = np.linspace(420, 780, 500), np.linspace(450, 750, 500)
    curve.plot(WAVELENGTHS, TARGET, ".", color="black", label="target")
    curve.plot(wide, reflectance(thicknesses, wide), label="design")
    curve.set(xlabel="wavelength (nm)", ylabel="reflectance")
    curve.legend()
    error.plot(band, reflectance(thicknesses, band) - np.interp(band, WAVELENGTHS, TARGET))
    error.set(xlabel="wavelength (nm)", ylabel="error", xlim=curve.get_xlim())
    for first in (0, 1):
        places = np.arange(first, len(INDICES), 2)
        layers.bar(places + 1, thicknesses[places], label=f"index {INDICES[first]}")
    layers.set(xlabel="layer, from the air", ylabel="thickness (nm)", xticks=range(1, 21))
    layers.set_ylim(0, 270)
    layers.legend(ncols=2)
    figure.savefig(path)


# The search stops at the first design that meets the specification.
design = minimax_mcs(errors, [(0, 200)] * len(INDICES), f_min=0.005, maxfev=150_000)
print(f"Worst error {design.fun:.4f} after {design.nfev} evaluations. Thicknesses in nm:")
print(design.x.round(1))
assert design.success
if len(sys.argv) > 1:
    draw(design.x, sys.argv[1])
