"""The ways in which a true signal may differ from an eccentric one, and how far.

Each way of phenomt/distortions.py acts alike on all sidebands of a harmonic. The further ways here
act on the sidebands apart. Catalogues store their coefficients, so they are part of a format.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from spinmbh._types import Complexes, Floats, Integers
from spinmbh.families.eccentric.sidebands import SIDEBANDS
from spinmbh.families.phenomt import error_prior
from spinmbh.families.phenomt.distortions import KINDS, Anatomy, Way
from spinmbh.families.phenomt.error_prior import Process
from spinmbh.model.correction import Correction, rounded

_M, _J = SIDEBANDS.T
#: Sums sidebands to their harmonics.
_OF_HARMONIC = np.equal(_M, np.arange(1, 6)[:, None]).astype(float)
#: The kinds of further way that are a constant factor on each sideband.
_FACTORS = [
    ("radial phase", 1j * _J),
    ("eccentricity", np.abs(_J)),
    *(
        (kind, factor * is_own)
        for kind, is_own in (
            ("lower sideband", (_M == 2) & (_J < 0)),
            ("far sidebands", (_M == 2) * np.maximum(_J - 1, 0)),
            ("other sidebands", (_M != 2) & (_J != 0)),
        )
        for factor in (1, 1j)
    ),
]
_FURTHER = np.array([factors for _, factors in _FACTORS])
#: Their sizes are round numbers, from what SEOBNRv5EHM's sidebands differ by. The first way is a
#: share of all the phase that the eccentricity has added.
PROCESSES = error_prior.PROCESSES | {
    "eccentric phase": Process((0.005, 0.02, 0.1, 0.1, 0.1), 6.0, 0.002, 0.0),
    "radial phase": Process((0.3, 0.06, 0.1, 1.0, 1.0), 2.5, 0.05, 0.0),
    "eccentricity": Process((0.1, 0.03, 0.1, 1.0, 1.0), 4.0, 0.05, 0.0),
    "lower sideband": Process((0.1, 0.04, 0.15, 0.5, 0.5), 4.0, 0.05, 0.0),
    "far sidebands": Process((0.1, 0.08, 0.2, 1.0, 1.0), 4.0, 0.05, 0.0),
    "other sidebands": Process((0.2, 0.1, 0.2, 1.0, 1.0), 4.0, 0.2, 0.0),
}


@dataclass(frozen=True, eq=False)
class SplitWay(Way):
    """A pattern whose harmonics are split. `sidebands` has the factor of each at each time."""

    sidebands: Complexes
    #: Their sum for each harmonic.
    modulation: Complexes

    @classmethod
    def of(cls, way: Way, sidebands: Complexes, modulation: Complexes | None = None) -> "SplitWay":
        """Return a circular way, split."""
        modulation = _OF_HARMONIC @ sidebands if modulation is None else modulation
        return cls(way.kind, way.harmonics, way.terms, sidebands, modulation)

    @property
    def strain(self) -> Complexes:
        return Way(self.kind, self.harmonics, self.terms * self.modulation[self.harmonics]).strain

    def at_tones(self, node: Integers, carrier: Integers) -> Complexes:
        return super().at_tones(node, _M[carrier] - 1) * self.sidebands[carrier, node]


@dataclass(frozen=True, eq=False)
class EccentricAnatomy(Anatomy):
    """Its `parts` end with the sidebands' factors, and with the orbital phase that they add."""

    kinds = (*KINDS, "eccentric phase", *(kind for kind, _ in _FACTORS))

    @property
    def _circular(self) -> Anatomy:
        return Anatomy(self.model, self.parts, self.at_peak, self.ages)

    @property
    def _sidebands(self) -> Complexes:
        return self.parts[-1 - len(SIDEBANDS) : -1]

    @property
    def _by_phase(self) -> Complexes:
        return 1j * np.outer(_M + _J, self.parts[-1].real)

    def ways(self) -> Iterator[Way]:
        circular, sidebands = self._circular, self._sidebands
        modulation, whole = _OF_HARMONIC @ sidebands, circular.whole()
        yield from (SplitWay.of(way, sidebands, modulation) for way in circular.ways())
        further = [self._by_phase, *_FURTHER[..., None]]
        for kind, factors in zip(self.kinds[len(KINDS) :], further, strict=True):
            yield SplitWay.of(replace(whole, kind=kind), factors * sidebands)

    def distorted(self, coefficients: Floats) -> list[Way]:
        circular, functions = self._circular, coefficients[len(KINDS) :] @ self.splines()
        (alike,) = circular.distorted(coefficients[: len(KINDS)])
        apart = self._by_phase * functions[0] + _FURTHER.T @ functions[1:]
        return [
            SplitWay.of(alike, self._sidebands),
            SplitWay.of(circular.whole(), apart * self._sidebands),
        ]


def with_further_ways(circular: Correction) -> Correction:
    """Return a circular source's correction as an eccentric one's."""
    table = np.pad(circular.table, ((0, len(EccentricAnatomy.kinds) - len(KINDS)), (0, 0)))
    weights = circular.weights + (1.0,) * (len(PROCESSES) - len(circular.weights))
    return replace(circular, coefficients=rounded(table), weights=weights)


def circular_part(eccentric: Correction) -> Correction:
    """Undo `with_further_ways`."""
    weights = eccentric.weights[: len(error_prior.PROCESSES)]
    return replace(eccentric, coefficients=eccentric.coefficients[: len(KINDS)], weights=weights)
