"""Measures how the noise changes through time; swing.py gives the model."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from spinmbh._types import Complexes, Floats, Mapper
from spinmbh.data.noise_level import galactic_share
from spinmbh.data.spectrogram import power_of, quiet, spectrogram
from spinmbh.data.swing import Swing
from spinmbh.data.whitened import Whitened
from spinmbh.data.whitening import Whitener
from spinmbh.model.constants import DAY

#: The spectrogram's segments last this long, and are summed in bins of this ratio of frequencies.
_SEGMENT, _BIN_RATIO = DAY / 2, 1.4
#: In Hz. The Galaxy's lines have ended below the first; the second is enough to tell the level.
_ABOVE_GALAXY, _HIGHEST = 1.2e-2, 2e-2
#: The foreground is smoothed over the first time, and the level over the second.
_SWING_TIME, _LEVEL_TIME = 6 * DAY, DAY
#: No season is louder than this multiple of the median, so a pixel is loud only against that.
_LOUDEST_SEASON = 1.8
#: The model's share of the foreground is good to about this much, before the data correct it.
_SHARE_ERROR = 0.2
#: A bin tells the level only if the foreground has less than this share of it.
_CLEAR_SHARE = 0.2
#: A change counts if it reaches this many standard errors and a share: of the foreground, or of
#: the level, which the Galaxy's last lines and the arms' breathing move by up to a tenth.
_ERRORS, _SLIGHT, _SLIGHT_LEVEL = 4.0, 0.05, 0.12
#: The level is never taken to be below this.
_QUIETEST = 0.05
#: Overlapping, tapered segments have so many pixels for each independent one.
_OVERLAP = 2.0
#: The elements AA, EE and AE of the unit matrix.
_UNIT = np.array([1.0, 1.0, 0.0])[:, None, None]


def _binned(f: Floats, pixels: Complexes) -> tuple[Floats, Floats]:
    """The bins' frequencies; and the quiet pixels' sums of AA, EE, AE and 1, (4, time, bin)."""
    power = power_of(pixels)
    is_quiet = quiet(power, max(1.0, float(np.median(power[..., ::7]))) * _LOUDEST_SEASON)
    _, starts, sizes = np.unique(np.log(f) // np.log(_BIN_RATIO), True, return_counts=True)
    products = (*power, (pixels[0] * pixels[1].conj()).real, np.ones_like(power[0]))
    sums = np.array([np.add.reduceat(row * is_quiet, starts, 1, float) for row in products])
    # Where most pixels are loud, the others hold the same signal.
    return np.exp(np.add.reduceat(np.log(f), starts) / sizes), sums * (sums[3] > sizes / 2)


def _level(sums: Floats, width: float) -> Floats:
    """The power through time, or ones if it is steady, from bins without a foreground."""
    power, count = sums[0] + sums[1], 2 * sums[3]
    if not (seen := np.flatnonzero(count)).size:
        return np.ones(count.size)
    # The median drops what a glitch or a merger has left in a segment or two.
    level = median_filter(power[seen] / count[seen], int(2 * width) | 1, mode="mirror")
    level = gaussian_filter1d(np.interp(np.arange(count.size), seen, level), width)
    error = (np.median(count[seen]) * min(2 * width, seen.size) / _OVERLAP) ** -0.5
    is_steady = np.abs(level / level.mean() - 1).max() < _SLIGHT_LEVEL + _ERRORS * error
    return np.ones(count.size) if is_steady else np.maximum(level, _QUIETEST)


def measured_swing(
    whitener: Whitener, main: Floats, whitened: Whitened, each: Mapper = map
) -> Swing | None:
    """Return the swing of data that are whitened as steady, or None if they are steady.

    `main` is their main band. G(t) and share(f) are fitted in turn, by least squares.
    """
    w = whitener
    maps = [spectrogram(w, w, main, _SEGMENT, each=each)]
    if w.upper is not None:
        upper = whitened.upper[-1].samples
        maps.append(spectrogram(w, w.upper, upper, _SEGMENT, None, _HIGHEST, each))
    binned = list(each(lambda own: _binned(*own[1:]), maps))
    seen = min((own[0] for own in maps), key=len)
    step = float(np.diff(seen).min()) if seen.size > 1 else _SEGMENT
    rows = np.rint((seen - seen[0]) / step).astype(int)
    f, times = np.concatenate([own for own, _ in binned]), seen[0] + step * np.arange(rows[-1] + 1)
    sums = np.zeros((4, times.size, f.size))
    sums[:, rows] = np.concatenate([own[:, : seen.size] for _, own in binned], axis=2)
    if w.weighting.ringing:  # the spectrum was measured, so what it misses in a bin is no swing
        power = (sums[0] + sums[1]) / (2 * sums[3] + 1e-9)
        usual = sums * (power < _LOUDEST_SEASON * np.median(power, axis=0) + 1)
        sums[:3] *= 2 * (usual[3].sum(axis=0) + 1) / (usual[:2].sum(axis=(0, 1)) + 2)

    expected = share = galactic_share(w.instrument, f)
    # Slowly sampled data have no frequency without a foreground, and so cannot tell the level.
    is_clear = (f > min(_ABOVE_GALAXY, f[-1] / _BIN_RATIO**0.5)) & (expected < _CLEAR_SHARE)
    level = _level(sums[..., is_clear].sum(axis=2), _LEVEL_TIME / step)
    count, excess = sums[3], sums[:3] / level[:, None] - _UNIT * sums[3]
    width = _SWING_TIME / step
    for _ in range(3):
        weight = gaussian_filter1d(count @ share**2, width, mode="constant") + 1e-9
        galaxy = gaussian_filter1d(excess @ share, width, mode="constant") / weight
        # AE counts twice, as it stands twice in the matrix.
        pattern, prior = galaxy * [[1], [1], [2]] / _OVERLAP, _SHARE_ERROR**-2
        match = np.einsum("kt,ktb->b", pattern, excess) + prior * expected
        share = np.clip(match / (np.einsum("kt,kt,tb->b", pattern, galaxy, count) + prior), 0, 0.95)
    error = (weight * 2 * np.sqrt(np.pi) * width / _OVERLAP) ** -0.5
    if (np.abs(galaxy) < _SLIGHT + _ERRORS * error).all():
        if (level == 1).all():
            return None
        galaxy[:] = 0
    days = slice(None, None, max(int(_LEVEL_TIME / step), 1))
    in_time = [times, level, *(galaxy + _UNIT[..., 0])]
    kept = [tuple(np.round(row[days], 4).tolist()) for row in in_time]
    return Swing(
        kept[0], kept[1], tuple(kept[2:]), tuple(f.tolist()), tuple(share.round(4).tolist())
    )
