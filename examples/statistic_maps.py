"""Map F_full, F_cut and A over chirp mass and η, and count their maxima.

The source and the cut are those of the maps in Petiteau, Shang, Babak and Feroz (arXiv:1001.5380).
The other parameters stay at their true values; distance and phase are maximised.
"""

import argparse

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage

import spinmbh
from spinmbh.model.source import component_masses

CHIRP_MASS, ETA, CUT = 1589213.34, 0.23647, 0.26e-3
TRUE = spinmbh.Source(
    *component_masses(CHIRP_MASS, ETA),
    coalescence_time=19706568.3273,
    distance=6856164697.8,
    latitude=-0.38896,
    longitude=3.28992,
    spin1=0.24115,
    spin2=0.16145,
    spin1_polar=1.20839,
    spin1_azimuth=5.61808,
    spin2_polar=0.39487,
    spin2_azimuth=5.82937,
    orbit_polar=2.78243,
    orbit_azimuth=1.53286,
    coalescence_phase=4.96746,
)


def maxima(shares, least=0.5, dip=0.01):
    """Return the flat indices of the peaks above `least`, highest first.

    A grid breaks a slanted ridge into false peaks, so a `dip` must part a peak from a higher one.
    """
    peaks = []
    for top in np.flatnonzero((shares == ndimage.maximum_filter(shares, 3)) & (shares > least)):
        islands, _ = ndimage.label(shares > shares.flat[top] - dip, np.ones((3, 3)))
        if shares[islands == islands.flat[top]].max() == shares.flat[top]:
            peaks.append(top)
    return sorted(peaks, key=lambda top: -shares.flat[top])


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--points", type=int, default=121, help="along each side of the maps")
points = parser.parse_args().points

like = spinmbh.Likelihood(spinmbh.simulate(TRUE, n=340_000, dt=60.0, rng=1))
chirp_mass, eta = np.meshgrid(
    CHIRP_MASS * np.linspace(0.94, 1.06, points), np.linspace(0.16, 0.25, points)
)
grid = np.tile(TRUE.to_array(), (points**2, 1))
grid[:, 0], grid[:, 1] = component_masses(chirp_mass.ravel(), eta.ravel())
full, cut = (like.f_statistic(grid, cut=f).reshape(eta.shape) for f in (None, CUT))
maps = {"F_full": full, "F_cut": cut, "A": np.sqrt(full * cut)}

figure = Figure((10, 3.3), layout="constrained")
axes = figure.subplots(1, 3, sharey=True)
for ax, (name, values) in zip(axes, maps.items(), strict=True):
    shares = values / values.max()
    peaks = maxima(shares)
    mesh = ax.pcolormesh(chirp_mass / 1e6, eta, shares, cmap="magma", vmin=0)
    ax.plot(chirp_mass.flat[peaks] / 1e6, eta.flat[peaks], "o", mfc="none", mec="tab:cyan", ms=9)
    ax.plot(CHIRP_MASS / 1e6, ETA, "k+")
    ax.set(title=f"{name}: {len(peaks)} maxima", xlabel="Chirp mass (10⁶ M☉)")
    print(f"{name}: {len(peaks)} maxima, of heights", *shares.flat[peaks].round(2))
axes[0].set_ylabel("η")
figure.colorbar(mesh, label="Share of the highest value")
figure.savefig("statistic_maps.png", dpi=90)
