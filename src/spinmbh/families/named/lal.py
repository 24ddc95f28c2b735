"""The approximants of LALSimulation, which the extra [lal] installs."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.errors import InputError, MissingModelError
from spinmbh.families.named.lal_in_time import InTime
from spinmbh.families.named.lal_library import USUAL_MASS, failure, is_installed, libraries
from spinmbh.families.named.waveform import Waveform
from spinmbh.families.phenomt import state
from spinmbh.model.source import Source, as_parameters, heavier_first
from spinmbh.spelling import spelled

#: Its spectra integrate the spins from their lowest frequency, which takes seconds for a day of
#: inspiral and fails for months.
_BETTER_IN_TIME = ("IMRPhenomXPNR",)
#: It makes its angles at all frequencies with the step that the lowest needs.
_BETTER_IN_PARTS = ("IMRPhenomXO4a",)


def polarizations(
    name: str, frequencies: Floats, *, mass1: float, mass2: float, spin1: Floats, spin2: Floats,
    distance: float, inclination: float, phase: float, reference_frequency: float,
) -> tuple[Complexes, Complexes]:  # fmt: skip
    """Return an approximant's h₊ and h× at rising frequencies."""
    scale = (mass1 + mass2) / USUAL_MASS
    # IMRPhenomXO4a fails unless its frequencies begin below the reference.
    first = [0.9 * reference_frequency] if frequencies[0] > 0.95 * reference_frequency else []
    with libraries() as (lal, simulation):
        sequence = lal.CreateREAL8Sequence(frequencies.size + len(first))
        sequence.data = np.append(first, frequencies) * scale
        try:
            plus, cross = simulation.SimInspiralChooseFDWaveformSequence(
                phase, mass1 / scale * lal.MSUN_SI, mass2 / scale * lal.MSUN_SI, *spin1, *spin2,
                reference_frequency * scale, distance / scale**2 * lal.PC_SI, inclination, None,
                getattr(simulation, name), sequence,
            )  # fmt: skip
        except RuntimeError as error:
            raise failure(name, mass1 / mass2, error) from None
    return plus.data.data[len(first) :], cross.data.data[len(first) :]


def _in_two_parts(name: str, frequencies: Floats, **binary: Any) -> Complexes:
    """The same, from a call for the inspiral and another for the merger."""
    edge = np.searchsorted(frequencies, 1.1 * binary["reference_frequency"])
    parts = (part for part in np.split(frequencies, [edge]) if part.size)
    return np.hstack([polarizations(name, part, **binary) for part in parts])


def approximant(name: str) -> Waveform | None:
    """Return LALSimulation's model of this name, in any letter case, if it has one."""
    if not is_installed():
        return None
    with libraries() as (_, simulation):
        number = getattr(simulation, name := spelled(name, dir(simulation)), None)
        try:
            if simulation.SimInspiralGetStringFromApproximant(number) != name:
                return None
            support = simulation.SimInspiralGetSpinSupportFromApproximant(number)
        except (RuntimeError, TypeError, OverflowError):
            return None
        has_spectra = simulation.SimInspiralImplementedFDApproximants(number)
        has_series = simulation.SimInspiralImplementedTDApproximants(number)
        precessing = support == simulation.SIM_INSPIRAL_PRECESSINGSPIN
        takes_spins_at_start = precessing and has_series and not has_spectra and (
            simulation.SimInspiralGetSpinFreqFromApproximant(number)
            == simulation.SIM_INSPIRAL_SPINS_FLOW
        )  # fmt: skip
    if not has_series or (has_spectra and name not in _BETTER_IN_TIME):
        try:
            return _from_spectra(name, precessing)
        except MissingModelError:
            raise
        except InputError:
            if not has_series:
                raise InputError(
                    f"LALSimulation makes {name} neither at chosen frequencies nor as a time series"
                ) from None
    model = InTime(name, "", bool(takes_spins_at_start), 0.5 if has_spectra else 1.0)
    # Half an orbit changes nothing of the dominant harmonic, and reverses the odd ones.
    now, later = (model.series((0.6, *[0.0] * 6, 1.0, phase, 0.008))[1] for phase in (0.0, np.pi))
    has_harmonics = bool(np.abs(now - later).max() > 1e-3 * np.abs(now).max())
    model = replace(model, proxy=state.name_with(precessing, has_harmonics))
    return Waveform(
        name, model, domain="time", precessing=precessing, higher_harmonics=has_harmonics
    )


def _from_spectra(name: str, precessing: bool) -> Waveform:
    function = partial(_in_two_parts if name in _BETTER_IN_PARTS else polarizations, name)
    now, later = (
        function(
            np.array([2e-3, 4e-3]), mass1=8e5, mass2=2e5, spin1=np.zeros(3), spin2=np.zeros(3),
            distance=1e9, inclination=1.0, phase=phase, reference_frequency=2e-3,
        )[0]
        for phase in (0.0, np.pi)
    )  # fmt: skip
    has_harmonics = not np.allclose(now, later, rtol=1e-4, atol=0)
    return Waveform(name, function, precessing=precessing, higher_harmonics=has_harmonics)


def from_ldc_time_and_phase(source: Source) -> Source:
    """Return an IMRPhenomD source whose time and phase are the LDC's, with LAL's in their place.

    The LDC's spectrum is stationary at its own peak frequency, and has a phase of zero there. Its
    `PhaseAtCoalescence` is the observer's azimuth. It counts the polarisation from L̂ instead of
    the node, which reverses the strain's sign.
    """
    if not is_installed():
        raise InputError("the LDC's sources are IMRPhenomD, which needs pip install 'spinmbh[lal]'")
    azimuth, source = source.coalescence_phase, heavier_first(source)
    (row,), _ = state.from_parameters(as_parameters(source))
    spin1, spin2 = state.spins(row[None])[0] * [0, 0, 1 - 1e-9]
    with libraries() as (_, simulation):
        peak = simulation.IMRPhenomDGetPeakFreq(source.mass1, source.mass2, spin1[2], spin2[2])
    assert source.reference_frequency is not None
    plus, _ = polarizations(
        "IMRPhenomD", f := peak * np.array([1 - 1e-5, 1, 1 + 1e-5]), mass1=source.mass1,
        mass2=source.mass2, spin1=spin1, spin2=spin2, distance=1e9, inclination=0.0, phase=0.0,
        reference_frequency=source.reference_frequency,
    )  # fmt: skip
    passing = -np.angle(plus[2] / plus[0]) / (2 * np.pi * (f[2] - f[0]))
    phase = np.pi / 2 - azimuth - np.angle(plus[1] * np.exp(2j * np.pi * peak * passing)) / 2
    return replace(
        source,
        coalescence_time=source.coalescence_time - passing,
        coalescence_phase=phase % np.pi,
    )
