"""A corner plot on a single pair of axes, which draws far faster than a grid of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import gaussian_filter

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.model.source import Source
from spinmbh.report.parameters import PARAMETERS, period_of, with_masses, with_unit
from spinmbh.report.style import ACCENT, DATA, FIT, INK, axes_or_new
from spinmbh.search.result import Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

DEFAULT_NAMES = (
    *("ChirpMass", "SymmetricMassRatio", "CoalescenceTime", "Distance"),
    *("EclipticLatitude", "EclipticLongitude", "Spin1", "Spin2"),
)
#: The shaded regions hold these shares of the samples.
LEVELS = (0.9, 0.5)
SHADES = ("#b9d2ee", FIT)
#: A panel is a unit square less a gutter. Its density is binned, and smoothed over some bins.
_SIDE, _BINS, _SMOOTHING, _HISTOGRAM_BINS = 0.93, 48, 1.4, 30


def unwrapped(values: Floats, period: float | None) -> Floats:
    """Cut an angle's circle where the samples are sparsest, so that no mode is split in two."""
    if period is None:
        return values
    ordered = np.sort(values % period)
    gaps = np.diff(ordered, append=ordered[0] + period)
    if gaps.max() < period / 20 or gaps[-1] > gaps.max() / 2:
        return values % period
    cut = ordered[gaps.argmax()] + gaps.max() / 2
    return (values - cut) % period + cut - period


def plot_corner(
    posterior: Posterior,
    names: Sequence[str] = DEFAULT_NAMES,
    *,
    truth: Source | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each parameter's histogram, and each pair's 50% and 90% regions.

    `names` are lisaXML names, `ChirpMass` or `SymmetricMassRatio`. Panel (row, column) fills the
    unit square from (column, −row), in the axes' data coordinates.
    """
    from contourpy import contour_generator
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    if not len(names) or not set(names) <= PARAMETERS.keys():
        raise InputError(f"names must be some of {', '.join(PARAMETERS)}, not {names!r:.60}")
    ax, size = axes_or_new(ax, (9, 9)), len(names)
    samples = with_masses(posterior.samples)
    true = None if truth is None else with_masses(truth.to_mldc())
    shares, marks = zip(*(_column(ax, i, names, samples, true) for i in range(size)), strict=True)
    frames, crosses, bars = [], [], []
    regions: list[list[Any]] = [[] for _ in LEVELS]
    centres, edges = (
        (np.arange(_BINS) + 0.5) / _BINS * _SIDE,
        np.linspace(0, 1, _HISTOGRAM_BINS + 1),
    )
    for row in range(size):
        for column in range(row + 1):
            origin = np.array([column, -row])
            frames.append(origin + _SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]))
            crosses.append(origin + _SIDE * np.array([[marks[column], 0], [marks[column], 1]]))
            if row == column:
                counts = np.histogram(shares[row], edges)[0]
                heights = np.pad(np.repeat(0.9 * counts / counts.max(), 2), 1)
                bars.append(Path(origin + _SIDE * np.column_stack([np.repeat(edges, 2), heights])))
                continue
            crosses.append(origin + _SIDE * np.array([[0, marks[row]], [1, marks[row]]]))
            density = _density(shares[column], shares[row])
            contours = contour_generator(
                column + centres, centres - row, density, fill_type="OuterCode"
            )
            ordered = np.sort(density, axis=None)[::-1]
            for paths, level in zip(regions, LEVELS, strict=True):
                least = ordered[np.searchsorted(ordered.cumsum(), level * ordered.sum())]
                paths += map(Path, *contours.filled(0.999 * least, np.inf))
    for paths, colour in (*zip(regions, SHADES, strict=True), (bars, SHADES[0])):
        edge = FIT if paths is bars else "none"
        # `add_patch` would walk every segment to find limits that are set below anyway.
        ax.add_artist(PathPatch(Path.make_compound_path(*paths), fc=colour, ec=edge, lw=0.8))
    ax.plot(*_joined(frames), color=DATA, linewidth=0.6)
    if truth is not None:
        ax.plot(*_joined(crosses), color=ACCENT, linewidth=0.8, label="true")
    ax.set(xlim=(-0.4, size + 0.15), ylim=(0.35 - size, 1.15), aspect="equal")
    ax.set_axis_off()
    return ax


def _column(
    ax: Axes,
    i: int,
    names: Sequence[str],
    samples: Mapping[str, Any],
    true: Mapping[str, Any] | None,
) -> tuple[Floats, float]:
    """Label parameter i, and return its samples and true value as shares of a panel's side."""
    parameter, period = PARAMETERS[names[i]], period_of(names[i])
    values = unwrapped(np.asarray(samples[names[i]], float), period)
    low, median, high = np.quantile(values, [0.001, 0.5, 0.999])
    mark = np.nan if true is None else float(true[names[i]])
    if period is not None:
        mark = (mark - (low + high - period) / 2) % period + (low + high - period) / 2
    if abs(mark - np.clip(mark, low, high)) < 2 * (high - low):
        low, high = min(low, mark), max(high, mark)
    margin = 0.1 * (high - low) or 1e-6 * abs(median) or 1.0
    low, width = low - margin, high - low + 2 * margin

    # Ticks of a sharply measured value would share most of their digits, so those are taken off.
    scale, bottom = parameter.scale, 1 - len(names)
    digits = 1 - int(np.floor(np.log10(width * scale)))
    offset = round((low + width / 2) * scale, digits) if abs(median) > 20 * width else 0.0
    for share in (0.23, 0.77):
        tick = round((low + share * width) * scale - offset, digits)
        x = i + _SIDE * ((tick + offset) / scale - low) / width
        text = f"{tick + 0.0:{'+' * bool(offset)}.{max(digits, 0)}f}".replace("-", "−")
        ax.plot([x, x], [bottom, bottom - 0.04], color=DATA, linewidth=0.6)
        ax.text(
            x, bottom - 0.07, text, size=7 if len(text) > 6 else 8, color=INK, ha="center", va="top"
        )
    label = with_unit(names[i]) + (f"\nfrom {offset:,.{max(digits, 0)}f}" if offset else "")
    ax.text(i + _SIDE / 2, bottom - 0.26, label, size=9, color=INK, ha="center", va="top")
    ax.text(i + _SIDE / 2, _SIDE + 0.05 - i, parameter.symbol, size=10, color=INK, ha="center")
    if i:
        ax.text(-0.08, _SIDE / 2 - i, parameter.symbol, size=10, color=INK, ha="right", va="center")
    share = (mark - low) / width
    return (values - low) / width, share if 0 <= share <= 1 else np.nan


def _density(x: Floats, y: Floats) -> Floats:
    inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
    cells = (y[inside] * _BINS).astype(int) * _BINS + (x[inside] * _BINS).astype(int)
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    return gaussian_filter(counts.astype(float), _SMOOTHING)


def _joined(lines: list[Floats]) -> Floats:
    """Return the x and y of many lines as one, broken by NaN."""
    return np.vstack([part for line in lines for part in (line, [np.nan, np.nan])]).T
