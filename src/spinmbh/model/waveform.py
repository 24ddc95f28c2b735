"""The exact models, by name."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib.metadata import entry_points
from typing import Protocol

import numpy as np

from spinmbh import plugins
from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.response import mldc_response
from spinmbh.families.named import lal
from spinmbh.families.named.waveform import KNOWN, NamedStrain, Waveform, stand_in
from spinmbh.families.phenomt import state as phenomt
from spinmbh.families.phenomt.strain import PhenomStrain, at_default_reference
from spinmbh.model import column
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.filters import smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.response import Cadence, Strain, tdi_response
from spinmbh.model.source import MLDC, Source
from spinmbh.model.vectors import angles, cross, direction, dot

#: In units of the mass: the merger and the ringdown lie within this of the coalescence.
_MERGER_SPAN = 300.0
#: The 2008 waveform changes cadence over this many seconds, and only above this frequency in Hz.
_CROSS_FADE, _LEAST_LIMIT = 2e4, 3e-3
#: The group of entry points through which other packages add a `Waveform`.
_ENTRY_POINTS = "spinmbh.waveforms"


class ExactModel(Protocol):
    """A waveform that can be simulated and subtracted.

    A new model need only give its polarisations at any times, as a `model.response.Strain`, and
    hand them to `tdi_response`.
    """

    @property
    def copies(self) -> str:
        """A sentence that says which other parameters give exactly a source's signal."""

    def copies_of(self, source: Source) -> list[Source]:
        """Return the source, and then those exact copies."""

    def at_default_reference(self, source: Source) -> Source:
        """Return the same binary with its directions and phase given where an array's are."""

    def response(
        self, source: Source, instrument: Instrument, t0: float, dt: float, n: int,
        channels: str, recorded: float,
    ) -> Floats:  # fmt: skip
        """See `full_response`."""

    def response_in_parts(
        self, source: Source, instrument: Instrument, t0: float, cadences: Sequence[Cadence],
        recorded: float,
    ) -> list[tuple[int, Floats]]:  # fmt: skip
        """Return A and E as `tdi_response` does."""


class _Inspiral2008:
    copies = (
        "Turning L and both spins by 90, 180 or 270 degrees about the line of sight gives the same "
        "signal, with 90 degrees added to PhaseAtCoalescence for each quarter turn."
    )
    response = staticmethod(mldc_response)

    def copies_of(self, source: Source) -> list[Source]:
        return [turned(source, k * np.pi / 2, k * np.pi / 2 % np.pi) for k in range(4)]

    def at_default_reference(self, source: Source) -> Source:
        return source

    def response_in_parts(
        self, source: Source, instrument: Instrument, t0: float, cadences: Sequence[Cadence],
        recorded: float,
    ) -> list[tuple[int, Floats]]:  # fmt: skip
        """The inspiral comes at one cadence, and its last cycles at the next if there is one."""
        parts: list[tuple[int, Floats]] = [(0, np.zeros((2, 0)))] * len(cadences)
        index = next(i for i, cadence in enumerate(cadences) if cadence.limit > _LEAST_LIMIT)
        dt, n, limit = cadences[index]
        parts[index] = 0, mldc_response(source, instrument, t0, dt, n, "AE", recorded)
        if index + 1 == len(cadences):
            return parts
        begin, end = np.subtract(_span_above(source, limit / 4), t0)
        parts[index][1][:] *= smooth_step((begin - dt * np.arange(n)) / _CROSS_FADE)
        dt, n, _ = cadences[-1]
        first, last = np.clip([(begin - _CROSS_FADE) / dt, (end + _CROSS_FADE) / dt], 0, n).astype(
            int
        )
        if first < last:
            late = mldc_response(
                source, instrument, t0 + first * dt, dt, last - first, "AE", recorded
            )
            share = 1 - smooth_step((begin - dt * np.arange(first, last)) / _CROSS_FADE)
            parts[-1] = int(first), late * share
        return parts


@dataclass(frozen=True)
class _WithMerger:
    """An IMRPhenomT model, or a named one for which that stands in."""

    phenomt: phenomt.Model
    strain_of: Callable[[Source], Strain] = PhenomStrain

    @property
    def has_harmonics(self) -> bool:
        return len(self.phenomt.harmonics) > 1

    def at_default_reference(self, source: Source) -> Source:
        carried = at_default_reference(replace(source, waveform=self.phenomt.name))
        return replace(carried, waveform=source.waveform)

    @property
    def copies(self) -> str:
        if self.has_harmonics:
            return (
                "Turning L and both spins by 180 degrees about the line of sight gives the same "
                "signal."
            )
        return _Inspiral2008.copies + " So does adding 180 degrees to PhaseAtCoalescence."

    def copies_of(self, source: Source) -> list[Source]:
        if self.has_harmonics:
            return [source, turned(source, np.pi, 0)]
        quarters = np.pi / 2 * np.arange(4)
        return [turned(source, angle, angle + half) for half in (0, np.pi) for angle in quarters]

    def response(
        self, source: Source, instrument: Instrument, t0: float, dt: float, n: int,
        channels: str, recorded: float,
    ) -> Floats:  # fmt: skip
        mix = {"XYZ": np.eye(3), "AE": AE_FROM_XYZ}[channels]
        strain = self.strain_of(source)
        ((first, part),) = tdi_response(strain, instrument, t0, [Cadence(dt, n)], mix)
        return np.pad(part, ((0, 0), (first, n - first - part.shape[1])))

    def response_in_parts(
        self, source: Source, instrument: Instrument, t0: float, cadences: Sequence[Cadence],
        recorded: float,
    ) -> list[tuple[int, Floats]]:  # fmt: skip
        return tdi_response(self.strain_of(source), instrument, t0, cadences, AE_FROM_XYZ)


def _span_above(source: Source, orbital_frequency: float) -> tuple[float, float]:
    """From when Newton's inspiral reaches a frequency, or the merger begins, to the end."""
    mass = SOLAR_MASS * (source.mass1 + source.mass2)
    speed = (2 * np.pi * mass * orbital_frequency) ** (1 / 3)
    left = 5 / (256 * source.symmetric_mass_ratio * speed**8)
    merger = source.coalescence_time
    return merger - mass * max(left, _MERGER_SPAN), merger + mass * _MERGER_SPAN


MODELS: dict[str, ExactModel] = {
    MLDC: _Inspiral2008(),
    **{name: _WithMerger(model) for name, model in phenomt.MODELS.items()},
}


def model_named(name: str) -> ExactModel:
    """Return a model, or raise an error that lists the names."""
    if isinstance(name, str) and name in MODELS:
        return MODELS[name]
    waveform = waveform_named(name)
    return _WithMerger(phenomt.MODELS[stand_in(waveform)], partial(NamedStrain, waveform))


def waveform_named(name: str) -> Waveform:
    """Return a model without kernels: this process's, a plugin's, another package's, or LAL's."""
    of_plugins = _of_plugins()
    if isinstance(name, str) and name.isidentifier():
        if known := KNOWN.get(name) or of_plugins.get(name):
            return known
        for entry in entry_points(group=_ENTRY_POINTS, name=name):
            if getattr(waveform := entry.load(), "name", None) != name or name not in KNOWN:
                raise InputError(f"{entry.value} is not a spinmbh.Waveform with the name {name}")
            return waveform
        if lal.is_installed() and (waveform := lal.approximant(name)):
            return waveform
    names = ", ".join([*MODELS, *of_plugins, *entry_points(group=_ENTRY_POINTS).names])
    others = "" if lal.is_installed() else " after pip install 'spinmbh[lal]'"
    raise InputError(
        f"unknown waveform {name!r:.40}: spinmbh has {names}, and LALSimulation's approximants"
        + others
    )


def _of_plugins() -> dict[str, Waveform]:
    values = (value for module in plugins.modules() for value in vars(module).values())
    return {value.name: value for value in values if isinstance(value, Waveform)}


def is_installed(waveform: Waveform) -> bool:
    """Whether another process would find the same model under its name."""
    if getattr(waveform.function, "func", None) is lal.polarizations:
        return True
    if _of_plugins().get(waveform.name) is waveform:
        return True
    return any(e.load() is waveform for e in entry_points(group=_ENTRY_POINTS, name=waveform.name))


def name_of(waveform: str | Waveform) -> str:
    """Return the name of a model that a user has given by its name or as itself."""
    if isinstance(waveform, Waveform):
        KNOWN[waveform.name] = waveform
        return waveform.name
    return waveform


def turned(source: Source, angle: float, phase: float) -> Source:
    """Return a binary turned about the line of sight, with `phase` added to its own."""
    if not (angle or phase):
        return source
    sight = direction(np.array(np.pi / 2 - source.latitude), np.array(source.longitude))
    values = source.to_array()
    vectors = direction(values[column.POLAR_ANGLES], values[column.AZIMUTHS])
    along = dot(vectors, sight)[:, None] * sight
    vectors = along + np.cos(angle) * (vectors - along) + np.sin(angle) * cross(sight, vectors)
    values[column.POLAR_ANGLES], values[column.AZIMUTHS] = angles(vectors)
    values[column.PHASE] = (values[column.PHASE] + phase) % (
        np.pi if source.waveform == MLDC else 2 * np.pi
    )
    copy = Source.from_array(values, source.waveform)
    return replace(copy, reference_frequency=source.reference_frequency)


def full_response(
    source: Source,
    instrument: Instrument,
    t0: float,
    dt: float,
    n: int,
    channels: str = "XYZ",
    recorded: float = WAVEFORM_STEP,
) -> Floats:
    """Return a source's TDI signal at the times t0 + k·dt, one row for each of "XYZ" or "AE".

    The signal is low-passed without phase shift, flat to 0.39/dt. The 2008 waveform is low-passed
    only at cadences above 15 s, or above `recorded` for data that were decimated from that.
    """
    return model_named(source.waveform).response(source, instrument, t0, dt, n, channels, recorded)
