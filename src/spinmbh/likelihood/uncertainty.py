"""A source's errors by the Fisher matrix, in coordinates that have no singular point.

The parameters hold angles, which mean nothing at a pole, for a spin of zero or for an orbit that
is seen face on. So the matrix is taken over small rotations, and over the spins as vectors. Any
other quantity's error follows from its slopes along the principal axes.
"""

import numpy as np
from scipy.spatial.transform import Rotation

from spinmbh._types import Floats
from spinmbh.likelihood.fast import FastLikelihood
from spinmbh.model import column
from spinmbh.model.prior import MOST_ECCENTRIC
from spinmbh.model.source import MAX_MASS_RATIO, PARAMETER_NAMES
from spinmbh.model.vectors import angles, cross, direction, dot, sky_axes

#: An offset holds ln M_c, δ = (m₁ − m₂)/M, the time, ln D, and two angles on the sky. Then come two
#: turns of the binary that tilt L̂, both spins in axes whose last is L̂, and the orbital phase. An
#: eccentric binary's ends with its eccentricity and its anomaly.
_CHIRP, _ASYMMETRY, _TIME, _DISTANCE, _PHASE = 0, 1, 2, 3, 14
_SKY, _TILT, _SPINS, _ACROSS = slice(4, 6), slice(6, 8), slice(8, 14), [8, 9, 11, 12]
#: How far each can range, roughly. That bounds a direction which the data leave free.
_WIDTHS = np.array([1, 0.4, 1e7, 1, 1, 1, 1, 1, *[0.5] * 6, 1, MOST_ECCENTRIC, np.pi])
#: The steps of the derivatives. The phase is most sensitive to the masses and the time.
_STEPS = np.array([1e-7, 1e-6, 1e-3, *[1e-6] * 12, 1e-8, 1e-6])
_MOST_ASYMMETRY = (MAX_MASS_RATIO - 1.001) / (MAX_MASS_RATIO + 1)
#: Equal masses are moved apart so many times at most, and by this δ at least.
_MOST_MOVES, _LEAST_ASYMMETRY = 8, 1e-4
#: Slopes are taken over this share of a standard deviation.
_SMALL = 1e-3
#: The standard deviations of an azimuth and of a polar angle that are spread evenly.
_ANY_AZIMUTH, _ANY_POLAR = np.pi / np.sqrt(3), np.sqrt(np.pi**2 / 4 - 2)
#: A Gaussian in two dimensions holds 90% within this squared distance.
_NINETY = -2 * np.log(0.1)


def _moved(parameters: Floats, offsets: Floats) -> Floats:
    """Rows of parameters at some offsets from one binary's."""
    mass1, mass2, _, _, latitude, longitude = parameters[:6]
    rows, total = np.tile(parameters, (len(offsets), 1)), mass1 + mass2
    asymmetry = (mass1 - mass2) / total + offsets[:, _ASYMMETRY]
    asymmetry = np.clip(asymmetry, -_MOST_ASYMMETRY, _MOST_ASYMMETRY)
    chirp_mass = (mass1 * mass2) ** 0.6 / total**0.2 * np.exp(offsets[:, _CHIRP])
    totals = chirp_mass * ((1 - asymmetry**2) / 4) ** -0.6
    rows[:, column.MASS1] = totals * (1 + asymmetry) / 2
    rows[:, column.MASS2] = totals * (1 - asymmetry) / 2
    rows[:, column.TIME] += offsets[:, _TIME]
    rows[:, column.DISTANCE] *= np.exp(offsets[:, _DISTANCE])

    sky = sky_axes(latitude, longitude)
    sight = Rotation.from_rotvec(offsets[:, _SKY] @ sky[:2]).apply(sky[2])
    colatitude, rows[:, column.LONGITUDE] = angles(sight)
    rows[:, column.LATITUDE] = np.pi / 2 - colatitude

    vectors = direction(parameters[column.POLAR_ANGLES], parameters[column.AZIMUTHS])
    frame = sky_axes(np.pi / 2 - parameters[column.POLAR_ANGLES][2], parameters[column.AZIMUTHS][2])
    spins = (
        parameters[column.SPINS, None] * vectors[:2] + offsets[:, _SPINS].reshape(-1, 2, 3) @ frame
    )
    tilt = Rotation.from_rotvec(offsets[:, _TILT] @ frame[:2]).as_matrix()
    spins, orbit = spins @ tilt.mT, tilt @ vectors[2]
    rows[:, column.SPINS] = np.minimum(np.sqrt(dot(spins, spins)), 1)
    rows[:, column.POLAR_ANGLES], rows[:, column.AZIMUTHS] = angles(
        np.hstack([spins, orbit[:, None]])
    )
    # The line between the bodies tilts with the orbit, whatever that does to the node.
    node = _node(vectors[2], sky)
    phase = parameters[column.PHASE]
    between = tilt @ (np.cos(phase) * node + np.sin(phase) * cross(vectors[2], node))
    node = _node(orbit, sky_axes(rows[:, column.LATITUDE], rows[:, column.LONGITUDE]))
    phase = np.arctan2(dot(between, cross(orbit, node)), dot(between, node))
    rows[:, column.PHASE] = phase + offsets[:, _PHASE]
    rows[:, column.ECCENTRICITY :] += offsets[:, column.ECCENTRICITY :]
    return rows


def _node(orbit: Floats, sky: Floats) -> Floats:
    """The unit vector from which the orbital phase counts; see docs/conventions.md."""
    node = cross(orbit, sky[..., 2, :])
    sine = np.sqrt(dot(node, node))[..., None]
    return np.where(sine > 1e-12, node / np.maximum(sine, 1e-12), sky[..., 0, :])


def quantities(rows: Floats) -> dict[str, Floats]:
    """Return rows of parameters by name, and what else is usually quoted of them."""
    mass1, mass2 = rows[:, column.MASS1], rows[:, column.MASS2]
    total, eta = mass1 + mass2, mass1 * mass2 / (mass1 + mass2) ** 2
    vectors = direction(rows[:, column.POLAR_ANGLES], rows[:, column.AZIMUTHS])
    along = rows[:, column.SPINS] * dot(vectors[:, :2], vectors[:, 2:])
    return dict(zip(PARAMETER_NAMES, rows.T, strict=False)) | {
        "ChirpMass": total * eta**0.6,
        "SymmetricMassRatio": eta,
        "AlignedSpin1": along[:, 0],
        "AlignedSpin2": along[:, 1],
        "EffectiveSpin": (mass1 * along[:, 0] + mass2 * along[:, 1]) / total,
    }


class Uncertainty:
    """The Gaussian about one binary's parameters, from fast templates about it.

    The spins of a model that is not `precessing` stay along L̂.
    """

    def __init__(self, nodes: FastLikelihood, parameters: Floats, precessing: bool) -> None:
        self._nodes, self._widths = nodes, _WIDTHS[: parameters.size].copy()
        self._widths[_ACROSS] *= precessing
        self._parameters, self._deviations = parameters, self._principal_axes(parameters)
        # At equal masses the phase has no slope in δ, and so would seem to leave it free. Masses
        # that cannot be told from equal are therefore taken one error apart.
        for _ in range(_MOST_MOVES):
            mass1, mass2 = self._parameters[:2]
            asymmetry = (mass1 - mass2) / (mass1 + mass2)
            if (error := np.linalg.norm(self._deviations[:, _ASYMMETRY])) < 1.1 * abs(asymmetry):
                break
            offset = np.zeros((1, parameters.size))
            apart = np.sqrt(max(abs(asymmetry), _LEAST_ASYMMETRY) * error)
            offset[0, _ASYMMETRY] = np.copysign(apart, asymmetry) - asymmetry
            (self._parameters,) = _moved(self._parameters, offset)
            self._deviations = self._principal_axes(self._parameters)

    def _principal_axes(self, parameters: Floats) -> Floats:
        """Rows of offsets, each one standard deviation long."""
        nodes, widths = self._nodes, self._widths[:, None]

        def templates(offsets: Floats) -> Floats:
            return nodes.templates(*nodes.smooth_states_of(_moved(parameters, offsets)))

        steps = nodes.above_jitter(_STEPS[: parameters.size], templates)
        above, below = np.vsplit(templates(np.vstack([np.diag(steps), -np.diag(steps)])), 2)
        slopes = (above - below) / (2 * steps[:, None])
        # The singular values keep the digits that the matrix itself would lose.
        axes, sizes, _ = np.linalg.svd(widths * slopes, full_matrices=False)
        return (widths * axes / np.hypot(1, sizes)).T

    @property
    def errors(self) -> dict[str, float]:
        """One standard deviation of each of the `quantities`."""
        centre, *sides = (
            quantities(_moved(self._parameters, step * self._deviations))
            for step in (0, _SMALL, -_SMALL)
        )
        errors = {}
        for name, middle in centre.items():
            changes, most = np.array([side[name] - middle for side in sides]), np.inf
            if any(word in name for word in ("Azimuth", "Longitude", "Phase", "Anomaly")):
                changes, most = np.angle(np.exp(1j * changes)), _ANY_AZIMUTH
            elif "Polar" in name or "Latitude" in name:
                most = _ANY_POLAR
            # The steeper side counts, since a spin's size has a kink at zero and a limit at one.
            errors[name] = float(min(np.linalg.norm(np.abs(changes).max(axis=0)) / _SMALL, most))
        return errors

    @property
    def sky_area(self) -> float:
        """The square degrees that hold 90% of this one peak."""
        on_sky = self._deviations[:, _SKY]
        area = np.pi * _NINETY * np.sqrt(np.linalg.det(on_sky.T @ on_sky))
        return float(min(area, 4 * np.pi) * np.degrees(1) ** 2)
