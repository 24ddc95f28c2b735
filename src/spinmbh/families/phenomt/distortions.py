"""The ways in which a true signal may differ from an IMRPhenomT one.

A *way* is a pattern, such as one harmonic or what a tilt of the orbit does to all, times a smooth
function of time. All act on the strain at the barycentre, so the exact response still fixes the
sky. Catalogues store the functions' coefficients, so the ways are part of a format.

Three ways can be radians. The kernels apply them exactly, as *slips*. Every way is then a pattern
of the slipped binary.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import comb
from typing import ClassVar, Self

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Complexes, Floats, Integers
from spinmbh.errors import InputError
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.state import Model
from spinmbh.model.correction import NO_SLIPS
from spinmbh.model.splines import SPLINES, splines_at

#: The norm of each ₋₂Y_ℓm times its harmonic's constant phase, as in _core/phenomt_sum.h.
_NORMS = np.sqrt(np.array([5, 5 / 4, 21 / 2, 63, 330]) / np.pi) * [1j, 1, 1j, -1, -1j]
_ORDERS = np.array(state.ALL_HARMONICS)
#: A strain is distorted in blocks of this many samples, which stay in the cache.
_BLOCK = 2048
#: The kind of each way.
KINDS = (
    "orbital phase", "amplitude", "precession phase", "opening angle",
    *np.repeat(
        [*(f"harmonic {m}" for m in state.ALL_HARMONICS), "polarisation", *["sideband"] * 5,
         "harmonic (3,2)", "harmonic (4,3)", *(f"other {m}" for m in (1, 1, 2, 2, 3, 3, 4, 4))],
        2,
    ).tolist(),
)  # fmt: skip
#: The ways that slip.
SLIPPING = (0, 2, 3)


@dataclass(frozen=True, eq=False)
class Way:
    """One pattern at some times.

    Attributes
    ----------
    kind
        Names its prior; see error_prior.py.
    harmonics
        The m − 1 of those that it has.
    terms
        Shape (2, harmonics, times): the term of h₊ − i h× whose phase falls, and the conjugate of
        the one whose phase rises. A factor on both changes the amplitude and phase of a harmonic.
    """

    kind: str
    harmonics: slice
    terms: Complexes

    @property
    def strain(self) -> Complexes:
        """Its h₊ − i h×."""
        return (self.terms[0] + self.terms[1].conj()).sum(axis=0)

    def at_tones(self, node: Integers, carrier: Integers) -> Complexes:
        """Return both terms of some carriers, each at one of the times; shape (2, tones)."""
        first, end, _ = self.harmonics.indices(_ORDERS.size)
        is_own = (first <= carrier) & (carrier < end)
        return is_own * self.terms[:, is_own * (carrier - first), node]


@dataclass(frozen=True, eq=False)
class Anatomy:
    """A binary's strain in parts, at some times; see `Anatomy` in _core/phenomt.h.

    `parts` has a row for each field, and `at_peak` is their column at the peak. `ages` are the
    times from the peak, in units of the mass.
    """

    model: Model
    parts: Complexes
    at_peak: Complexes
    ages: Floats
    kinds: ClassVar[tuple[str, ...]] = KINDS

    @classmethod
    def of(cls, model: Model, row: Floats, t: Floats, slips: Floats = NO_SLIPS) -> Self:
        """Return that of one state."""
        arrival, fields = row[state.ARRIVAL], model.for_kernel(slips)
        parts = kernel.dissect(fields, np.ascontiguousarray(row), np.append(t, arrival))
        ages = (t - arrival) / row[state.MASS]
        return cls(model, np.ascontiguousarray(parts[:-1].T), parts[-1], ages)

    @classmethod
    def check(cls, coefficients: Floats, slips: Floats) -> None:
        """Refuse a correction's tables if they are not of this family."""
        if coefficients.size and coefficients.shape != (len(cls.kinds), SPLINES):
            raise InputError(
                f"Correction must have {len(cls.kinds)} rows of {SPLINES} coefficients"
            )
        if slips.size and slips.shape != (len(SLIPPING), SPLINES):
            raise InputError(f"Correction must have {len(SLIPPING)} rows of {SPLINES} slips")

    def splines(self) -> Floats:
        """Return each spline at each time, shape (splines, times)."""
        return splines_at(self.ages)

    def whole(self) -> Way:
        """Return the strain itself."""
        return Way("amplitude", slice(0, 5), _angular(*self.parts[6:8]) * self.parts[:5])

    def ways(self) -> Iterator[Way]:
        """Yield every way, in the order of a correction's coefficients."""
        harmonics, (_, a, b, along, across) = self.parts[:5], self.parts[5:10]
        angular, every = _angular(a, b), slice(0, 5)
        terms = angular * harmonics
        yield Way("orbital phase", every, 0.5j * _ORDERS[:, None] * terms)
        yield Way("amplitude", every, terms)
        # L̂ moves round its cone about Ĵ, or away from Ĵ. Both vanish without precession.
        for kind, axis in ("precession phase", across), ("opening angle", 1j * across):
            yield Way(kind, every, _tilted(a, b, axis) * harmonics)

        patterns = [(f"harmonic {m}", m, terms[:, m - 1]) for m in state.ALL_HARMONICS]
        handedness = np.array([[1], [-1]])
        patterns.append(("polarisation", 2, handedness * terms[:, 1]))
        patterns += [
            ("sideband", 2, each * harmonics[1]) for each in _sidebands(a, b, along, across)
        ]
        # The model lacks (3,2) and (4,3), which are ₋₂Y_22 and ₋₂Y_33 times a factor.
        cosine, carriers = handedness * (np.abs(a) ** 2 - np.abs(b) ** 2), self._carriers()
        patterns.append(("harmonic (3,2)", 2, angular[:, 1] * (3 * cosine - 2) * carriers[1]))
        patterns.append(("harmonic (4,3)", 3, angular[:, 2] * (2 * cosine - 1) * carriers[2]))
        # Anything else near the merger. Its phase is tied to the observer's, as the strain's is.
        phases = _angular(*np.exp(1j * np.angle(self.at_peak[6:8, None]))) / np.abs(_NORMS)[:, None]
        for m in 1, 2, 3, 4:
            for hand in np.eye(2)[..., None]:
                patterns.append((f"other {m}", m, hand * phases[:, m - 1] * carriers[m - 1]))
        for kind, m, pattern in patterns:
            for factor in 1, 1j:
                yield Way(kind, slice(m - 1, m), factor * pattern[:, None])

    def _carriers(self) -> Complexes:
        """Waves at m times the orbit's frequency, as strong as the dominant one until its peak."""
        envelope = np.abs(np.where(self.ages > 0, self.at_peak[1], self.parts[1]))
        waves = envelope * np.cumprod(np.broadcast_to(self.parts[5], (4, envelope.size)), axis=0)
        return waves * np.isin(_ORDERS[:4], self.model.harmonics)[:, None]

    def distorted(self, coefficients: Floats) -> list[Way]:
        """Return as few ways as add up to the distortion by some coefficients."""
        functions = coefficients @ self.splines()
        total = np.zeros((2, 5, self.ages.size), complex)
        for way, function in zip(self.ways(), functions, strict=True):
            total[:, way.harmonics] += function * way.terms
        return [Way("", slice(0, 5), total)]

    def distortion(self, coefficients: Floats) -> Complexes:
        """Return what some coefficients add to h₊ − i h×."""
        strain = np.empty(self.ages.size, complex)
        for first in range(0, strain.size, _BLOCK):
            part = slice(first, first + _BLOCK)
            block = replace(self, parts=self.parts[:, part], ages=self.ages[part])
            strain[part] = sum(way.strain for way in block.distorted(coefficients))
        return strain


def _angular(a: Complexes, b: Complexes) -> Complexes:
    """₋₂Y_ℓm and the conjugate of ₋₂Y_ℓ,−m for an observer's spinor, shape (2, 5, times)."""
    first, second = np.array([a, b]), np.array([b, a])
    square, both = first * first, a * b
    angular = np.empty((2, 5, a.size), complex)
    angular[:, 0], angular[:, 1] = square * first * second.conj(), square * square
    for k in 2, 3, 4:
        angular[:, k] = angular[:, k - 1] * both
    return angular * _NORMS[:, None]


def _tilted(a: Complexes, b: Complexes, axis: Complexes) -> Complexes:
    """The derivative of `_angular` by a turn about an axis in the orbit's plane."""
    first, second = np.array([a, b]), np.array([b, a])
    moved = axis / 2 * np.array([-b.conj(), a.conj()])
    square, both = first * first, a * b
    slopes = np.empty((2, 5, a.size), complex)
    slopes[:, 0] = square * (3 * moved * second.conj() + first * moved[::-1].conj())
    slopes[:, 1], power = 4 * square * first * moved, square * square
    for k in 2, 3, 4:
        slopes[:, k] = slopes[:, k - 1] * both + power * (a * moved[1] + b * moved[0])
        power = power * both
    return slopes * _NORMS[:, None]


def _sidebands(a: Complexes, b: Complexes, along: Complexes, across: Complexes) -> list[Complexes]:
    """The five parts of ₋₂Y_22 that precession turns at different rates.

    Each is less its share of their sum, so that without precession all vanish.
    """
    spinor = np.array([a, b])
    turned = along * spinor + across * np.array([-b.conj(), a.conj()])
    up, down = (spinor - 1j * turned) / 2, (spinor + 1j * turned) / 2
    near, far = (1 + along.imag) / 2, (1 - along.imag) / 2
    ups, downs = ([1, x, (square := x * x), square * x, square * square] for x in (up, down))
    whole = (spinor * spinor) ** 2
    return [
        comb(4, k) * _NORMS[1] * (ups[4 - k] * downs[k] - near ** (4 - k) * far**k * whole)
        for k in range(5)
    ]
