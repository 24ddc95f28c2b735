"""Tries a named model on one binary, so that one that cannot work is refused before a search."""

from typing import TYPE_CHECKING

import numpy as np

from spinmbh.errors import InputError
from spinmbh.families.named.octaves import NewtonianChirp, octaves_of
from spinmbh.families.named.strain import roughness, spectra
from spinmbh.families.phenomt import state
from spinmbh.model.source import DEFAULT_REFERENCE

if TYPE_CHECKING:
    from spinmbh.families.named.waveform import Waveform

#: Ranges of M·f in the inspiral, at the merger and beyond the ringdown. For each, the least and the
#: most of the spectrum over Newton's, for a binary that is seen face on.
_INSPIRAL, _MERGER, _BEYOND = (0.004, 0.01), (0.06, 0.075), (0.19, 0.22)
_LIKE_NEWTON, _SILENT = (0.5, 2.0), 0.3


def check(waveform: "Waveform") -> None:
    """Refuse a model that fails, that has no merger and ringdown, or that is in other units."""
    row = np.zeros(state.WIDTH)
    row[[state.MASS, state.ASYMMETRY]], row[state.SPIN1], row[state.SPIN2] = (5.0, 0.3), 0.1, -0.1
    chirp = NewtonianChirp(5.0, float(state.symmetric_mass_ratio(row)))
    octaves = octaves_of(chirp, _INSPIRAL[0] / chirp.mass, np.inf, 2, 12.0)
    f = chirp.mass * np.concatenate([octave.frequencies for octave in octaves])
    plus = spectra(waveform, octaves, row, DEFAULT_REFERENCE)[0]
    newton = chirp.mass * np.sqrt(5 * chirp.eta / 24) * np.pi ** (-2 / 3) * f ** (-7 / 6)
    inspiral, merger, beyond = (
        float(np.median((np.abs(plus) / newton)[(f > low) & (f < high)]))
        for low, high in (_INSPIRAL, _MERGER, _BEYOND)
    )
    if not _LIKE_NEWTON[0] < inspiral < _LIKE_NEWTON[1]:
        raise InputError(
            f"{waveform.name} gives {inspiral:.3g} times a binary's strain; its masses are in "
            "solar masses and its distance in parsecs"
        )
    if merger < _SILENT or beyond > _SILENT:
        raise InputError(
            f"{waveform.name} has no merger and ringdown, which a search needs; take a model such "
            "as IMRPhenomXAS"
        )
    roughness(waveform)  # which tries it on the merger's frequencies alone
