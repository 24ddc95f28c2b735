"""The distortions from spin-weighted harmonics and finite turns, with none of their shortcuts."""

from math import comb, factorial

import numpy as np
from scipy.linalg import expm

from spinmbh.families.phenomt.distortions import Anatomy

HARMONICS = [(2, 1), (2, 2), (3, 3), (4, 4), (5, 5)]
#: The constant phase that the kernel leaves out of each harmonic.
PHASES = [1j, 1, -1j, -1, 1j]


def spin_weighted(degree, order, a, b):
    """Goldberg's sum for ₋₂Y, with the angles in the spinor's two numbers."""
    norm = factorial(degree + order) * factorial(degree - order) * (2 * degree + 1)
    norm /= 4 * np.pi * factorial(degree - 2) * factorial(degree + 2)
    cosine, sine, total = np.abs(a), np.abs(b), 0
    for r in range(degree + 3):
        if 0 <= (k := r - 2 - order) <= degree - 2:
            power = 2 * r - 2 - order
            term = comb(degree + 2, r) * comb(degree - 2, k) * (-1) ** (degree - r + 2)
            total = total + term * cosine**power * sine ** (2 * degree - power)
    azimuth, twist = np.angle(a) + np.angle(b), np.angle(a) - np.angle(b)
    return (-1) ** order * np.sqrt(norm) * total * np.exp(1j * (order * azimuth + 2 * twist))


def strain(anatomy: Anatomy, factors=(1, 1, 1, 1, 1), turn=(1, 0)):
    """h₊ − i h×, with a factor on each harmonic and the orbit turned by a spinor."""
    a, b = anatomy.parts[6:8]
    a, b = turn[0] * a - turn[1] * b.conj(), turn[0] * b + turn[1] * a.conj()
    total = 0
    rows = zip(HARMONICS, anatomy.parts, PHASES, factors, strict=False)
    for (degree, order), h, phase, factor in rows:
        own = h * phase * factor
        total = total + own * spin_weighted(degree, order, a, b)
        total = total + (-1) ** degree * own.conj() * spin_weighted(degree, -order, a, b)
    return total


def as_matrix(a, b):
    return np.array([[a, b], [-np.conj(b), np.conj(a)]])


def slipped_strain(anatomy: Anatomy, slips):
    """h₊ − i h× after some slips, by the exponentials of the turns' generators."""
    phases, precessions, openings = slips @ anatomy.splines()
    turns = []
    for precession, opening, total in zip(
        precessions, openings, anatomy.parts[8:10].T, strict=True
    ):
        sine = abs(total[1])
        angle = 2 * np.arctan(opening * sine / 2)
        away = expm(angle / 2 * as_matrix(0, 1j * total[1] / max(sine, 1e-300)))
        axis = away @ as_matrix(*total) @ np.linalg.inv(away)
        untwist = expm(-precession / 2 * as_matrix(axis[0, 0], 0))
        turns.append((untwist @ expm(precession / 2 * axis) @ away)[0])
    factors = np.exp(0.5j * np.outer(np.arange(1, 6), phases))
    return strain(anatomy, factors, np.transpose(turns))
