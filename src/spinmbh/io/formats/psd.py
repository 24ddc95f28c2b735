"""A user's noise spectrum, from a text table."""

from __future__ import annotations

import logging
import re

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.io import limits, units
from spinmbh.io.files import PathLike, as_path, kind_of, naming
from spinmbh.io.formats.conversion import LASER_FREQUENCY
from spinmbh.io.formats.table import read_table
from spinmbh.io.recording import Options
from spinmbh.model.noise import TabulatedNoise

logger = logging.getLogger(__name__)

_FREQUENCY = re.compile(r"\s*(f|nu|ν|freq|freqs|frequency|frequencies)(?![a-z])", re.IGNORECASE)
_AMPLITUDE = re.compile(r"asd|amplitude|sqrt|√|rthz|-1/2|-0\.5|-½", re.IGNORECASE)
_OF_STRAIN = re.compile(r"sensitivity|characteristic", re.IGNORECASE)
#: In a spectrum's unit: the division by the bandwidth, and what may be left besides.
_PER_HERTZ = re.compile(r"/(sqrt|√|rt)?hz(1/2|0\.5|½)?$|hz-(1/2|0\.5|½|1)$")
_FRACTIONAL, _HERTZ = ("", "1", "dimensionless", "strain", "strain2"), ("hz", "hz2")
#: The spectrum of the LDC's A and E over that of the challenge's.
_LDC_POWER = 1.5
#: LISA's noise in fractional frequency is near 1e-42 /Hz, and its root near 1e-21.
_LARGEST_POWER = 1e-30
#: A table in Hz begins below this. One in mHz does not, since no band begins below 5 µHz.
_HIGHEST_START = 5e-3
#: A unit of frequency that is neither a number's, as in "from 0.1 mHz", nor a spectrum's.
_HERTZ_UNIT = r"(?<![a-z])(m|u|µ|μ|k|milli|micro)?[-_ ]?(?:hz|hertz)(?![a-z]|\s*[\^*²⁻]|-\d|\d)"
_OF_FREQUENCY = re.compile(
    r"(?<![a-z(])(?:f|nu|ν|freq[a-z]*|units?)(?![a-z])[\s_.,:=/(\[]*(?:(?:is|are|in|units?|of)[\s_:=]+){0,4}"
    + _HERTZ_UNIT,
    re.IGNORECASE,
)
_PREFIXES = {"": 1.0, "k": 1e3} | dict.fromkeys(("m", "milli"), 1e-3)
_PREFIXES |= dict.fromkeys(("u", "µ", "μ", "micro"), 1e-6)


def read_psd(path: PathLike, *, ae: str | None = None) -> TabulatedNoise:
    """Read two columns: frequency in Hz, and the one-sided spectrum of A and E in 1/Hz.

    The spectrum is in fractional frequency, and is that of the challenge's A = (2X − Y − Z)/3
    unless `ae` is "ldc", for A = (Z − X)/√2. Rows of zero, infinity or NaN at either end are left
    out. A header may swap the columns, put the frequencies in mHz, mark the spectrum as an
    amplitude ("ASD"), or give it in Hz²/Hz, for a laser at 2.816e14 Hz.
    """
    power = _LDC_POWER if Options(ae=ae).ae == "ldc" else 1.0
    with naming(path), np.errstate(all="ignore"):
        if (kind := kind_of(file := as_path(path))) != "table":
            raise InputError(f"is {kind.upper()}, but a noise spectrum is a text table")
        table = read_table(file, _is_frequency, limits.MAX_TABLE_ROWS).without_index()
        if len(table.columns) != 2:
            raise InputError(f"has {len(table.columns)} column(s), not frequency and spectrum")
        names = table.names or ["", ""]
        first = int(_is_frequency(names[1]) and not _is_frequency(names[0]))
        unit = _hertz_in(names[first]) or _hertz_above(table.preamble)
        f = table.columns[first] * (unit or 1.0)
        # Without a header that lines up with the columns, the last line above may still name it.
        name = names[1 - first] or _after_frequency(table.preamble)
        psd = _as_power(table.columns[1 - first], name) / power
        if (lost := np.flatnonzero(np.isnan(f) & ~np.isnan(psd))).size:
            raise InputError(f"row {lost[0] + 1} of its numbers has no frequency")
        if not (held := np.flatnonzero((f != 0) & (psd != 0) & np.isfinite(psd))).size:
            raise InputError("has no row with a positive frequency and spectrum")
        kept = slice(held[0], held[-1] + 1)
        if unit is None and f[kept][0] >= _HIGHEST_START:
            raise InputError(
                f"its frequencies begin at {f[kept][0]:g}, too high for LISA if they are in Hz; "
                'say their unit in a header, such as "f[mHz] PSD"'
            )
        return TabulatedNoise(f[kept], psd[kept])


def _is_frequency(name: str) -> bool:
    return bool(_FREQUENCY.match(name))


def _unit_in(name: str) -> str | None:
    """What a column's name has in brackets, if that is a unit and no remark, as in S(f)."""
    brackets = re.findall(r"\[.*?\]|\((?:[^()]|\([^()]*\))*\)", name)
    return next((text[1:-1] for text in brackets if re.search(r"(?i)hz|hertz|/s", text)), None)


def _hertz_in(name: str) -> float | None:
    """The unit of the frequencies by their column's name, if that gives one."""
    unit = _unit_in(name)
    if found := re.search(_HERTZ_UNIT, re.sub(r"[\s_]", "", unit) if unit else name, re.IGNORECASE):
        return _PREFIXES[(found[1] or "").lower()]
    if unit:
        return units.converted(1, unit, units.FREQUENCY, "the frequency")
    return 1e-3 if "mhz" in name.lower() else None


def _hertz_above(preamble: str) -> float | None:
    """The same by a title or a comment, such as "frequency in mHz"."""
    stated = {_PREFIXES[found.lower()]: None for found in _OF_FREQUENCY.findall(preamble)}
    if len(stated) > 1:
        raise InputError("the lines above its numbers give the frequencies in two different units")
    return next(iter(stated), None)


def _after_frequency(preamble: str) -> str:
    """What follows the frequencies' unit on its line, such as "Noise ASD (1/sqrt(Hz))"."""
    found = list(_OF_FREQUENCY.finditer(preamble))
    return preamble[found[-1].end() :].partition("\n")[0].lstrip(")], ") if found else ""


def _as_power(spectrum: Floats, name: str) -> Floats:
    """A column as a power spectrum in fractional frequency, by what its name says."""
    unit = _unit_in(name)
    quantity = _PER_HERTZ.sub("", re.sub(r"[\s^*(){}]", "", (unit or "").lower().replace("²", "2")))
    if _OF_STRAIN.search(name) or quantity not in _FRACTIONAL + _HERTZ:
        raise InputError(
            f"its spectrum is {name!r:.40}; that of TDI in fractional frequency or in Hz is needed"
        )
    if quantity.startswith("strain"):
        logger.warning("the noise table's unit, strain, is taken for fractional frequency")
    if _AMPLITUDE.search(name):
        spectrum = spectrum * np.abs(spectrum)
    if quantity in _HERTZ:
        return spectrum / LASER_FREQUENCY**2
    least = np.min(spectrum, where=spectrum > 0, initial=np.inf)
    if unit is None and _LARGEST_POWER < least < np.inf:
        raise InputError(
            f"its spectrum is never below {least:.2g} /Hz, and LISA's is near 1e-42; say what it "
            'is in a header, such as "f ASD" for an amplitude or "f PSD[Hz^2/Hz]"'
        )
    return spectrum
