"""The 2008 inspiral through the full TDI response.

It follows the light only at sparse nodes, where it finds the signal's slow
complex envelope, and sample by sample only through the last cycles.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from spinmbh._core import kernels
from spinmbh._types import Floats
from spinmbh.families.mldc.constants import WAVEFORM_STEP
from spinmbh.families.mldc.strain import Waveform
from spinmbh.model.channels import AE_FROM_XYZ
from spinmbh.model.chirp import u_at_frequency
from spinmbh.model.constants import DAY
from spinmbh.model.filters import PASSBAND, decimate, decimation_reach, smooth_step
from spinmbh.model.instrument import Instrument
from spinmbh.model.light_paths import light_paths
from spinmbh.model.source import Source

#: Envelope nodes are this far apart in u = τ^(3/8), and in time at most.
_NODE_STEP, _LONGEST_NODE_STEP = 0.06, 2 * DAY
#: Samples take over from the envelope at this u, before the taper, ...
_SAMPLED_U = 3.8
#: ... or at this frequency, where reading the waveform's 15 s samples begins to show, ...
_SAMPLED_FREQUENCY = 1.5e-3
#: ... though not longer than this before coalescence.
_LONGEST_SAMPLED = DAY / 2


def michelson(
    instrument: Instrument, t: Floats, wave: Waveform, strain: Callable[[Floats], NDArray[Any]]
) -> NDArray[Any]:
    """Return X, Y and Z at the times t, shape (3, n), for a strain given at any times."""
    times, weights = light_paths(instrument, t, np.array([wave.u, wave.v, wave.n]))
    h = strain(times)
    return (h[..., 0] * weights[..., 0] + h[..., 1] * weights[..., 1]).sum(axis=1)


def _arrival(wave: Waveform, instrument: Instrument, emitted: Floats | float) -> Floats:
    return emitted - instrument.orbit.position(0, emitted) @ wave.n


def _envelope_nodes(wave: Waveform, first: float, last: float, longest: float) -> Floats:
    """Times from `first` to `last`, even in a blend of u and time."""
    # Dropping the delay across the orbit moves a node by 500 s at most, but the times must
    # stay short of coalescence for u to mean anything.
    shift = min(0.0, float(wave.time_at(_SAMPLED_U)) - last)
    u = np.linspace(wave.u_at(first + shift), wave.u_at(last + shift), 512)
    t = wave.time_at(u) - shift
    count = (u[0] - u) / _NODE_STEP + (t - t[0]) / longest
    return np.interp(np.linspace(0, count[-1], int(count[-1]) + 8), count, t)


def _add_envelope(
    out: Floats, mix: Floats, wave: Waveform, instrument: Instrument, t0: float, dt: float, n: int
) -> None:
    longest = _LONGEST_NODE_STEP / instrument.orbit.turns_a_year
    nodes = _envelope_nodes(wave, t0 - dt, t0 + n * dt, longest)
    signal = mix @ michelson(instrument, nodes, wave, lambda t: wave.analytic(t)[0])
    phase = wave.analytic(nodes + instrument.orbit.position(0, nodes) @ wave.n)[1]
    envelope = np.ascontiguousarray((signal * np.exp(-1j * phase)).T).view(float)
    spline = CubicSpline(nodes, np.column_stack([phase, envelope]))
    kernels.render(nodes, np.ascontiguousarray(spline.c.transpose(1, 2, 0)), t0, dt, out, 0, n)


def _sampled(
    wave: Waveform, instrument: Instrument, t0: float, dt: float, n: int, recorded: float
) -> Floats:
    """X, Y and Z sample by sample; low-passed where the cadence is slower than the recorded."""
    factor = int(np.ceil(dt / np.clip(recorded, WAVEFORM_STEP / 3, WAVEFORM_STEP) - 1e-9))
    reach = decimation_reach(factor)
    t = t0 + dt / factor * np.arange(-reach * factor, (n + reach) * factor)
    blocks = np.array_split(t, t.size // 8192 + 1)
    fine = np.hstack([michelson(instrument, block, wave, wave.polarizations) for block in blocks])
    return decimate(fine, factor)[:, reach : reach + n]


def mldc_response(
    source: Source,
    instrument: Instrument,
    t0: float,
    dt: float,
    n: int,
    channels: str = "XYZ",
    recorded: float = WAVEFORM_STEP,
) -> Floats:
    """Return a source's TDI signal at the times t0 + k·dt, one row for each of "XYZ" or "AE".

    At cadences above 15 s the signal is low-passed without phase shift, flat to 0.39/dt. So it is
    for data that were decimated from a faster cadence, `recorded`.
    """
    mix = {"XYZ": np.eye(3), "AE": AE_FROM_XYZ}[channels]
    out, wave = np.zeros((len(mix), n)), Waveform(source)

    def index(emitted: Floats | float) -> int:
        return int(np.floor((_arrival(wave, instrument, emitted) - t0) / dt))

    def time_of(frequency: float) -> float:
        return float(wave.time_at(u_at_frequency(frequency, wave.mass)))

    handover = min(
        float(wave.time_at(_SAMPLED_U)),
        max(time_of(_SAMPLED_FREQUENCY), wave.coalescence_time - _LONGEST_SAMPLED),
        time_of(0.9 * PASSBAND / dt),
    )
    blend = 16  # samples over which one form gives way to the other
    begin = index(handover) - blend
    if (count := min(begin + blend, n)) > 0:
        _add_envelope(out, mix, wave, instrument, t0, dt, count)
    if begin < n:
        ringing = 9 * instrument.arm_length + 2 * WAVEFORM_STEP
        end = min(n, index(wave.end_time + ringing) + decimation_reach(2) + 2)
        if (first := max(begin, 0)) < end:
            last_cycles = mix @ _sampled(
                wave, instrument, t0 + first * dt, dt, end - first, recorded
            )
            share = smooth_step((np.arange(first, end) - begin) / blend)
            out[:, first:end] += share * (last_cycles - out[:, first:end])
    return out
