"""Where a run's data come from, and how to tell that they are still the same."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from spinmbh.data.tdi import TDIData, series_of
from spinmbh.io import limits
from spinmbh.io.formats.orbits import read_orbit
from spinmbh.io.formats.psd import read_psd
from spinmbh.io.formats.reader import read
from spinmbh.io.instruments import instrument_from_dict, instrument_to_dict
from spinmbh.model.instrument import PRESETS, Instrument
from spinmbh.model.noise import TabulatedNoise
from spinmbh.model.orbit import AnalyticOrbit


@dataclass(frozen=True)
class DataFiles:
    """Everything needed to read the same data again.

    Attributes
    ----------
    paths, options
        The arguments of `read`. An instrument may be in the form of `instrument_to_dict`.
    psd, psd_ae, orbit
        Files that replace the instrument's noise and orbit, and whose A the spectrum describes.
    """

    paths: tuple[str, ...]
    options: Mapping[str, Any] = field(default_factory=dict)
    psd: str | None = None
    psd_ae: str | None = None
    orbit: str | None = None

    def read(self) -> TDIData:
        """Return the data. They must know their instrument."""
        options = dict(self.options)
        if isinstance(stored := options.get("instrument"), Mapping):
            options["instrument"] = instrument_from_dict(stored)
        data = read(self.paths, **options)
        guesses = tuple(guess for guess in data.assumptions if not self.settles(guess))
        return replace(
            data, instrument=self.applied_to(data.known_instrument()), assumptions=guesses
        )

    def settles(self, guess: str) -> bool:
        """Whether these files replace what a line about the data says was guessed."""
        return self.orbit is not None and guess.endswith("(--orbit)")

    def applied_to(self, instrument: Instrument) -> Instrument:
        """Return the instrument with the noise and the orbit of these files."""
        if self.psd is not None:
            instrument = replace(instrument, noise=read_psd(self.psd, ae=self.psd_ae))
        if self.orbit is not None:
            instrument = replace(instrument, orbit=read_orbit(self.orbit))
        return instrument

    def holding(self, instrument: Instrument) -> DataFiles:
        """Return these files with the data's instrument whole, if it is another package's."""
        if self.options.get("instrument") in (None, *PRESETS):
            return self
        if self.orbit is not None:  # its file is read again, and replaces this one
            instrument = replace(instrument, orbit=AnalyticOrbit())
        return replace(self, options={**self.options, "instrument": instrument_to_dict(instrument)})

    @property
    def all_paths(self) -> list[str]:
        """Those of the data, the noise and the orbit."""
        return [*self.paths, *filter(None, (self.psd, self.orbit))]

    def absolute(self) -> DataFiles:
        """Return the same files under names that hold in any working directory."""
        return self._renamed(os.path.abspath)

    def moved(self, former: str, present: str) -> DataFiles:
        """Return the files where they are if they have moved along with a directory."""

        def now(path: str) -> str:
            there = os.path.normpath(os.path.join(present, os.path.relpath(path, former)))
            return there if os.path.exists(there) else path

        return self._renamed(now)

    def _renamed(self, name_of: Callable[[str], str]) -> DataFiles:
        psd, orbit = (path and name_of(path) for path in (self.psd, self.orbit))
        return replace(self, paths=tuple(map(name_of, self.paths)), psd=psd, orbit=orbit)


def checksum(data: TDIData) -> str:
    """Return the SHA-256 of the samples, their times and the instrument, but not of the name.

    That of a Mojito file's own noise estimates follows apart, after a "+".
    """
    layout = {name: series.dtype.str for name, series in series_of(data).items()}
    instrument = data.known_instrument()
    noise = hashlib.sha256(json.dumps(instrument_to_dict(instrument)["noise"]).encode())
    if isinstance(instrument.noise, TabulatedNoise) and instrument.noise.galaxy != "none":
        instrument = replace(instrument, noise=PRESETS["scird"].noise)
    facts = [layout, data.t0, data.dt, instrument_to_dict(instrument)]
    total = hashlib.sha256(json.dumps(facts).encode())
    for series in series_of(data).values():
        for part in limits.chunks(series.size):
            total.update(series[part].tobytes())
    return f"{total.hexdigest()}+{noise.hexdigest()[:16]}"


def is_same(stored: object, present: str) -> bool:
    """Whether two checksums are of the same data. Releases up to 0.9 stored only the first part."""
    return stored in (present, present.partition("+")[0])
