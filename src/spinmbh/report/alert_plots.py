"""What an astronomer needs of a source: its place on the sky, and how updates have narrowed it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from spinmbh._types import Floats
from spinmbh.errors import InputError
from spinmbh.mcmc.on_sphere import SkyDensity
from spinmbh.model.constants import DAY
from spinmbh.model.source import Source
from spinmbh.model.vectors import ECLIPTIC_FROM_ICRS, angles, direction, sky_axes
from spinmbh.report.corner import LEVELS, SHADES
from spinmbh.report.mode_plots import draw_graticule, hammer
from spinmbh.report.style import FIT, INK, axes_or_new, log_axis
from spinmbh.search.result import Detection, Estimate, Posterior

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: The density is drawn on so many points across a map.
_GRID = 240
#: Radians. A close-up holds the samples within this angle of the densest place.
_NEAR = 0.6
_UNITS = ((DAY, "days"), (3600.0, "hours"), (60.0, "minutes"), (1.0, "s"))


def plot_sky(
    posterior: Posterior, *, close_up: bool = False, truth: Source | None = None,
    ax: Axes | None = None,
) -> Axes:  # fmt: skip
    """Draw the regions that hold 50% and 90% of a posterior, in ICRS with east to the left.

    A cross marks the densest place. The `close_up` is about that, in degrees of arc.
    """
    latitude, longitude = (
        posterior.samples[f"Ecliptic{name}"] for name in ("Latitude", "Longitude")
    )
    if (density := SkyDensity.of(latitude, longitude)) is None:
        raise InputError("the posterior has too few different samples for a sky map")
    ax, peak = axes_or_new(ax, (4.5, 4) if close_up else (7, 3.5)), density.peak
    true = (
        None
        if truth is None
        else direction(np.array(np.pi / 2 - truth.latitude), np.array(truth.longitude))
    )
    if close_up:
        sights = direction(np.pi / 2 - latitude, longitude)
        x, y, grid, marks = _close_up(ax, sights, [peak, *([] if true is None else [true])])
    else:
        x, y, grid, marks = _all_sky(ax, [peak, *([] if true is None else [true])])
    values = density.log_density(grid.reshape(-1, 3)).reshape(x.shape)
    for level, shade in zip(density.level(np.array(LEVELS)), SHADES, strict=True):
        if values.max() > level:
            ax.contourf(x, y, values, [level, values.max()], colors=shade, zorder=1)
    ax.plot(*marks[0], "+", color=INK, ms=9, label="densest")
    if truth is not None:
        ax.plot(*marks[1], "o", ms=12, mfc="none", mec=INK, mew=1.1, label="true")
    return ax


def _equatorial(sights: Floats) -> tuple[Floats, Floats]:
    """The declinations and right ascensions of ecliptic unit vectors."""
    colatitude, right_ascension = angles(sights @ ECLIPTIC_FROM_ICRS)
    return np.pi / 2 - colatitude, right_ascension


def _all_sky(ax: Axes, marked: list[Floats]) -> tuple[Floats, Floats, Floats, Floats]:
    """Set up the axes. Return a grid on them, its ecliptic unit vectors, and the marks' places."""
    polar, around = np.meshgrid(np.linspace(0, np.pi, _GRID // 2), np.linspace(0, 2 * np.pi, _GRID))
    draw_graticule(ax, lambda degrees: f"{degrees // 15}h")
    ax.set_xlim(ax.get_xlim()[::-1])
    marks = np.transpose(hammer(*_equatorial(np.array(marked))))
    grid = direction(polar, around) @ ECLIPTIC_FROM_ICRS.T
    return *hammer(np.pi / 2 - polar, around), grid, marks


def _close_up(
    ax: Axes, sights: Floats, marked: list[Floats]
) -> tuple[Floats, Floats, Floats, Floats]:
    """The same about the first mark, in a stereographic projection."""
    declination, right_ascension = _equatorial(marked[0])
    west, north, centre = sky_axes(declination, right_ascension) @ ECLIPTIC_FROM_ICRS.T

    def projected(vectors: Floats) -> Floats:
        return np.degrees(
            2 * vectors @ np.array([-west, north]).T / (1 + 1e-12 + vectors @ centre)[:, None]
        )

    closeness = sights @ centre
    near = sights[closeness >= min(np.cos(_NEAR), closeness.max())]
    reach = 1.3 * float(np.quantile(np.abs(projected(near)).max(axis=1), 0.95))
    x, y = np.meshgrid(*[np.linspace(-reach, reach, _GRID // 2)] * 2)
    half = (np.radians(y)[..., None] * north - np.radians(x)[..., None] * west) / 2
    squared = (half**2).sum(axis=-1, keepdims=True)
    ax.set(xlim=(reach, -reach), ylim=(-reach, reach), aspect="equal")
    ax.set_xlabel(f"Degrees east of α = {np.degrees(right_ascension):.2f}°")
    ax.set_ylabel(f"North of δ = {np.degrees(declination):.2f}°".replace("-", "−"))
    return x, y, (2 * half + (1 - squared) * centre) / (1 + squared), projected(np.array(marked))


def _by_days_to_merger(ax: Axes, history: tuple[Estimate, ...]) -> Floats:
    """Set up the axis of time, and return when each update's data end on it."""
    if not history:
        raise InputError("the source has no history: its catalogue is from before spinmbh 0.11")
    days = (np.array([estimate.until for estimate in history]) - history[-1].merger[1]) / DAY
    margin = 0.05 * np.ptp(days) or 1.0
    ax.set(
        xlim=(days[0] - margin, days[-1] + margin), xlabel="End of the data (days from the merger)"
    )
    return days


def plot_merger_time(detection: Detection, *, ax: Axes | None = None) -> Axes:
    """Draw each update's median and 90% interval of the merger's time, about the latest median."""
    ax, history = axes_or_new(ax), detection.history
    days = _by_days_to_merger(ax, history)
    offsets = np.array([estimate.merger for estimate in history]) - history[-1].merger[1]
    reach = max(float(np.abs(offsets).max()), 1.0)
    unit, name = next(pair for pair in _UNITS if reach > 2 * pair[0] or pair[0] == 1)
    low, middle, high = offsets.T / unit
    ax.vlines(days, low, high, color=SHADES[0], linewidth=4, label="90%")
    ax.plot(days, middle, ".-", color=FIT, linewidth=1.2, label="median")
    ax.set(ylim=(-1.1 * reach / unit, 1.1 * reach / unit), ylabel=f"From the latest ({name})")
    return ax


def plot_sky_area(detection: Detection, *, ax: Axes | None = None) -> Axes:
    """Draw the area of each update's 90% region, where that is known."""
    ax = axes_or_new(ax)
    days = _by_days_to_merger(ax, detection.history)
    areas = np.array([estimate.sky_area for estimate in detection.history], float)
    known = np.isfinite(areas)
    ax.plot(days[known], areas[known], ".-", color=FIT, linewidth=1.2)
    shown = areas[known] if known.any() else np.ones(1)
    log_axis(ax.yaxis, shown.min() / 2, 2 * shown.max())
    ax.set_ylabel("90% region (deg²)")
    return ax
