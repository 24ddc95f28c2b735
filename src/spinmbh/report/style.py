"""The colours and axis habits that all plots share."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

#: Blue, orange and grey stay apart for colour-blind readers, and in print.
FIT, ACCENT, DATA, FAINT, INK = "#1f62b5", "#dd6b10", "#98a1ad", "#dde2e8", "#20262e"
#: The posterior's modes, most probable first. Any further modes take the last colour.
MODE_COLOURS = ("#4f9bdc", "#35a987", "#c879b4", "#d9b23a", DATA)

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def axes_or_new(ax: Axes | None, size: tuple[float, float] | None = None) -> Axes:
    """Return the axes, or those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").add_subplot()
    return ax


def power_of_ten(exponent: int) -> str:
    """Write one with a raised exponent."""
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def plain(value: float, _position: object = None) -> str:
    """Write a tick's label without mathtext, whose parser costs more than the plot."""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:g}".replace("-", "−")
    mantissa, exponent = f"{value:.2e}".replace("-", "−", int(value < 0)).split("e")
    power = power_of_ten(int(exponent))
    return power if mantissa == "1.00" else f"{mantissa.rstrip('0').rstrip('.')}×{power}"


def log_ticks(low: float, high: float) -> list[float]:
    """Return at most six round numbers, about evenly spread in the logarithm."""
    decades = range(int(np.floor(np.log10(low))), int(np.ceil(np.log10(high))) + 1)
    for steps in (range(1, 10), (1, 2, 5), (1, 3), (1,)):
        ticks = [float(f"{step}e{decade}") for decade in decades for step in steps]
        ticks = [tick for tick in ticks if low * 0.999 <= tick <= high * 1.001]
        crowded = np.any(np.diff(np.log(ticks)) < 0.12 * np.log(high / low))
        if len(ticks) <= 6 and not crowded:
            break
    return ticks[:: -(-len(ticks) // 6)] if ticks else [float(f"{np.sqrt(low * high):.3g}")]


def log_axis(axis: Axis, first: float, last: float) -> None:
    """Make an axis logarithmic from `first` to `last`, with few ticks."""
    ax, horizontal = axis.axes, axis is axis.axes.xaxis
    (ax.set_xscale if horizontal else ax.set_yscale)("log")
    axis.set_ticks(log_ticks(min(first, last), max(first, last)))
    axis.set_ticks([], minor=True)
    axis.set_major_formatter(plain)
    (ax.set_xlim if horizontal else ax.set_ylim)(first, last)
