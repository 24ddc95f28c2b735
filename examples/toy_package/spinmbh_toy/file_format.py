"""A toy format: the bytes TOY1, the cadence and the start as doubles, then rows of X, Y, Z."""

from pathlib import Path

import numpy as np

import spinmbh

SIGNATURE = b"TOY1"


def recognises(path: Path) -> bool:
    """Whether a file is of this format. Every file that spinmbh reads as data is asked about."""
    with path.open("rb") as file:
        return file.read(len(SIGNATURE)) == SIGNATURE


def read(path: Path) -> spinmbh.TDIData:
    """Return its series in fractional frequency, with NaN in the gaps."""
    numbers = np.fromfile(path, "<f8", offset=len(SIGNATURE))
    if numbers.size < 5 or numbers.size % 3 != 2:
        raise spinmbh.InputError("ends in the middle of a row")
    (dt, t0), (x, y, z) = numbers[:2], numbers[2:].reshape(-1, 3).T
    return spinmbh.TDIData({"X": x, "Y": y, "Z": z}, dt, t0, spinmbh.Instrument.preset("scird"))
