"""Other codes' parameters of a binary: those of LALSimulation, bilby and the LISA challenges.

All of them measure the inclination from L̂ and the polarisation angle from u to the node, as
docs/conventions.md does. But bilby and Mojito take u and v about the equator.
"""

from contextlib import suppress
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.phenomt import state
from spinmbh.model import column
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.cosmology import redshift
from spinmbh.model.kepler import mean_anomaly
from spinmbh.model.orbit import Orbit, TabulatedOrbit
from spinmbh.model.source import DEFAULT_REFERENCE, MLDC, Source, exchanged
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS, angles, cross, direction, dot, sky_axes
from spinmbh.model.waveform import model_named

#: A spin's part across L̂ is none below this, which angles of twelve digits can leave.
_ROUNDING = 1e-9


def aligned_source(
    masses: tuple[float, float], spins: tuple[float, float], time: float, distance: float,
    sight: Floats, orbit: Floats, phase: float, waveform: str, reference: float | None = None,
) -> Source:  # fmt: skip
    """Return a binary with spins along L̂, from unit vectors to it and along L̂."""
    colatitude, longitude = angles(sight)
    directions = [angles(orbit * (1 if spin >= 0 else -1)) for spin in spins]
    values: list[Any] = [*masses, time, distance, np.pi / 2 - colatitude, longitude, *np.abs(spins)]
    values += [*directions[0], *directions[1], *angles(orbit), phase % (2 * np.pi)]
    return Source(*values, waveform, reference)  # type: ignore[call-arg]


def from_equatorial(
    right_ascension: float, declination: float, inclination: float, polarisation: float
) -> tuple[Floats, Floats]:
    """Return the ecliptic unit vectors to a source and along its L̂."""
    u, v, n = sky_axes(np.array(declination), np.array(right_ascension)) @ ECLIPTIC_FROM_ICRS.T
    node = np.cos(polarisation) * u + np.sin(polarisation) * v
    return n, np.sin(inclination) * cross(n, node) - np.cos(inclination) * n


def time_at_lisa(parameters: Floats, orbit: Orbit) -> Floats:
    """Return when each coalescence passes LISA's centre."""
    sight, at_barycentre = (
        direction(np.pi / 2 - parameters[:, column.LATITUDE], parameters[:, column.LONGITUDE]),
        parameters[:, column.TIME],
    )
    time = at_barycentre
    for _ in range(2):  # each pass gains the four digits of v/c
        known = np.clip(time, *orbit.times[[0, -1]]) if isinstance(orbit, TabulatedOrbit) else time
        centre = np.mean([orbit.position(i, known) for i in range(3)], axis=0)
        time = np.subtract(at_barycentre, dot(sight, centre))
    return time


def as_modelled(parameters: Floats, waveform: str) -> Floats:
    """Return rows of parameters less the spins' parts across L̂, if the model ignores those."""
    with suppress(InputError):  # a catalogue opens where its model is not installed
        if not model_named(waveform).precessing:
            rows = parameters.copy()
            vectors = direction(rows[:, column.POLAR_ANGLES], rows[:, column.AZIMUTHS])
            along = dot(vectors[:, :2], vectors[:, 2:])
            rows[:, column.SPINS] *= np.minimum(np.abs(along), 1)
            vectors[:, :2] = np.where(along < 0, -1, 1)[..., None] * vectors[:, 2:]
            rows[:, column.POLAR_ANGLES], rows[:, column.AZIMUTHS] = angles(vectors)
            return rows
    return parameters


def derived(
    parameters: Floats, waveform: str, cosmology: str, orbit: Orbit | None = None,
    reference_frequency: float | None = None,
) -> dict[str, Floats]:  # fmt: skip
    """Return rows of parameters under bilby's names, with the heavier body first.

    The 2008 waveform has no reference frequency, and so none of bilby's angles but the sky's.
    `lisa_time` needs an orbit.
    """
    parameters = as_modelled(parameters, waveform)
    rows = np.where(
        parameters[:, [column.MASS1]] < parameters[:, [column.MASS2]],
        exchanged(parameters),
        parameters,
    )
    mass1, mass2, _, distance, latitude, longitude, spin1, spin2 = rows[:, :8].T
    total, z = mass1 + mass2, redshift(distance, cosmology)
    masses = {
        "mass_1": mass1,
        "mass_2": mass2,
        "total_mass": total,
        "chirp_mass": (mass1 * mass2) ** 0.6 / total**0.2,
    }
    sight = direction(np.pi / 2 - latitude, longitude)
    colatitude, right_ascension = angles(sight @ ECLIPTIC_FROM_ICRS)
    values = masses | {"mass_ratio": mass2 / mass1, "a_1": spin1, "a_2": spin2}
    values |= {"luminosity_distance": distance / 1e6, "redshift": z}
    values |= {f"{name}_source": mass / (1 + z) for name, mass in masses.items()}
    values |= {"ra": right_ascension, "dec": np.pi / 2 - colatitude}
    if orbit is not None:
        values["lisa_time"] = time_at_lisa(rows, orbit)
    if waveform == MLDC:
        return values
    if rows.shape[1] > column.ECCENTRICITY:
        values["eccentricity"] = e = rows[:, column.ECCENTRICITY]
        values["mean_per_ano"] = mean_anomaly(rows[:, column.ANOMALY], e) % (2 * np.pi)
    usual = DEFAULT_REFERENCE / (SOLAR_MASS * total)
    frequency = usual if reference_frequency is None else np.full(len(rows), reference_frequency)
    return values | _orientation(parameters, values, frequency)


def _orientation(
    parameters: Floats, known: dict[str, Floats], frequency: Floats
) -> dict[str, Floats]:
    """The spins and the angles at the reference frequency."""
    states, amplitudes = state.from_parameters(parameters)
    phase, inclination = (
        (states[:, state.PHASE] + np.pi / 2) % (2 * np.pi),
        states[:, state.INCLINATION],
    )
    u, v, _ = np.moveaxis(
        sky_axes(parameters[:, column.LATITUDE], parameters[:, column.LONGITUDE]), 1, 0
    )
    turn = -np.angle(amplitudes)[:, None] / 2
    node = (np.cos(turn) * u + np.sin(turn) * v) @ ECLIPTIC_FROM_ICRS
    u, v, _ = np.moveaxis(sky_axes(known["dec"], known["ra"]), 1, 0)
    values = {
        "reference_frequency": frequency,
        "iota": inclination,
        "psi": np.arctan2(dot(node, v), dot(node, u)) % np.pi,
        "phase": phase,
    }
    spins = state.spins_for_lal(states)
    # LAL refuses any part across L̂ for a model with aligned spins, even one of rounding.
    across = np.hypot(spins[..., 0], spins[..., 1])
    spins[across < _ROUNDING, :2] = 0
    is_aligned = (across < _ROUNDING).all(axis=1)
    tilts, azimuths = angles(spins)
    tilts[across < _ROUNDING] = np.pi * (spins[across < _ROUNDING, 2] < 0)
    for body in range(2):
        values[f"tilt_{body + 1}"] = tilts[:, body]
        values |= {f"spin_{body + 1}{axis}": spins[:, body, i] for i, axis in enumerate("xyz")}
    shares = np.column_stack([known["mass_1"], known["mass_2"]]) / known["total_mass"][:, None]
    values["chi_eff"] = dot(shares, spins[..., 2])
    values["phi_12"] = (azimuths[:, 1] - azimuths[:, 0]) % (2 * np.pi)

    # J in LAL's frame, with the L of first post-Newtonian order that its conversions take.
    eta, speed = shares.prod(axis=1), np.cbrt(np.pi * states[:, state.MASS] * frequency)
    total = (shares[..., None] ** 2 * spins).sum(axis=1)
    total[:, 2] += eta / speed * (1 + speed**2 * (1.5 + eta / 6))
    total /= np.linalg.norm(total, axis=1, keepdims=True)
    observer = direction(inclination, np.pi / 2 - phase)
    # bilby takes θ_JN for the inclination if the spins are aligned, even where they reverse J.
    theta_jn = np.arccos(np.clip(dot(total, observer), -1, 1))
    values["theta_jn"] = np.where(is_aligned, inclination, theta_jn)
    # About J the observer lies towards +y, and L̂ at the azimuth φ_JL.
    x = cross(observer, total)
    azimuth = np.arctan2(cross(total, x)[:, 2], x[:, 2]) % (2 * np.pi)
    values["phi_jl"] = np.where(is_aligned, 0.0, azimuth)
    return values
