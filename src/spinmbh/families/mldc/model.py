"""The 2008 inspiral as an exact model: its copies, and its response in a wide band."""

from collections.abc import Sequence

import numpy as np

from spinmbh._types import Floats
from spinmbh.families.mldc.response import mldc_response
from spinmbh.model.constants import SOLAR_MASS
from spinmbh.model.filters import smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.response import Cadence
from spinmbh.model.source import MLDC, Source
from spinmbh.model.waveform import ExactModel, turned

#: In units of the mass: the merger and the ringdown lie within this of the coalescence.
_MERGER_SPAN = 300.0
#: The 2008 waveform changes cadence over this many seconds, and only above this frequency in Hz.
_CROSS_FADE, _LEAST_LIMIT = 2e4, 3e-3


class InspiralModel(ExactModel):
    """It has a response of its own, which follows the challenge's simulator sample by sample."""

    name = MLDC
    copies = (
        "Turning L and both spins by 90, 180 or 270 degrees about the line of sight gives the same "
        "signal, with 90 degrees added to PhaseAtCoalescence for each quarter turn."
    )
    response = staticmethod(mldc_response)

    def copies_of(self, source: Source) -> list[Source]:
        return [turned(source, k * np.pi / 2, k * np.pi / 2 % np.pi) for k in range(4)]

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


def _span_above(source: Source, orbital_frequency: float) -> tuple[float, float]:
    """From when Newton's inspiral reaches a frequency, or the merger begins, to the end."""
    mass = SOLAR_MASS * (source.mass1 + source.mass2)
    speed = (2 * np.pi * mass * orbital_frequency) ** (1 / 3)
    left = 5 / (256 * source.symmetric_mass_ratio * speed**8)
    merger = source.coalescence_time
    return merger - mass * max(left, _MERGER_SPAN), merger + mass * _MERGER_SPAN
