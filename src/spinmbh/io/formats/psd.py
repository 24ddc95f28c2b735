"""A user's noise spectrum, from a text table."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.io.files import PathLike, kind_of, naming
from spinmbh.io.formats.table import read_table
from spinmbh.io.recording import Options
from spinmbh.model.noise import TabulatedNoise

_FREQUENCY = re.compile(r"\s*(f|freq|freqs|frequency|frequencies)(?![a-z])", re.IGNORECASE)
_AMPLITUDE = re.compile(r"asd|amplitude|sqrt|√|rthz", re.IGNORECASE)
#: The spectrum of the LDC's A and E over that of the challenge's.
_LDC_POWER = 1.5


def read_psd(path: PathLike, *, ae: str | None = None) -> TabulatedNoise:
    """Read two columns: frequency in Hz, and the one-sided spectrum of A and E in 1/Hz.

    The spectrum is in fractional frequency, and is that of the challenge's A = (2X − Y − Z)/3
    unless `ae` is "ldc", for A = (Z − X)/√2. A row at zero frequency is left out. A header may
    swap the columns, put the frequencies in mHz, or mark the spectrum as an amplitude ("ASD").
    """
    power = _LDC_POWER if Options(ae=ae).ae == "ldc" else 1.0
    with naming(path), np.errstate(all="ignore"):
        if (kind := kind_of(Path(path))) != "table":
            raise InputError(f"is {kind.upper()}, but a noise spectrum is a text table")
        table = read_table(Path(path), _is_frequency, limits.MAX_TABLE_ROWS)
        if len(table.columns) != 2:
            raise InputError(f"has {len(table.columns)} column(s), not frequency and spectrum")
        names = table.names or ["", ""]
        first = int(_is_frequency(names[1]) and not _is_frequency(names[0]))
        f, spectrum = table.columns[first], table.columns[1 - first]
        if "mhz" in names[first].lower():
            f = f / 1000
        if _AMPLITUDE.search(names[1 - first]):
            spectrum = spectrum * np.abs(spectrum)
        return TabulatedNoise(f[f != 0], spectrum[f != 0] / power)


def _is_frequency(name: str) -> bool:
    return bool(_FREQUENCY.match(name))
