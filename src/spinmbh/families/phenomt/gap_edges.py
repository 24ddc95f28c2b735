"""Gaps within a merger segment.

A template's strain fades out just inside each gap. What is left there, and what the fade spreads
through the whitening, is a sum of whitened impulses at the times of the gap. So the span of those
is projected out of templates and data alike, which is what inpainting does to the exact signal.

The templates run through a gap that is too short for the fade. Its impulses are projected out only
if it hides much of the signal, since they take a little of what lies beside it as well. Otherwise
the steps on the full response make up the difference.
"""

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
from spinmbh.families.phenomt.track import PhenomTrack
from spinmbh.model.filters import smooth_step

#: The strain fades over this many of the segment's samples.
_FADE_SAMPLES = 10
#: TDI remembers the strain for this many light times of an arm.
_MEMORY = 9.0
#: Impulses are this share of a cycle of the highest bin apart.
_SPACING = 0.35
#: Deeper in the gap they widen into Gaussians, whose width is this share of their depth.
_WIDTH = 0.2
#: Directions weaker than this share of the strongest are left in.
_WEAKEST = 4e-3
#: A short gap counts if it hides this share of a segment's squared SNR.
_MUCH = 0.03
#: A band is carried smoothly through a gap that lasts less than so many of its fastest cycles.
_FEWEST_CYCLES = 0.3


def _depths(whitener: Whitener, step: float) -> tuple[float, float]:
    """How far into a gap the strain stays whole, and over what time it then fades."""
    return _MEMORY * whitener.instrument.arm_length, _FADE_SAMPLES * step


def _long_gaps(whitener: Whitener, begin: float, end: float, step: float) -> list[list[float]]:
    """The gaps within a range of times that the strain has the time to fade out in."""
    whole, fade = _depths(whitener, step)
    gaps = whitener.gaps_between(begin, end) if step else []
    return [gap for gap in gaps if gap[1] - gap[0] > 2 * (2 * whole + fade)]


def hiding_gaps(
    whitener: Whitener, track: PhenomTrack, begin: float, end: float, step: float
) -> list[list[float]]:
    """Return the gaps within a segment that are long, or hide much of a track."""
    if not (gaps := whitener.gaps_between(begin, end) if step else []):
        return []
    t = np.arange(begin, end, step)
    power = np.cumsum((whitener.wide_gain(track.frequency(t)) * track.amplitude(t)) ** 2)
    long = _long_gaps(whitener, begin, end, step)
    return [
        gap for gap in gaps if gap in long or np.ptp(np.interp(gap, t, power)) > _MUCH * power[-1]
    ]


def window_with_gaps(whitener: Whitener, t: Floats, step: float) -> Floats:
    """Return a window that fades inside the gaps, for a segment whose samples are `step` apart."""
    window, (whole, fade) = np.ones_like(t), _depths(whitener, step)
    for begin, end in _long_gaps(whitener, t[0], t[-1], step):
        window *= 1 - smooth_step((np.minimum(t - begin, end - t) - whole) / fade)
    return window


def _bumps(
    whitener: Whitener, begin: float, end: float, step: float, highest: float
) -> list[tuple[float, float]]:
    """The times and widths of impulses and Gaussians that span what a gap can hold."""
    whole, fade = _depths(whitener, step)
    depth = min(2 * whole + fade, (end - begin) / 2)
    inward = [(d, 0.0) for d in np.linspace(0, depth, int(depth * highest / _SPACING) + 3)]
    while (depth := depth * (1 + _WIDTH)) < 0.55 * (end - begin):
        inward.append((depth, _WIDTH * depth))
    return [(t, width) for d, width in inward for t in (begin + d, end - d)]


def hidden_directions(
    whitener: Whitener, gaps: list[list[float]], origin: float, period: float, step: float,
    f: Floats, whitening: Complexes,
) -> Floats:  # fmt: skip
    """Return orthonormal rows, in the terms of a segment's summary data, that some gaps hide.

    `whitening` is the matrix from the spectra of A and E to each bin, shape (bins, 2, 2).
    """
    spans: list[Floats] = [np.zeros((0, 4 * f.size))]
    # Each band is inpainted on its own, and so hides directions of its own.
    for band in whitener.bands:
        share = band.crossover(f)[:, None] ** 2
        bumps = [
            (t - origin, width)
            for begin, end in gaps
            if (end - begin) * band.top > _FEWEST_CYCLES
            for t, width in _bumps(whitener, begin, end, step, f[-1])
            if origin < t < origin + period
        ]
        if bumps and share.any():
            t, widths = np.transpose(bumps)[..., None]
            spectra = np.exp(-2j * np.pi * f * t - 2 * (np.pi * f * widths) ** 2)
            rows = np.einsum("tf,fcd->tdfc", spectra, whitening).reshape(-1, f.size, 2) * share
            spans.append(span_of(np.ascontiguousarray(rows).view(float)))
    return span_of(np.vstack(spans))


def span_of(vectors: Floats) -> Floats:
    """Return orthonormal rows for all but the weakest directions, by their Gram's eigenvectors."""
    rows = vectors.reshape(len(vectors), np.prod(vectors.shape[1:]))
    squares, mixtures = np.linalg.eigh(rows @ rows.T)
    kept = squares > _WEAKEST**2 * squares.max(initial=0)
    return (mixtures[:, kept] / np.sqrt(squares[kept])).T @ rows
