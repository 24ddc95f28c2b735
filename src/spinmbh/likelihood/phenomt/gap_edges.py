"""Gaps within a merger segment.

A template's strain fades out just inside each gap. What is left there, and what the fade spreads
through the whitening, is a sum of whitened impulses at the times of the gap. So the span of those
is projected out of templates and data alike, which is what inpainting does to the exact signal.

A gap too short for the fade hides little. The templates run through it, and the steps on the full
response make up the difference.
"""

from __future__ import annotations

import numpy as np

from spinmbh._types import Complexes, Floats
from spinmbh.data.whitening import Whitener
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


def _depths(whitener: Whitener, step: float) -> tuple[float, float]:
    """How far into a gap the strain stays whole, and over what time it then fades."""
    return _MEMORY * whitener.instrument.arm_length, _FADE_SAMPLES * step


def _long_gaps(whitener: Whitener, begin: float, end: float, step: float) -> list[list[float]]:
    """The gaps within a range of times that the strain has the time to fade out in."""
    whole, fade = _depths(whitener, step)
    gaps = whitener.gaps_between(begin, end) if step else []
    return [gap for gap in gaps if gap[1] - gap[0] > 2 * (2 * whole + fade)]


def window_with_gaps(whitener: Whitener, t: Floats, step: float) -> Floats:
    """Return a window that fades inside the gaps, for a segment whose samples are `step` apart."""
    window, (whole, fade) = np.ones_like(t), _depths(whitener, step)
    for begin, end in _long_gaps(whitener, t[0], t[-1], step):
        window *= 1 - smooth_step((np.minimum(t - begin, end - t) - whole) / fade)
    return window


def hidden_directions(
    whitener: Whitener, origin: float, period: float, step: float, f: Floats, whitening: Complexes
) -> Floats:
    """Return orthonormal rows, in the terms of a segment's summary data, that gaps hide.

    `whitening` is the matrix from the spectra of A and E to each bin, shape (bins, 2, 2).
    """
    (whole, fade), bumps = _depths(whitener, step), []
    for begin, end in _long_gaps(whitener, origin, origin + period, step) if f.size else ():
        depth = 2 * whole + fade
        inward = [(d, 0.0) for d in np.linspace(0, depth, int(depth * f[-1] / _SPACING) + 3)]
        while (depth := depth * (1 + _WIDTH)) < 0.55 * (end - begin):
            inward.append((depth, _WIDTH * depth))
        bumps += [(t, width) for d, width in inward for t in (begin + d - origin, end - d - origin)]
    if not (bumps := [(t, width) for t, width in bumps if 0 < t < period]):
        return np.zeros((0, 4 * f.size))
    t, widths = np.transpose(bumps)[..., None]
    spectra = np.exp(-2j * np.pi * f * t - 2 * (np.pi * f * widths) ** 2)
    rows = np.ascontiguousarray(np.einsum("tf,fcd->tdfc", spectra, whitening)).reshape(
        -1, f.size, 2
    )
    # Each band is inpainted on its own, and so hides directions of its own.
    shares = (band.crossover(f)[:, None] ** 2 for band in whitener.bands)
    spans = [_span((rows * share).view(float)) for share in shares if share.any()]
    return _span(np.vstack(spans))


def _span(vectors: Floats) -> Floats:
    """Orthonormal rows for all but the weakest directions, from the eigenvectors of their Gram."""
    rows = vectors.reshape(len(vectors), np.prod(vectors.shape[1:]))
    squares, mixtures = np.linalg.eigh(rows @ rows.T)
    kept = squares > _WEAKEST**2 * squares.max(initial=0)
    return (mixtures[:, kept] / np.sqrt(squares[kept])).T @ rows
