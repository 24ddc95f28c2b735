"""Turns plots into pictures inside the page, with no pyplot and no layout passes."""

from __future__ import annotations

import base64
import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from spinmbh.report.style import DATA, INK

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: Pixels of the picture for each of the page's, which keeps it sharp on dense screens.
_DENSITY = 2


class Frame(NamedTuple):
    """A picture's size, and the margins left of and below its axes, in the page's pixels."""

    width: int
    height: int
    left: int = 0
    bottom: int = 0


class Canvas:
    """Keeps one figure for each kind of plot, since making axes and ticks costs more than drawing.

    A plot that is drawn here must set both of its axes' limits.
    """

    def __init__(self) -> None:
        self._axes: dict[tuple[object, Frame], Axes] = {}

    def picture(self, frame: Frame, plot: Callable[..., object], *args: Any, **options: Any) -> str:
        """Return `plot(*args, **options)` as the data address of a PNG."""
        if (plot, frame) not in self._axes:
            self._axes[plot, frame] = _new_axes(frame)
        ax = self._axes[plot, frame]
        for artist in (*ax.lines, *ax.collections, *ax.images, *ax.texts, *ax.patches):
            artist.remove()
        plot(*args, **options, ax=ax)
        canvas: Any = ax.figure.canvas
        canvas.draw()
        return "data:image/png;base64," + base64.b64encode(_png(canvas.buffer_rgba())).decode()


def _png(pixels: memoryview) -> bytes:
    """Encode with a palette, which makes a smaller file and makes it sooner."""
    from PIL import Image

    image = Image.fromarray(np.asarray(pixels)).quantize(256, Image.Quantize.FASTOCTREE)
    # The palette's white is a mean with the palest tints, and would show against the page.
    palette = np.reshape(image.getpalette() or (), (-1, 3))
    palette[palette.min(axis=1) >= 250] = 255
    image.putpalette(palette.ravel().tolist())
    stream = io.BytesIO()
    image.save(stream, "png", compress_level=3)
    return stream.getvalue()


def _new_axes(frame: Frame) -> Axes:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    width, height, left, bottom = frame
    figure = Figure((width / 96, height / 96), 96 * _DENSITY, facecolor="white")
    figure.set_layout_engine("none")
    FigureCanvasAgg(figure)
    right, top = (14, 8) if left else (0, 0)
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    ax = figure.add_axes(box, facecolor="white", autoscale_on=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(DATA)
    ax.tick_params(labelsize=9, labelcolor=INK, color=DATA, length=3)
    ax.locator_params(nbins=5)
    # Left to themselves, the labels and the title measure every tick to find their places.
    ax.set_title("", y=1)
    ax.xaxis.set_label_coords(0.5, (19 - bottom) / (box[3] * height))
    ax.yaxis.set_label_coords((19 - left) / (box[2] * width), 0.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(color=INK, fontsize=9.5)
    return ax
