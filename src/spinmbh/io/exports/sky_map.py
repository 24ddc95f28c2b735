"""A posterior as a multi-order HEALPix map with distances, in the FITS form of ligo.skymap.

The probability is that of `SkyDensity`, on pixels that are split until none holds much of it. A
pixel's distance is that of the samples nearest to it, in the form r² N(μ, σ) of Singer et al.
(arXiv 1603.07333).
"""

import io
from importlib.metadata import version
from importlib.util import find_spec
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial import KDTree

from spinmbh._types import Floats, Integers
from spinmbh.errors import InputError, check_kind
from spinmbh.io.atomic import atomic_write
from spinmbh.io.files import PathLike
from spinmbh.mcmc.on_sphere import SkyDensity
from spinmbh.model.instrument import Instrument
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS, direction
from spinmbh.search.result import Posterior

HOW_TO_INSTALL = "install spinmbh with its extra [skymap]"
#: The orders of the first pixels, of 13 square degrees, and of the finest, of 3 arcseconds a side.
_FIRST_ORDER, _LAST_ORDER = 4, 16
#: A pixel is split if it or a neighbour holds more than this share of the probability.
_MOST_A_PIXEL = 1e-3
#: The credible regions that are made to hold their shares of the samples.
_LEVELS = np.array([0.25, 0.5, 0.7, 0.9, 0.97])
#: A pixel's distance comes from this share of the samples.
_NEAREST = 0.05
#: The form of the distances holds no standard deviation above 0.58 of the mean.
_WIDEST = 0.55


class TooFewSamplesError(InputError):
    """A posterior has too few different places on the sky for a map."""


def is_installed() -> bool:
    """Whether the extra is."""
    return bool(find_spec("ligo") and find_spec("ligo.skymap"))


def sky_map(posterior: Posterior) -> Any:
    """Return a posterior's multi-order map in ICRS, as the Astropy table that ligo.skymap takes.

    Distances are in Mpc. It needs the extra [skymap].
    """
    check_kind(posterior, Posterior, "a sky map is made from a posterior")
    if not is_installed():
        raise InputError(f"a sky map needs ligo.skymap: {HOW_TO_INSTALL}")
    from astropy.table import Table
    from astropy_healpix import healpix_to_xyz, level_ipix_to_uniq
    from ligo.skymap.distance import moments_to_parameters

    samples, name = posterior.samples, posterior.name or "the posterior"
    latitude, longitude = samples["EclipticLatitude"], samples["EclipticLongitude"]
    if (density := SkyDensity.of(latitude, longitude)) is None:
        raise TooFewSamplesError(f"{name} has too few different samples for a sky map")
    orders, pixels = _pixels(density.draws @ ECLIPTIC_FROM_ICRS)
    centres = np.column_stack(healpix_to_xyz(pixels, 2**orders, order="nested"))
    centres, areas = centres @ ECLIPTIC_FROM_ICRS.T, np.pi / (3 * 4.0**orders)

    distances = samples["Distance"] / 1e6
    tree = KDTree(direction(np.pi / 2 - latitude, longitude))
    near = distances[tree.query(centres, max(int(_NEAREST * distances.size), 20))[1]]
    mean = near.mean(axis=1)
    deviation = np.clip(near.std(axis=1), 1e-6 * mean, _WIDEST * mean)
    columns = [level_ipix_to_uniq(orders, pixels), _calibrated(density, centres, areas)]
    columns += moments_to_parameters(mean, deviation)
    table = Table(columns, names=("UNIQ", "PROBDENSITY", "DISTMU", "DISTSIGMA", "DISTNORM"))
    table.sort("UNIQ")
    table.meta.update(distmean=distances.mean(), diststd=distances.std())
    return table


def _pixels(draws: Floats) -> tuple[Integers, Integers]:
    """The orders and the nested indices of pixels that cover the sphere, finest about the draws."""
    from astropy_healpix import neighbours, xyz_to_healpix

    finest = xyz_to_healpix(*draws.T, 2**_LAST_ORDER, order="nested")
    orders, kept, pixels = [], [], np.arange(12 * 4**_FIRST_ORDER)
    for order in range(_FIRST_ORDER, _LAST_ORDER + 1):
        held, counts = np.unique(finest >> 2 * (_LAST_ORDER - order), return_counts=True)
        full = held[counts > _MOST_A_PIXEL * len(draws)] if order < _LAST_ORDER else held[:0]
        with np.errstate(invalid="ignore"):  # a few pixels have only seven neighbours
            is_split = np.isin(pixels, [full, *neighbours(full, 2**order, order="nested")])
        kept.append(pixels[~is_split])
        orders.append(np.full(kept[-1].size, order))
        pixels = (4 * pixels[is_split, None] + np.arange(4)).ravel()
    return np.concatenate(orders), np.concatenate(kept)


def _calibrated(density: SkyDensity, centres: Floats, areas: Floats) -> Floats:
    """The probability in a steradian, scaled between the `_LEVELS` to the samples' own shares."""
    log_density = density.log_density(centres)
    values = np.exp(log_density - log_density.max())
    rings = np.searchsorted(-density.level(_LEVELS), -log_density)
    held = np.bincount(rings, values * areas, _LEVELS.size + 1)
    values *= np.diff(_LEVELS, prepend=0, append=1)[rings] / held[rings]
    # The scaling must not change which pixels are the denser.
    order = np.argsort(-log_density)
    values[order] = isotonic_regression(values[order], weights=areas[order], increasing=False).x
    return values / (values @ areas)


def write_sky_map(
    path: PathLike, posterior: Posterior, instrument: Instrument | None = None
) -> None:
    """Write a posterior's `sky_map` atomically as FITS, which `ligo.skymap.io.read_sky_map` opens.

    The header's TMERGER is the median time of coalescence at the barycentre, on the data's clock.
    """
    table = sky_map(posterior)
    from ligo.skymap.io import write_sky_map as write

    table.meta["TMERGER"] = float(np.median(posterior.samples["CoalescenceTime"]))
    table.meta.update(creator=f"spinmbh {version('spinmbh')}", log_bsn=posterior.log_evidence)
    if posterior.name.isascii() and posterior.name:
        table.meta["objid"] = posterior.name
    if instrument is not None and instrument.name.isascii():
        table.meta["instruments"] = {instrument.name}
    with atomic_write(path) as stream:
        write(content := io.BytesIO(), table)
        stream.write(content.getvalue())
