"""What makes a source's exact signal, and how that is found by the waveform's name.

Every model is found through an entry point, spinmbh's own among them; see pyproject.toml. So this
layer imports none of them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from importlib.metadata import EntryPoint
from typing import Any

import numpy as np

from spinmbh._types import Floats
from spinmbh.entry_points import blaming, installed
from spinmbh.errors import InputError, MissingModelError
from spinmbh.model import column
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.constants import MLDC_CADENCE
from spinmbh.model.instrument import Instrument
from spinmbh.model.response import Cadence, Strain, tdi_response
from spinmbh.model.source import MLDC, WAVEFORMS, Source, with_signal_of
from spinmbh.model.vectors import angles, cross, direction, dot
from spinmbh.spelling import nearest, spelled

#: The group of entry points in which each takes a name, and returns a model or None.
_LIBRARIES = "spinmbh.waveform_libraries"
#: The models that this process has met, by name, and those of them that a library gave.
_KNOWN: dict[str, ExactModel] = {}
_FROM_LIBRARIES: list[ExactModel] = []


class ExactModel(ABC):
    """A waveform that can be simulated and subtracted.

    Attributes
    ----------
    copies
        A sentence that says which other parameters give exactly a source's signal.
    precessing
        Whether the spins' parts across L̂ count.
    """

    name: str
    copies: str
    precessing: bool = True

    @abstractmethod
    def copies_of(self, source: Source) -> list[Source]:
        """Return the source, and then those exact copies."""

    def check_source(self, source: Source) -> None:
        """Refuse a source whose signal the model cannot make."""
        if source.eccentricity:
            raise InputError(
                f"Eccentricity is {source.eccentricity:.6g}, but the waveform {self.name} is "
                "circular; EccentricTHM and EccentricTPHM are not"
            )

    def at_default_reference(self, source: Source) -> Source:
        """Return the same binary with its directions and phase given where an array's are."""
        return source

    @abstractmethod
    def response(
        self, source: Source, instrument: Instrument, t0: float, dt: float, n: int,
        channels: str, recorded: float,
    ) -> Floats:  # fmt: skip
        """See `full_response`."""

    @abstractmethod
    def response_in_parts(
        self, source: Source, instrument: Instrument, t0: float, cadences: Sequence[Cadence],
        recorded: float,
    ) -> list[tuple[int, Floats]]:  # fmt: skip
        """Return A and E as `tdi_response` does."""


class StrainModel(ExactModel):
    """A model that gives only its polarisations. The full response does the rest."""

    @abstractmethod
    def strain_of(self, source: Source) -> Strain:
        """Return a source's polarisations at the barycentre."""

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


def model_named(name: str) -> ExactModel:
    """Return this process's model of a name, an installed one, or a library's.

    Letter case does not matter.
    """
    if isinstance(name, str) and name.isidentifier():
        name = spelled(name, [*_KNOWN, *installed(WAVEFORMS)])
        if name in _KNOWN:
            return _KNOWN[name]
        if entry := installed(WAVEFORMS).get(name):
            return _KNOWN.setdefault(name, _loaded(entry))
        for library in installed(_LIBRARIES).values():
            if (found := library.load()(name)) is not None:
                _FROM_LIBRARIES.append(model := _model_in(found))
                return _KNOWN.setdefault(model.name, model)
    names = ", ".join(installed(WAVEFORMS))
    meant = nearest(name, installed(WAVEFORMS))
    raise MissingModelError(
        f"unknown waveform {name!r:.40}: spinmbh has {names}, and LALSimulation's approximants "
        "after pip install 'spinmbh[lal]'" + (f"; the nearest of ours is {meant}" if meant else "")
    )


def model_for(source: Source) -> ExactModel:
    """Return a source's model, or say why that cannot make its signal."""
    model = model_named(source.waveform)
    model.check_source(source)
    return model


def _model_in(given: Any) -> Any:
    """A user's `Waveform` holds its model."""
    return getattr(given, "family", given)


def _loaded(entry: EntryPoint) -> ExactModel:
    with blaming(entry):
        model = _model_in(entry.load())
    if not isinstance(model, ExactModel) or model.name != entry.name:
        raise InputError(f"{entry.value} is not a spinmbh.Waveform with the name {entry.name}")
    return model


def is_installed(model: ExactModel) -> bool:
    """Whether another process would find the same model under its name."""
    entry = installed(WAVEFORMS).get(model.name)
    return model in _FROM_LIBRARIES or (entry is not None and _loaded(entry) is model)


def name_of(waveform: Any) -> str:
    """Return the name of a model that is given by its name or as itself, and make that known."""
    if isinstance(model := _model_in(waveform), ExactModel):
        _KNOWN[model.name] = model
        return model.name
    return waveform


def turned(source: Source, angle: float, phase: float) -> Source:
    """Return a binary turned about the line of sight, with `phase` added to its own."""
    if not (angle or phase):
        return source
    sight = direction(np.array(np.pi / 2 - source.latitude), np.array(source.longitude))
    values = source.as_stated()
    vectors = direction(values[column.POLAR_ANGLES], values[column.AZIMUTHS])
    along = dot(vectors, sight)[:, None] * sight
    vectors = along + np.cos(angle) * (vectors - along) + np.sin(angle) * cross(sight, vectors)
    values[column.POLAR_ANGLES], values[column.AZIMUTHS] = angles(vectors)
    values[column.PHASE] = (values[column.PHASE] + phase) % (
        np.pi if source.waveform == MLDC else 2 * np.pi
    )
    return with_signal_of(source, Source.from_array(values, source.waveform))


def full_response(
    source: Source,
    instrument: Instrument,
    t0: float,
    dt: float,
    n: int,
    channels: str = "XYZ",
    recorded: float = MLDC_CADENCE,
) -> Floats:
    """Return a source's TDI signal at the times t0 + k·dt, one row for each of "XYZ" or "AE".

    The signal is low-passed without phase shift, flat to 0.39/dt. The 2008 waveform is low-passed
    only at cadences above 15 s, or above `recorded` for data that were decimated from that.
    """
    return model_for(source).response(source, instrument, t0, dt, n, channels, recorded)
