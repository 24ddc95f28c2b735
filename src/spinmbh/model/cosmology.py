"""Redshifts from luminosity distances, by one of Astropy's cosmologies or the LDC's."""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.spelling import spelled

DEFAULT_COSMOLOGY = "Planck18"
COSMOLOGIES = (DEFAULT_COSMOLOGY, "Planck15", "Planck13", "WMAP9", "LDC")
#: Beyond these redshifts the distance is taken to go on as a power of z.
_TABLE = np.geomspace(1e-7, 1e5, 240)


def cosmology_named(name: str) -> str:
    """Return a cosmology's name as we spell it, or refuse it."""
    if (name := spelled(name, COSMOLOGIES)) not in COSMOLOGIES:
        raise InputError(f"cosmology must be one of {', '.join(COSMOLOGIES)}, not {name!r:.40}")
    return name


@cache
def _log_redshift(name: str) -> CubicSpline:
    from astropy import cosmology  # slow to load

    # The LDC's values are those of its package, lisa-data-challenge 1.2.5.
    model = cosmology.FlatLambdaCDM(67.1, 0.3175) if name == "LDC" else getattr(cosmology, name)
    return CubicSpline(np.log(model.luminosity_distance(_TABLE).to_value("pc")), np.log(_TABLE))


def redshift(distance: Floats, cosmology: str) -> Floats:
    """Return z at luminosity distances in parsecs."""
    spline, wanted = _log_redshift(cosmology_named(cosmology)), np.log(distance)
    within = np.clip(wanted, *spline.x[[0, -1]])
    return np.exp(spline(within) + wanted - within)
