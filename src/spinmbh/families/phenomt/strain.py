"""The polarisations of one IMRPhenomT source at the solar system's barycentre."""

from dataclasses import replace

import numpy as np

from spinmbh._core import phenomt as kernel
from spinmbh._types import Complexes, Floats
from spinmbh.errors import InputError
from spinmbh.families.phenomt import state
from spinmbh.families.phenomt.distortions import Anatomy
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.correction import NO_SLIPS, Correction, risen
from spinmbh.model.source import Source, as_parameters
from spinmbh.model.vectors import sky_axes

#: M·f of a reference. The lowest is a century before the merger of a million solar masses, and
#: every binary passes the highest before its peak.
_REFERENCE_LIMITS = (3e-5, 0.03)


def reference_of(source: Source) -> float:
    """Return the M·f at which a source is given."""
    assert source.reference_frequency is not None
    reference = source.reference_frequency * SOLAR_MASS * (source.mass1 + source.mass2)
    low, high = _REFERENCE_LIMITS
    if not low <= reference <= high:
        raise InputError(
            f"ReferenceFrequency is {source.reference_frequency:.6g} Hz, so M·f is "
            f"{reference:.3g}; {source.waveform} needs it from {low:g} to {high:g}"
        )
    return reference


def model_of(source: Source) -> state.Model:
    """Return a source's model, with the source's own reference."""
    return replace(state.MODELS[source.waveform], reference=reference_of(source))


class PhenomStrain:
    """A source as the `Strain` of model/response.py."""

    anatomy = Anatomy

    def __init__(self, source: Source, model: state.Model | None = None) -> None:
        self._model = model = model or model_of(source)
        self._states, (self._amplitude,) = model.from_parameters(as_parameters(source))
        self.axes = sky_axes(np.array(source.latitude), np.array(source.longitude))
        self.coalescence_time = source.coalescence_time
        self.mass = float(self._states[0, state.MASS])
        self._correction = source.correction

    def polarizations(self, t: Floats) -> Complexes:
        """Return h₊ − i h× at any times."""
        return self._with(self._correction, t)

    def distortion(self, correction: Correction | None, t: Floats) -> Complexes | float:
        """Return what a correction adds to h₊ − i h×."""
        return self._with(correction, t) - self._with(None, t) if correction else 0.0

    def _with(self, correction: Correction | None, t: Floats) -> Complexes:
        model, row, times = self._model, self._states[0], np.ascontiguousarray(t, dtype=float)
        table, slips = (correction.table, correction.slip_table) if correction else 2 * [NO_SLIPS]
        self.anatomy.check(table, slips)
        strain = kernel.polarizations(model.for_kernel(slips), row, times)
        if table.size:
            strain += self.anatomy.of(model, row, times, slips).distortion(table)
        if correction and correction.onset:
            strain *= risen(self.coalescence_time - times, correction.onset)
        return self._amplitude * strain

    def highest_frequency(self, t: Floats) -> Floats:
        """Return the frequency in Hz of one harmonic above every carrier, for precession's sake."""
        orbital = kernel.chirps(self._states, t)[0, :, 1] / (4 * np.pi)
        carriers = self._model.carriers[np.isin(self._model.carriers[:, 0], self._model.harmonics)]
        return (carriers.sum(axis=1).max() + 1) * orbital
