"""A posterior and its prior in the parameters of bilby, which the other exports share."""

from typing import Any, NamedTuple

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.conventions import derived
from spinmbh.model.chirp import Chirp
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.cosmology import DEFAULT_COSMOLOGY
from spinmbh.model.orbit import Orbit
from spinmbh.model.prior import MOST_ECCENTRIC, Prior
from spinmbh.model.source import MLDC
from spinmbh.search.result import Posterior

#: Seconds. The directions of the 2008 waveform hold at this time.
_START_OF_2008 = -900.0


class Range(NamedTuple):
    """One parameter's prior, under the name of bilby's class for it."""

    kind: str
    low: float
    high: float

    def log_density(self, x: Floats) -> Floats:
        """Return ln of the normalised density."""
        low, high = self.low, self.high
        match self.kind:
            case "LogUniform":
                return -np.log(x * np.log(high / low))
            case "PowerLaw":  # uniform in 1/x
                return -np.log(x**2 * (1 / low - 1 / high))
            case "Sine":
                return np.log(np.sin(x) / 2)
            case "Cosine":
                return np.log(np.cos(x) / 2)
            case "AlignedSpin":  # the part along L̂ of an isotropic spin, whose size has this range
                return np.log(np.log(high / np.maximum(np.abs(x), low)) / (2 * (high - low)))
        return np.full_like(x, -np.log(high - low))


def ranges_of(prior: Prior, is_aligned: bool) -> dict[str, Range]:
    """Return a prior's independent parameters. Its `total_mass` is a further constraint."""
    least, most = prior.mass_ratio
    turn, polar = Range("Uniform", 0.0, 2 * np.pi), Range("Sine", 0.0, np.pi)
    ranges = {
        "mass_1": Range("LogUniform" if prior.scale_free else "Uniform", *prior.mass1),
        "mass_ratio": Range("LogUniform" if prior.scale_free else "PowerLaw", 1 / most, 1 / least),
        "luminosity_distance": Range("LogUniform", *(parsecs / 1e6 for parsecs in prior.distance)),
        "geocent_time": Range("Uniform", *prior.times(np.nan, np.nan)),
        "ra": turn,
        "dec": Range("Cosine", -np.pi / 2, np.pi / 2),
        "theta_jn": polar,
        "psi": Range("Uniform", 0.0, np.pi),
        "phase": turn,
    }
    if is_aligned:
        return ranges | dict.fromkeys(("chi_1", "chi_2"), Range("AlignedSpin", *prior.spin))
    ranges |= dict.fromkeys(("a_1", "a_2"), Range("Uniform", *prior.spin))
    return ranges | {"tilt_1": polar, "tilt_2": polar, "phi_12": turn, "phi_jl": turn}


class Conventional(NamedTuple):
    """Samples by name, with `log_likelihood` and `log_prior`, and the prior that they have."""

    columns: dict[str, Floats]
    ranges: dict[str, Range]
    prior: Prior

    @classmethod
    def of(cls, posterior: Posterior, orbit: Orbit, cosmology: str | None = None) -> "Conventional":
        """Return a posterior's. Its `geocent_time` is that at the barycentre."""
        if (prior := posterior.prior) is None or posterior.log_likelihood is None:
            raise InputError("the posterior has no ln L and no prior; `spinmbh export` adds them")
        rows, waveform, frequency = posterior.parameters, posterior.waveform, None
        if waveform == MLDC:  # its directions are those of any precessing model at that frequency
            waveform, frequency = "IMRPhenomTP", _frequency_at_start(posterior)
        cosmology = cosmology or posterior.cosmology or DEFAULT_COSMOLOGY
        columns: dict[str, Any] = derived(rows, waveform, cosmology, orbit, frequency)
        columns["geocent_time"] = posterior.samples["CoalescenceTime"]
        columns |= {"chi_1": columns["spin_1z"], "chi_2": columns["spin_2z"]}
        ranges = ranges_of(prior, is_aligned=not np.any([columns["spin_1x"], columns["spin_2x"]]))
        if "eccentricity" in columns:
            ranges["eccentricity"] = Range("Uniform", 0.0, MOST_ECCENTRIC)
            ranges["mean_per_ano"] = ranges["phase"]
        with np.errstate(divide="ignore"):  # a widened sample may lie on a limit
            log_prior = sum(own.log_density(columns[name]) for name, own in ranges.items())
        columns["log_prior"] = log_prior - np.log(prior.share_of_masses())
        columns["log_likelihood"] = posterior.log_likelihood
        return cls(columns, ranges, prior)


def _frequency_at_start(posterior: Posterior) -> float:
    mass1, mass2, time = np.median(posterior.parameters[:, :3], axis=0)
    chirp = Chirp(SOLAR_MASS * (mass1 + mass2), mass1 * mass2 / (mass1 + mass2) ** 2, 0.0, time)
    return float(chirp.frequency(_START_OF_2008))
