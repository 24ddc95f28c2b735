"""Plots of a detection's modes, and of how the search reached them."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.source import Source
from spinmbh.report.style import (
    ACCENT,
    DATA,
    FAINT,
    FIT,
    INK,
    MODE_COLOURS,
    axes_or_new,
    log_axis,
    plain,
)
from spinmbh.search.result import Detection, Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Direction = Literal["sky", "orbit", "spin1", "spin2"]

_ANGLES = {
    "sky": ("EclipticLatitude", "EclipticLongitude"),
    "orbit": ("InitialPolarAngleL", "InitialAzimuthalAngleL"),
    "spin1": ("PolarAngleOfSpin1", "AzimuthalAngleOfSpin1"),
    "spin2": ("PolarAngleOfSpin2", "AzimuthalAngleOfSpin2"),
}
#: More samples than this only darken a map.
_SAMPLES_SHOWN = 1500
#: A shortfall in ln L below this is drawn at this.
_CLOSE = 0.1


def hammer(latitude: ArrayLike, longitude: ArrayLike) -> tuple[Floats, Floats]:
    """Return Hammer's equal-area projection, with longitudes 0 to 2π from x = −2 to 2."""
    half = (np.asarray(longitude) - np.pi) / 2
    scale = 1 / np.sqrt(1 + np.cos(latitude) * np.cos(half))
    return 2 * np.cos(latitude) * np.sin(half) * scale, np.sin(latitude) * scale


@cache
def _graticule() -> Floats:
    """Parallels every 30° and meridians every 60°, as one line broken by NaN."""
    along = np.append(np.linspace(0, 1, 40), np.nan)
    lines = [hammer(np.radians(b), 2 * np.pi * along) for b in range(-60, 61, 30)]
    lines += [hammer(np.pi * (along - 0.5), np.radians(k)) for k in range(60, 301, 60)]
    return np.hstack(lines)


def draw_graticule(ax: Axes, label: Callable[[int], str]) -> None:
    """Make axes a map of the whole sphere, with a label for some longitudes in degrees."""
    ax.plot(*_graticule(), color=FAINT, linewidth=0.7)
    turn = np.linspace(0, 2 * np.pi, 120)
    ax.plot(2 * np.cos(turn), np.sin(turn), color=DATA, linewidth=0.8)
    for longitude in (60, 180, 300):
        x, y = map(float, hammer(0.0, np.radians(longitude)))
        ax.text(x, y - 0.04, label(longitude), size=8, color=DATA, ha="center", va="top")
    ax.set(xlim=(-2.16, 2.16), ylim=(-1.14, 1.14), aspect="equal")
    ax.set_axis_off()


def plot_directions(
    detection: Detection,
    direction: Direction = "sky",
    *,
    truth: Source | None = None,
    posterior: Posterior | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw where each mode puts the source, its L̂ or a spin, on an ecliptic map.

    `direction` is "sky", "orbit", "spin1" or "spin2". The axes are ordinary ones, with no
    projection. A mode is paler the further its ln L is below the best. Exact copies are drawn too.
    """
    if direction not in _ANGLES:
        raise InputError(f"direction must be one of {', '.join(_ANGLES)}, not {direction!r:.40}")
    ax, (up, around) = axes_or_new(ax, (6, 3)), _ANGLES[direction]

    def place(first: ArrayLike, second: ArrayLike) -> tuple[Floats, Floats]:
        latitude = np.asarray(first) if direction == "sky" else np.pi / 2 - np.asarray(first)
        return hammer(latitude, np.mod(second, 2 * np.pi))

    draw_graticule(ax, lambda degrees: f"{degrees}°")
    if posterior is not None:
        some = slice(None, None, len(posterior.labels) // _SAMPLES_SHOWN + 1)
        x, y = place(posterior.samples[up][some], posterior.samples[around][some])
        ranks = np.minimum(mode_ranks(posterior)[posterior.labels[some]], len(MODE_COLOURS) - 1)
        for rank in np.unique(ranks)[::-1]:
            own, colour = ranks == rank, MODE_COLOURS[rank]
            ax.plot(x[own], y[own], ".", color=colour, ms=4, mew=0, alpha=0.5, zorder=3.5)
    # A mode's exact copies have other directions of L̂ and of the spins, but the same sky.
    shown = [(m, c) for m in detection.modes for c in m.copies()[: 1 if direction == "sky" else 4]]
    rows = [copy.to_mldc() for _, copy in shown]
    x, y = place([row[up] for row in rows], [row[around] for row in rows])
    if len(rows) > 1:
        behind = np.array([detection.best.quality - mode.quality for mode, _ in shown[1:]])
        alpha = np.clip(1 - behind / 12, 0.3, 1)
        ax.scatter(x[1:], y[1:], 22, FIT, alpha=alpha, linewidths=0, zorder=3, label="other modes")
    ax.plot(x[0], y[0], "*", color=ACCENT, ms=12, mec="white", mew=0.5, zorder=4, label="best")
    if truth is not None:
        x, y = place(*(truth.to_mldc()[name] for name in (up, around)))
        ax.plot(x, y, "o", ms=14, mfc="none", mec=INK, mew=1.1, zorder=5, label="true")
    return ax


def mode_ranks(posterior: Posterior) -> NDArray[np.intp]:
    """Return each posterior mode's place by probability, from 0."""
    return np.argsort(np.argsort(-np.asarray(posterior.mode_probabilities), kind="stable"))


def plot_progress(detection: Detection, *, ax: Axes | None = None) -> Axes:
    """Draw how far the best quality was from its last value, against the templates spent."""
    ax, progress = axes_or_new(ax), np.reshape(detection.progress, (-1, 2))
    spent, quality = progress[np.isfinite(progress).all(axis=1)].T
    behind = np.maximum(quality.max(initial=-np.inf) - quality, _CLOSE)
    ax.plot(spent, behind, ".-", drawstyle="steps-post", color=FIT, linewidth=1.2, markersize=4)
    log_axis(ax.yaxis, 2 * behind.max(initial=5), _CLOSE / 2)
    ax.xaxis.set_major_formatter(lambda n, _: f"{n / 1e3:g}k" if 1e3 <= n < 1e6 else plain(n))
    ax.set(
        xlim=(0, 1.03 * spent.max(initial=1)), xlabel="Templates", ylabel="Short of the best ln L"
    )
    return ax
