"""A panel's picture. Its axes are drawn once and kept, and each update draws only the marks."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.transforms import offset_copy
from PIL import Image

from labkit.plots.picture import Picture

# The picture's size on the page in pixels. It is drawn more finely, for dense screens.
WIDTH, HEIGHT, _DENSITY = 680, 320, 1.5

# What a panel changes in the course's theme, since its picture is smaller than a lesson's.
SMALL: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.labelsize": 9,
    "axes.labelpad": 3,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "legend.fontsize": 8.5,
    # Nothing is above the axes, so a title need not measure them to find its place.
    "axes.titley": 1.0,
}

# Places for axes: left, bottom, width and height, as shares of the picture.
Place = tuple[float, float, float, float]
LEFT: Place = (0.085, 0.26, 0.48, 0.66)
RIGHT: Place = (0.61, 0.26, 0.37, 0.66)


@dataclass(frozen=True)
class Scale:
    """One axis. `ticks` maps places to their labels, and `stretch` gives room to small values."""

    label: str
    limits: tuple[float, float]
    ticks: Mapping[float, str] | None = None
    stretch: Literal["none", "root", "asinh"] = "none"
    grid: bool = True


@dataclass(frozen=True)
class Frame:
    """Everything about a pair of axes but its marks."""

    place: Place
    title: str
    x: Scale
    y: Scale
    legend_columns: int = 3


def rows(count: int, names: Sequence[str] = ()) -> Scale:
    """A vertical axis of rows 0, 1, ... from the top. Unnamed rows leave room for text above."""
    top = -0.5 if names else -0.7
    return Scale("", (count - 0.5, top), ticks=dict(enumerate(names)), grid=False)


class Canvas:
    """A figure that is redrawn often.

    An update calls `wipe`, asks `axes` for each frame in turn, draws on them with matplotlib, and
    calls `png`. Marks that have a label get a legend. A panel that asks for no frame may draw on
    `figure` as it likes, and then the whole figure is rendered.
    """

    def __init__(self) -> None:
        size = (WIDTH / 100, HEIGHT / 100)
        self.figure = Picture(figsize=size, dpi=100 * _DENSITY, facecolor="white")
        self._agg = FigureCanvasAgg(self.figure)
        self._kept: list[tuple[Frame, Axes]] = []
        self._used = 0
        self._background: Any = None
        self._background_shows: object = None

    def wipe(self) -> None:
        """Remove the marks, and keep the axes."""
        if not self._kept:
            self.figure.clear()
        for mark in [*self._marks(), *self.figure.texts]:
            mark.remove()
        self._used = 0

    def axes(self, frame: Frame) -> Axes:
        """The next pair of axes, which is laid out again only if its frame has changed."""
        position, self._used = self._used, self._used + 1
        if position == len(self._kept):
            ax = self.figure.add_axes(frame.place)
            self._kept.append((frame, ax))
            _lay_out(ax, frame)
        before, ax = self._kept[position]
        if frame != before:
            self._kept[position] = (frame, ax)
            ax.clear()
            _lay_out(ax, frame)
        return ax

    def png(self) -> bytes:
        for _, ax in self._kept[self._used :]:
            ax.remove()
        del self._kept[self._used :]
        if self._kept:
            self._draw_background()
            for mark in sorted(self._marks(), key=Artist.get_zorder):
                mark.draw(self._agg.get_renderer())
        else:
            self._background_shows = None
            self._agg.draw()
        buffer = io.BytesIO()
        pixels = Image.fromarray(np.asarray(self._agg.buffer_rgba())).convert("RGB")
        pixels.save(buffer, format="png", compress_level=1)
        return buffer.getvalue()

    def _marks(self) -> list[Artist]:
        return [
            mark
            for _, ax in self._kept
            for mark in (*ax.collections, *ax.patches, *ax.lines, *ax.texts)
        ]

    def _draw_background(self) -> None:
        """Draw the axes and legends, or copy their pixels from last time if they are the same."""
        legends = [(frame, ax.get_legend_handles_labels()[1]) for frame, ax in self._kept]
        shows = (legends, self.figure.bbox.bounds)
        if shows == self._background_shows:
            self._agg.restore_region(self._background)
            return
        for frame, ax in self._kept:
            _add_legend(ax, frame.legend_columns)
        marks = self._marks()
        for mark in marks:
            mark.set_visible(False)
        self._agg.draw()
        for mark in marks:
            mark.set_visible(True)
        self._background = self._agg.copy_from_bbox(self.figure.bbox)
        self._background_shows = shows


def _lay_out(ax: Axes, frame: Frame) -> None:
    ax.set_position(frame.place)
    for set_scale, scale in ((ax.set_xscale, frame.x), (ax.set_yscale, frame.y)):
        if scale.stretch == "root":
            set_scale("function", functions=(_signed_root, lambda root: root * np.abs(root)))
        elif scale.stretch == "asinh":
            set_scale("asinh", linear_width=0.6)
            ax.minorticks_off()
    for axis, scale in ((ax.xaxis, frame.x), (ax.yaxis, frame.y)):
        if scale.ticks is not None:
            axis.set_ticks(list(scale.ticks), list(scale.ticks.values()))
        axis.set_label_text(scale.label)
        axis.grid(scale.grid)
    ax.set(title=frame.title, xlim=frame.x.limits, ylim=frame.y.limits)


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.sign(values) * np.sqrt(np.abs(values))


def _add_legend(ax: Axes, columns: int) -> None:
    if (legend := ax.get_legend()) is not None:
        legend.remove()
    if ax.get_legend_handles_labels()[1]:
        figure: Any = ax.figure
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(ax.transAxes, figure, y=-24, units="points"),
            ncols=columns,
            frameon=False,
            columnspacing=1.0,
            handlelength=1.5,
            handletextpad=0.5,
            labelspacing=0.25,
        )
