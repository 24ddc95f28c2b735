"""Plots of the data and of the fit to them. Each takes a `Digest`, and returns its axes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinmbh.model.constants import DAY
from spinmbh.report.digest import Digest
from spinmbh.report.style import ACCENT, DATA, FAINT, FIT, INK, axes_or_new, log_axis, log_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The map's colours run over this range of power, in units of the noise's.
MAP_RANGE = (0.7, 100.0)
MAP_COLOURS = "magma"
TRACK = "#6fe3f0"


def plot_time_frequency(digest: Digest, *, residual: bool = False, ax: Axes | None = None) -> Axes:
    """Draw wavelet power over the noise's, and each source's track with its index.

    With `residual`, the sources are subtracted first. Gaps and glitches are grey.
    """
    from matplotlib.patheffects import withStroke

    ax = axes_or_new(ax)
    days, rows = np.divide(digest.span, DAY), np.log10(digest.map_frequencies * 1e3)
    half = (rows[1] - rows[0]) / 2 if rows.size > 1 else 0.05
    bottom, top = rows[0] - half, rows[-1] + half
    # An image needs even rows, so the axis is linear in log f and only labelled in f.
    ax.imshow(
        np.maximum(digest.maps[int(residual)], MAP_RANGE[0]),
        cmap=MAP_COLOURS,
        norm="log",
        vmin=MAP_RANGE[0],
        vmax=MAP_RANGE[1],
        extent=(days[0], days[1], bottom, top),
        origin="lower",
        aspect="auto",
        interpolation="bilinear",
    )
    if digest.gaps:
        gaps = [(start / DAY, (end - start) / DAY) for start, end in digest.gaps]
        ax.broken_barh(gaps, (bottom, top - bottom), color=DATA, linewidth=0)
    outline = [withStroke(linewidth=2.5, foreground="black")]
    taken: list[tuple[float, float]] = []
    # Numbers that would collide are stacked upwards, so the lowest tracks go first.
    tracks = enumerate(trace.track for trace in digest.traces)
    for number, track in sorted(tracks, key=lambda pair: float(pair[1].frequency(digest.span[1]))):
        last = min(track.end, digest.span[1])
        t = track.times_between(digest.span[0], last, 200)
        height = np.log10(track.frequency(t) * 1e3)
        ax.plot(
            t / DAY, height, color=TRACK, linewidth=0.8, linestyle=(0, (2, 4)), label=str(number)
        )
        x = np.clip((last / DAY - days[0]) / (days[1] - days[0]), 0.02, 0.975)
        y = np.clip((height[-1] - bottom) / (top - bottom) + 0.06, 0.05, 0.95)
        while y < 0.9 and any(abs(x - a) < 0.025 and abs(y - b) < 0.06 for a, b in taken):
            y += 0.065
        taken.append((x, y))
        label = ax.text(x, y, str(number), transform=ax.transAxes, ha="center", va="center")
        label.set(color=TRACK, fontweight="bold", path_effects=outline)
    ticks = log_ticks(10**bottom, 10**top)
    ax.set_yticks(np.log10(ticks), [f"{tick:g}" for tick in ticks])
    ax.set(xlim=days, ylim=(bottom, top), xlabel="Time (days)", ylabel="Frequency (mHz)")
    return ax


def plot_spectra(digest: Digest, *, ax: Axes | None = None) -> Axes:
    """Draw the amplitude spectra of the data, the residual and the noise model."""
    ax = axes_or_new(ax)
    f, (data, residual, model) = digest.frequencies * 1e3, 1e21 * np.sqrt(digest.spectra)
    ax.plot(f, data, color=DATA, linewidth=1.3, label="data")
    ax.plot(f, residual, color=FIT, linewidth=1.0, label="residual")
    ax.plot(f, model, color=ACCENT, linewidth=1.3, linestyle="--", label="noise model")
    # Without noise the residual is rounding, which must not squeeze the rest of the picture.
    lowest = max(min(residual.min(), model.min()), 1e-3 * model.min())
    log_axis(ax.xaxis, digest.band[0] * 1e3, digest.band[1] * 1e3)
    log_axis(ax.yaxis, lowest / 1.5, 1.5 * max(data.max(), residual.max(), model.max()))
    ax.set(xlabel="Frequency (mHz)", ylabel="Amplitude (10⁻²¹/√Hz)")
    return ax


def plot_residual_ratio(digest: Digest, *, ax: Axes | None = None) -> Axes:
    """Draw the residual's power over the noise model's, which is 1 where both are right."""
    ax = axes_or_new(ax)
    f, ratio = digest.frequencies * 1e3, digest.spectra[1] / digest.spectra[2]
    # A bin averages this many independent powers, counting A and E.
    count = 2 * np.maximum(np.diff(digest.edges)[: f.size] * np.diff(digest.span), 1)
    spread = np.exp(2 / np.sqrt(count))
    ax.fill_between(f, 1 / spread, spread, color=FAINT, linewidth=0, label="scatter of noise, 2σ")
    ax.plot(f, ratio, color=FIT, linewidth=1.0, label="residual")
    ax.plot(f[[0, -1]], [1, 1], color=ACCENT, linewidth=1.3, linestyle="--", label="noise model")
    log_axis(ax.xaxis, digest.band[0] * 1e3, digest.band[1] * 1e3)
    log_axis(ax.yaxis, np.clip(ratio.min() / 1.2, 1e-12, 0.3), max(1.2 * ratio.max(), 3))
    ax.set(xlabel="Frequency (mHz)", ylabel="Residual power / model")
    return ax


def plot_fit(digest: Digest, index: int, *, ax: Axes | None = None) -> Axes:
    """Draw the last cycles of detection `index` over the whitened data, A above E."""
    ax, trace = axes_or_new(ax), digest.traces[index]
    length = trace.times[-1] - trace.times[0]
    unit, name = (DAY, "Days") if length > 3 * DAY else (3600.0, "Hours")
    t = (trace.times - trace.end) / unit
    reach = 1.15 * max(np.abs(trace.data).max(), np.abs(trace.fit).max(), 1e-3)
    for channel, offset, data, fit in zip(
        "AE", (reach, -reach), trace.data, trace.fit, strict=True
    ):
        hidden = "_" * (channel == "E")
        ax.plot(t, data + offset, color=DATA, alpha=0.6, linewidth=2.8, label=hidden + "data")
        ax.plot(t, fit + offset, color=FIT, linewidth=1.0, label=hidden + "fit")
        ax.text(t[0] + 0.015 * length / unit, offset + 0.75 * reach, channel, color=INK)
    decade = 10 ** np.floor(np.log10(0.7 * reach))
    step = max(k * decade for k in (1, 2, 3, 5) if k * decade <= 0.701 * reach)
    ticks = [centre + k * step for centre in (-reach, reach) for k in (-1, 0, 1)]
    ax.set_yticks(ticks, [f"−{step:g}", "0", f"{step:g}"] * 2)
    merges = abs(trace.track.end - trace.end) < 0.02 * length
    ax.set(xlim=t[[0, -1]], ylim=(-2 * reach, 2 * reach), ylabel="Whitened (σ)")
    ax.set_xlabel(f"{name} from " + ("the merger" if merges else "the last usable data"))
    return ax


def plot_snr(digest: Digest, index: int, *, ax: Axes | None = None) -> Axes:
    """Draw the SNR of detection `index` below each frequency: expected, and found in the data."""
    ax, trace = axes_or_new(ax), digest.traces[index]
    f, total = digest.edges[1:] * 1e3, max(trace.expected[-1], 1e-3)
    first, last = np.searchsorted(trace.expected, [min(0.01 * total, 1), 0.9995 * total])
    first, last = np.clip([first - 3, last + f.size // 25], [0, 1], [f.size - 2, f.size - 1])
    part = slice(first, last + 1)
    ax.plot(f[part], trace.measured[part], color=DATA, alpha=0.6, linewidth=3.5, label="data")
    ax.plot(f[part], trace.expected[part], color=FIT, linewidth=1.2, label="fit")
    log_axis(ax.xaxis, f[first], f[last])
    ax.set_ylim(min(trace.measured[part].min(), 0), 1.06 * max(total, trace.measured[part].max()))
    ax.set(xlabel="Frequency (mHz)", ylabel="SNR below that frequency")
    return ax
