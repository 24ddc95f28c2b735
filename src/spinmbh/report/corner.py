"""A corner plot on a single pair of axes, which draws far faster than a grid of them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.families.conventions import derived
from spinmbh.model.source import Source
from spinmbh.report.parameters import parameter_named, period_of, unwrapped, with_masses
from spinmbh.report.style import ACCENT, DATA, FIT, INK, axes_or_new, power_of_ten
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
#: A panel of a new figure is at least so many inches wide.
_INCHES = 1.1
#: A letter is about the first share of its size wide. It is at most the second of a panel high.
_LETTER, _TALLEST = 0.66, 0.14


def plot_corner(
    posterior: Posterior,
    names: Sequence[str] = DEFAULT_NAMES,
    *,
    truth: Source | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each parameter's histogram, and each pair's 50% and 90% regions.

    `names` are any that the posterior holds, such as "Mass1" or "chi_eff", or `ChirpMass` and
    `SymmetricMassRatio`. Panel (row, column) fills the unit square from (column, −row), in the
    axes' data coordinates.
    """
    from contourpy import contour_generator
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path

    samples = _quantities(posterior)
    if not len(names) or not set(names) <= samples.keys():
        raise InputError(f"names must be some of {', '.join(samples)}, not {names!r:.60}")
    size, true = len(names), {} if truth is None else _true_values(truth, posterior)
    ax = axes_or_new(ax, (inches := max(9, _INCHES * size), inches))
    columns = [_Column.of(name, samples[name], float(true.get(name, np.nan))) for name in names]
    shares, marks = [own.shares for own in columns], [own.mark for own in columns]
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
    ax.set(xlim=(-0.55, size + 0.15), ylim=(0.35 - size, 1.15), aspect="equal")
    ax.set_axis_off()
    _label(ax, columns)
    return ax


def _quantities(posterior: Posterior) -> dict[str, Any]:
    held = {**with_masses(posterior.samples), **posterior.derived, "Mode": posterior.labels}
    return held | (
        {} if posterior.log_likelihood is None else {"log_likelihood": posterior.log_likelihood}
    )


def _true_values(truth: Source, posterior: Posterior) -> dict[str, Any]:
    values = with_masses(truth.to_mldc())
    if posterior.derived:
        rows, frequency = truth.as_stated()[None], truth.reference_frequency
        others = derived(rows, truth.waveform, posterior.cosmology, None, frequency)
        values |= {name: value[0] for name, value in others.items()}
    return values


class _Column(NamedTuple):
    """One parameter's samples and true value as shares of a panel's side, and its axis."""

    shares: Floats
    mark: float
    ticks: dict[float, str]
    symbol: str
    label: list[str]

    @classmethod
    def of(cls, name: str, samples: Floats, mark: float) -> _Column:
        parameter, period = parameter_named(name), period_of(name)
        values = unwrapped(np.asarray(samples, float), period)
        low, median, high = np.quantile(values, [0.001, 0.5, 0.999])
        if period is not None:
            mark = (mark - (low + high - period) / 2) % period + (low + high - period) / 2
        if abs(mark - np.clip(mark, low, high)) < 2 * (high - low):
            low, high = min(low, mark), max(high, mark)
        margin = max(0.1 * (high - low), 1e-13 * abs(median)) if high > low else 1e-6 * abs(median)
        low, width = low - (margin or 1.0), high - low + 2 * (margin or 1.0)

        # Ticks of a sharply measured value would share most of their digits, so those are taken
        # off. What is left is counted in a power of ten if it would still be long.
        scale = parameter.scale
        digits = 1 - int(np.floor(np.log10(width * scale)))
        offset = round((low + width / 2) * scale, digits) if abs(median) > 20 * width else 0.0
        power = 0 if -1 <= digits <= 3 else 1 - digits
        ticks = {}
        for share in (0.23, 0.77):
            tick = round((low + share * width) * scale - offset, digits)
            text = f"{tick / 10.0**power + 0.0:{'+' * bool(offset)}.{max(digits + power, 0)}f}"
            ticks[((tick + offset) / scale - low) / width] = text.replace("-", "−")
        unit = " ".join(filter(None, [power_of_ten(power) if power else "", parameter.unit]))
        label = [parameter.symbol + f" ({unit})" * bool(unit)]
        if offset:
            label.append(f"from {offset:,.{max(digits, 0)}f}".replace("-", "−"))
        share = (mark - low) / width
        shares = (values - low) / width
        return cls(shares, share if 0 <= share <= 1 else np.nan, ticks, parameter.symbol, label)


def _label(ax: Axes, columns: Sequence[_Column]) -> None:
    """Write the names and the ticks, in letters that fit the panels."""
    ax.apply_aspect()
    points = 72 * ax.bbox.width / ax.figure.dpi / np.ptp(ax.get_xlim())  # for each panel

    def write(x: float, y: float, lines: list[str], most: float, room: float, **place: Any) -> None:
        size = min(most, room * points / (_LETTER * max(map(len, lines))), _TALLEST * points)
        ax.text(x, y, "\n".join(lines), size=size, color=INK, **place)

    bottom, below = 1 - len(columns), {"ha": "center", "va": "top"}
    for i, column in enumerate(columns):
        for share, text in column.ticks.items():
            x = i + _SIDE * share
            ax.plot([x, x], [bottom, bottom - 0.04], color=DATA, linewidth=0.6)
            write(x, bottom - 0.07, [text], 8, 0.38, **below)
        write(i + _SIDE / 2, bottom - 0.26, column.label, 9, 0.95, **below)
        write(i + _SIDE / 2, _SIDE + 0.05 - i, [column.symbol], 10, 0.9, ha="center")
        if i:
            write(-0.08, _SIDE / 2 - i, [column.symbol], 10, 0.45, ha="right", va="center")


def _density(x: Floats, y: Floats) -> Floats:
    inside = (x >= 0) & (x < 1) & (y >= 0) & (y < 1)
    cells = (y[inside] * _BINS).astype(int) * _BINS + (x[inside] * _BINS).astype(int)
    counts = np.bincount(cells, minlength=_BINS**2).reshape(_BINS, _BINS)
    return gaussian_filter(counts.astype(float), _SMOOTHING)


def _joined(lines: list[Floats]) -> Floats:
    """Return the x and y of many lines as one, broken by NaN."""
    return np.vstack([part for line in lines for part in (line, [np.nan, np.nan])]).T
