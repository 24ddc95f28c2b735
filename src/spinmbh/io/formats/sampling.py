"""From a column of times to an even grid, with NaN where rows are missing."""

import logging
from collections.abc import Iterator

import numpy as np

from spinmbh._types import Floats, Integers
from spinmbh.data.stored import StoredSeries
from spinmbh.data.tdi import steps_between
from spinmbh.errors import InputError
from spinmbh.io import limits
from spinmbh.io.recording import Recording

logger = logging.getLogger(__name__)

#: How far a time may lie from the grid, as a share of the cadence.
_JITTER = 1e-3
#: The relative error of two times written with six digits, as by printf's %g.
_SIX_DIGITS = 1e-5
#: No time on a mission's clock, nor a GPS or Unix time, comes near this many seconds.
_MAX_TIME = 1e12


def put_on_grid(recording: Recording, dt: float | None) -> None:
    """Replace the recording's `times` by `t0` and `dt`, filling missing rows with NaN.

    `dt` is the user's cadence. It lets through times that were only rounded when saved.
    """
    times, recording.times = recording.times, None
    if times is None:
        return
    if not -_MAX_TIME < float(times.min()) <= float(times.max()) < _MAX_TIME:
        row = np.argmin(np.abs(times) < _MAX_TIME)
        raise InputError(f"the time of data row {row + 1} is {times[row]}")
    recording.t0 = float(times[0])
    if times.size == 1:
        return
    try:
        step, size = _fit_grid(times)
    except InputError:
        if dt is None or not _is_rounded_grid(times, dt):
            raise
        logger.warning("the times are uneven in their last digits; taking a step of %g s", dt)
        recording.dt = dt
        return
    if recording.dt is not None and abs(recording.dt - step) > _JITTER * step:
        raise InputError(f"states a cadence of {recording.dt:g} s, but its times step by {step:g}")
    recording.dt = step
    if size > times.size:
        for name, series in recording.channels.items():
            filled = np.full(size, np.nan, series.dtype)
            for part, places in _places(times, step):
                filled[places] = series[part]
            recording.channels[name] = filled


def _fit_grid(times: Floats) -> tuple[float, int]:
    """Return the cadence and the number of samples from the first time to the last."""
    for first_row, steps in _steps(times):
        if np.any(steps <= 0):
            raise _uneven(times, first_row + int(np.argmax(steps <= 0)), "do not increase")
    steps = next(_steps(times))[1]
    usual = float(np.quantile(steps, 0.5, method="lower"))
    usual = float(steps[np.abs(steps - usual) <= 4 * _JITTER * usual].mean())

    span = float(times[-1]) - float(times[0])
    if span > limits.MAX_GAP_RATIO * times.size * usual:
        raise InputError(
            f"its {times.size:,} rows, {usual:g} s apart, span {span:g} s: "
            f"more than the limit of {limits.MAX_GAP_RATIO} samples for each row"
        )
    count = 0
    for first_row, steps in _steps(times):
        multiples = np.maximum(np.rint(steps / usual), 1)
        if np.any(odd := np.abs(steps / usual - multiples) > 4 * _JITTER * multiples):
            raise _uneven(times, first_row + int(np.argmax(odd)), "are uneven")
        count += int(multiples.sum())
    limits.check_count(count + 1, limits.MAX_SAMPLES, "samples")

    step = _shortest(span / count, 2 * np.spacing(abs(float(times[0])) + span) / count)
    for part, places in _places(times, step):
        if np.any(odd := np.abs(_elapsed(times, part) / step - places) > 2 * _JITTER):
            raise _uneven(times, part.start + int(np.argmax(odd)), "are uneven, drifting")
    return step, count + 1


def _steps(times: Floats) -> Iterator[tuple[int, Floats]]:
    """Yield the steps between rows in chunks, each with the row that its first step leads to."""
    for part in limits.chunks(times.size - 1):
        yield part.start + 1, np.diff(np.asarray(times[part.start : part.stop + 1], float))


def _elapsed(times: Floats, part: slice) -> Floats:
    return np.asarray(times[part], float) - float(times[0])


def _places(times: Floats, step: float) -> Iterator[tuple[slice, Integers]]:
    for part in limits.chunks(times.size):
        yield part, np.rint(_elapsed(times, part) / step).astype(np.int64)


def _is_rounded_grid(times: Floats, dt: float) -> bool:
    for part in limits.chunks(times.size):
        error = np.abs(_elapsed(times, part) - dt * np.arange(part.start, part.stop))
        if np.any(error > _SIX_DIGITS * np.maximum(np.abs(times[part]), abs(times[0]))):
            return False
    return True


def _shortest(value: float, error: float) -> float:
    """Return the decimal with the fewest digits within `error`: 0.1, not 0.09999999999854."""
    rounded = (float(f"{value:.{digits}g}") for digits in range(1, 18))
    return next(candidate for candidate in rounded if abs(candidate - value) <= error)


def _uneven(times: Floats, row: int, how: str) -> InputError:
    return InputError(
        f"the times {how}: {times[row - 1]:.12g} s is followed by {times[row]:.12g} s at data row "
        f"{row + 1}; resample the data, or give --dt if the times were only rounded"
    )


def cut(recording: Recording, since: float | None, until: float | None) -> None:
    """Keep only the samples within a range of times, in place."""
    if (since is None and until is None) or (dt := recording.dt) is None:
        return
    t0, size = recording.t0 or 0.0, recording.size
    first = 0 if since is None else int(np.clip(np.ceil(steps_between(t0, since, dt)), 0, size))
    end = (
        size if until is None else int(np.clip(np.floor(steps_between(t0, until, dt)) + 1, 0, size))
    )
    if first >= end:
        raise InputError(
            f"runs from {t0:.12g} to {t0 + (size - 1) * dt:.12g} s, so --since and --until leave "
            "nothing; they are on the data's own clock"
        )
    recording.t0 = t0 + first * dt
    recording.channels = {
        name: series.part(first, end) if isinstance(series, StoredSeries) else series[first:end]
        for name, series in recording.channels.items()
    }
