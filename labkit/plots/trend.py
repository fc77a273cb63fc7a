"""Estimates or bounds over the values of `by`."""

from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from pandas.api import types

from labkit.numerics.arrays import FloatArray
from labkit.plots import style
from labkit.plots.estimates import row_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

_ENOUGH_TO_SMOOTH = 6


class _Series(NamedTuple):
    """A legend entry. `turn` counts the results that were drawn on its axes before its own."""

    label: str
    method: str
    turn: int


# Kept so that a further result on the same axes can be told from those that are there.
_DRAWN: "WeakKeyDictionary[Line2D, _Series]" = WeakKeyDictionary()


def draw(
    ax: "Axes",
    table: pd.DataFrame,
    by: Hashable,
    outcome: str,
    axis: str | None = None,
    method: str = "",
) -> str:
    """Each term over `by`, at the mean if there is one, with a lowess trend over many numbers.

    `axis` names the values if they are not effects on the outcome, gaps in it or levels of it.
    Where several results share the axes, each has its own colours, and the legend its `method`.
    """
    from matplotlib import colormaps
    from matplotlib.colors import to_hex

    if "quantile" in table and table["quantile"].isna().any():
        table = table[table["quantile"].isna()]
    values = pd.Index(table[by].unique())
    earlier = [line for line in ax.lines if line in _DRAWN]
    turn = _DRAWN[earlier[-1]].turn + 1 if earlier else 0
    taken = [line.get_color() for line in earlier]
    places = set_positions(ax, values, keep=bool(earlier))
    series = table.groupby(table.apply(row_label, axis=1), sort=False)
    slot = 0.7 * (np.diff(places).min() if len(places) > 1 else 1.0) / max(len(series), 2)
    distinct = table["term"].nunique() == len(series)
    of_one_term = table["term"].nunique() == 1 < len(series) and "quantile" in table
    for position, (label, part) in enumerate(series):
        tint = style.colour(part["term"].iloc[0] if distinct else "", position)
        if of_one_term:
            # Quantiles have an order, and the cycle's colours would suggest other terms.
            tint = to_hex(colormaps["viridis"](0.8 * position / (len(series) - 1)))
            label = f"quantile {part['quantile'].iloc[0]:g}"
        if tint in taken:
            tint = next((other for other in style.CYCLE if other not in taken), tint)
        if earlier:
            taken.append(tint)
        # Each further result stands a little to the right, so that no whisker hides another.
        offset = position - (len(series) - 1) / 2 + 0.5 * turn
        at = places[values.get_indexer(part[by])] + slot * offset
        for place, (_, row) in zip(at, part.iterrows(), strict=True):
            style.draw_row(ax, place, row, tint, vertical=True, width=0.85 * slot)
        if types.is_numeric_dtype(values):
            for column in ["estimate"] if "estimate" in part else ["lower", "upper"]:
                smooth(ax, at, part[column].to_numpy(), tint)
        (entry,) = ax.plot([], [], color=tint, label=style.plain(label))
        _DRAWN[entry] = _Series(str(label), method, turn)
    if earlier:
        _name_the_results(ax)
    style.mark_zero(ax, vertical=False)
    measured = style.plain(axis or style.axis_label(table["term"], outcome))
    title = f"{table['term'].iloc[0]}, by {by}" if of_one_term else f"By {by}"
    ax.set(xlabel=style.plain(by), ylabel=measured, title=style.plain(title))
    style.legend_below(ax, 2 if earlier else 4)
    return f"{', '.join(str(label) for label, _ in series)} in {outcome}, for each {by}."


def _name_the_results(ax: "Axes") -> None:
    """Add its method to each legend entry, or its number if two results have the same."""
    entries = {line: _DRAWN[line] for line in ax.lines if line in _DRAWN}
    methods = {series.turn: series.method for series in entries.values()}
    distinct = len(set(methods.values()) - {""}) == len(methods)
    for line, (label, method, turn) in entries.items():
        line.set_label(style.plain(f"{label} ({method if distinct else turn + 1})"))


def set_positions(ax: "Axes", values: pd.Index, *, keep: bool = False) -> FloatArray:
    """Where each value of `by` stands on the x-axis: numbers at themselves, labels in a row.

    With `keep`, the values that the axis has already stay where they are.
    """
    names = [style.plain(value) for value in values]
    if types.is_numeric_dtype(values) and not types.is_bool_dtype(values):
        places = values.to_numpy(dtype=float)
        if len(values) <= 12 and not (keep and ax.get_xticks().size >= len(values)):
            ax.set_xticks(places, names)
        return places
    row = [tick.get_text() for tick in ax.get_xticklabels()] if keep else []
    row += [name for name in names if name not in row]
    ax.set_xticks(range(len(row)), row)
    return np.array([row.index(name) for name in names], dtype=float)


def smooth(ax: "Axes", places: FloatArray, values: FloatArray, tint: str) -> None:
    """Add a lowess trend, if there are enough points for one."""
    if np.isfinite(values).sum() >= _ENOUGH_TO_SMOOTH:
        from statsmodels.nonparametric.smoothers_lowess import lowess

        ax.plot(*lowess(values, places, frac=0.8, it=0).T, color=tint, linewidth=1.6)
