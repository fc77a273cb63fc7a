"""Themed figures, made without touching the user's own matplotlib settings."""

import textwrap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from functools import cache
from typing import TYPE_CHECKING, Any

from labkit.errors import InputError
from labkit.plots import fonts
from labkit.plots.style import CYCLE, plain
from labkit.sample.labels import relabel

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Draws on the axes and returns the figure's alt text.
Plot = Callable[["Axes"], str]


def theme() -> AbstractContextManager[None]:
    """A context in which new figures take the course's look, in the user's own font."""
    import matplotlib

    return matplotlib.rc_context(_settings() | {"font.family": fonts.families()})


@cache
def _settings() -> Any:
    import seaborn
    from matplotlib.rcsetup import cycler

    grid = seaborn.axes_style("whitegrid")
    return {
        **{name: value for name, value in grid.items() if not name.startswith("font.")},
        **seaborn.plotting_context("notebook", font_scale=0.85),
        "axes.prop_cycle": cycler(color=CYCLE),
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "#ebebeb",
        "image.cmap": "viridis",
        "text.usetex": False,
    }


def figure(
    alt: str, columns: int = 1, *, size: tuple[float, float] | None = None, **options: Any
) -> Any:
    """Start a figure in the course's theme, with alt text.

    Parameters
    ----------
    alt
        What the figure shows, for a reader who cannot see it.
    columns
        Axes side by side.
    size
        Width and height in inches.
    **options
        Passed to ``Figure.subplots``, such as ``sharey=True``.

    Returns
    -------
    The axes, or an array of them.

    Examples
    --------
    >>> import labkit as lk
    >>> ax = lk.figure("A line that rises.")
    >>> ax.figure.alt
    'A line that rises.'
    """
    from matplotlib import pyplot

    from labkit.plots.picture import Picture

    # Start the backend first: leaving the theme would undo a notebook's switch to interactive mode.
    pyplot.draw_if_interactive()
    with theme():
        size = size or (6.8 if columns == 1 else 9.2, 3.9)
        picture: Any = pyplot.figure(FigureClass=Picture, figsize=size, layout="constrained")
        picture.alt = alt
        return picture.subplots(ncols=columns, **options)


def show(plot: Plot, ax: "Axes | None", labels: Mapping[str, str] | None = None) -> "Axes":
    """Draw on the user's axes, or on new ones that carry the plot's alt text."""
    if ax is not None and not hasattr(ax, "set_xlabel"):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(ax).__name__}.")
    axes = figure("") if ax is None else ax
    with theme():
        alt = plot(axes)
        if labels:
            _use_labels(axes, labels)
    if ax is None:
        axes.figure.alt = relabel(alt, labels or {})  # type: ignore[union-attr]
    return axes


def _use_labels(ax: "Axes", labels: Mapping[str, str]) -> None:
    """Put variable labels in the place of the columns' names, wherever the plot wrote those."""
    labels = {plain(name): plain(label) for name, label in labels.items()}
    legend = ax.get_legend()
    texts = [ax.title, ax.xaxis.label, ax.yaxis.label, *ax.texts]
    for text in [*texts, *(legend.get_texts() if legend else ())]:
        text.set_text(relabel(text.get_text(), labels))
    for axis in (ax.xaxis, ax.yaxis):
        old = [tick.get_text() for tick in axis.get_ticklabels()]
        if (new := [relabel(text, labels) for text in old]) != old:
            wrapped = ["\n".join(textwrap.fill(line, 34) for line in t.split("\n")) for t in new]
            axis.set_ticks(axis.get_ticklocs(), wrapped)
