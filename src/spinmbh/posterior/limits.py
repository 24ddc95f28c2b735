"""Whether a posterior piles up at a limit of the prior, so that the limit sets its interval."""

from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.model import column
from spinmbh.model.prior import MOST_ECCENTRIC, Prior

#: Of the way from a limit to the posterior's far 5% point, the first tenth holds 9.5% of a flat
#: posterior, and 15.5% of a Gaussian that peaks on the limit. From this share on it has piled up.
_PILED = 0.14
#: Nature has these limits too. Thorne's (1974) is the greatest spin that accretion can give.
_NATURAL = {("mass_ratio", 0): 1.0, ("spin", 0): 0.0, ("spin", 1): 0.998}


def at_limits(parameters: Floats, prior: Prior) -> list[str]:
    """Return a warning for each limit of the prior at which rows of parameters pile up."""
    heavier, lighter = np.sort(parameters[:, [column.MASS1, column.MASS2]])[:, ::-1].T
    #: For each range, what it bounds, and whether the prior is uniform in the logarithm of that.
    bounded: dict[str, tuple[Any, bool | None]] = {
        "mass1": ([heavier], prior.scale_free),
        "total_mass": ([heavier + lighter], prior.scale_free),
        "mass_ratio": ([heavier / lighter], prior.scale_free),
        "spin": (parameters[:, column.SPINS].T, False),
        "coalescence_time": ([parameters[:, column.TIME]], False),
        "distance": ([parameters[:, column.DISTANCE]], True),
    }
    warnings = []
    for name, (columns, in_logarithm) in bounded.items():
        for side, limit in enumerate(getattr(prior, name) or ()):
            inward = 1 - 2 * side
            if inward * limit <= inward * _NATURAL.get((name, side), -inward * np.inf):
                continue
            offsets = (
                np.log(np.divide(columns, limit)) if in_logarithm else np.subtract(columns, limit)
            )
            if any(map(_is_piled, inward * offsets)):
                warnings.append(
                    f"the posterior piles up at the prior's {('lowest', 'highest')[side]} {name}, "
                    f"{limit:.6g}, so that limit and not the data sets its interval; widen it"
                )
    if parameters.shape[1] > column.ECCENTRICITY and _is_piled(
        MOST_ECCENTRIC - parameters[:, column.ECCENTRICITY]
    ):
        warnings.append(
            f"the posterior piles up at the waveform's highest eccentricity, {MOST_ECCENTRIC:g}, "
            "so that limit and not the data sets its interval"
        )
    return warnings


def _is_piled(distances: Floats) -> bool:
    """Whether samples at these distances inside a limit are densest beside it."""
    return bool(np.mean(distances <= np.quantile(distances, 0.95) / 10) > _PILED)
