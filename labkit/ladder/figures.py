"""Several methods' answers, one under another."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from labkit.plots import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PEOPLE = {"everyone": style.PURPLE, "the selected": style.ESTIMATE}
_QUIET = "#555555"
_TAG = {"facecolor": "white", "edgecolor": "none", "pad": 1}
# The first bounds fill the width, so their step's name needs room above them.
_TOP = -0.9


def draw(
    ax: "Axes", table: pd.DataFrame, labels: Sequence[str], outcome: str, level: float, zoom: bool
) -> str:
    """Methods on the left, whose effect on the right, and a band for each step of the ladder."""
    rows = table.to_dict("records")
    for place, row in enumerate(rows):
        whose = row["population"]
        tint = next((tint for who, tint in _PEOPLE.items() if whose.startswith(who)), style.SKY)
        style.draw_row(ax, place, row, tint)
        if pd.notna(row["reason"]):
            ax.annotate(
                "no answer: see the table",
                (0.99, place),
                xycoords=("axes fraction", "data"),
                ha="right",
                va="center",
                fontsize="small",
                color=_QUIET,
            )
    beside = ax.secondary_yaxis("right")
    people = [style.plain(textwrap.fill(row["population"], 30)) for row in rows]
    beside.set_yticks(range(len(rows)), people, fontsize="small")
    beside.tick_params(length=0)
    beside.spines["right"].set_visible(False)
    style.mark_zero(ax)
    if "step" in table:
        _mark_steps(ax, list(table["step"]))
        if zoom:
            _zoom(ax, table)
    ax.set_yticks(range(len(rows)), [style.plain(textwrap.fill(label, 38)) for label in labels])
    # A ladder of decompositions draws one part of the gap, which `outcome` already names.
    named = "step" in table and "structure" in set(table["term"])
    measured = outcome if named else style.axis_label(table["term"], outcome)
    ax.set(ylim=(len(rows) - 0.5, _TOP if "step" in table else -0.5), xlabel=style.plain(measured))
    ax.grid(visible=False, axis="y")
    intervals = f", with {100 * level:g}% intervals" if table["ci_lower"].notna().any() else ""
    ax.set_title(f"Estimates and bounds{intervals}")
    ax.annotate("For whom", (1, 1), (4, 6), xycoords="axes fraction", textcoords="offset points")
    return describe(table, labels, outcome)


def describe(table: pd.DataFrame, labels: Sequence[str], outcome: str) -> str:
    """The figure's alt text."""
    words = []
    for label, row in zip(labels, table.to_dict("records"), strict=True):
        answer = "{estimate:.3g}" if pd.isna(row["lower"]) else "{lower:.3g} to {upper:.3g}"
        words.append(f"{label}: {answer.format_map(row) if pd.isna(row['reason']) else 'none'}")
    return f"Estimates and bounds for {outcome}. {'; '.join(words)}."


def _mark_steps(ax: "Axes", steps: list[str]) -> None:
    starts = [at for at, step in enumerate(steps) if at == 0 or step != steps[at - 1]]
    for number, (start, end) in enumerate(zip(starts, [*starts[1:], len(steps)], strict=True)):
        top = start - 0.5 if number else _TOP
        if number % 2 == 0:
            ax.axhspan(top, end - 0.5, color="#f4f4f4", linewidth=0, zorder=0)
        ax.annotate(
            steps[start],
            (0.005, top + 0.02),
            xycoords=("axes fraction", "data"),
            va="top",
            fontsize="x-small",
            style="italic",
            color=_QUIET,
        )


def _zoom(ax: "Axes", table: pd.DataFrame) -> None:
    """Fit the axis to all but the widest bounds, and write the ends that fall outside it."""
    ends = table[["estimate", "lower", "upper", "ci_lower", "ci_upper"]]
    width = ends.max(axis=1) - ends.min(axis=1)
    rest = ends[(table["step"] != table["step"].iloc[0]) & np.isfinite(width)]
    if rest.empty:
        return
    low, high = min(rest.min().min(), 0), max(rest.max().max(), 0)
    if not 0 < 3 * (high - low) < width.max():
        return
    low, high = low - 0.3 * (high - low), high + 0.15 * (high - low)
    ax.set_xlim(low, high)
    for place, row in enumerate(table.itertuples()):
        inside: dict[str, Any] = {"va": "center", "fontsize": "small", "zorder": 6, "bbox": _TAG}
        if row.lower < low:
            ax.annotate(f"← {row.lower:.3g}", (low, place), **inside)
        if row.upper > high:
            ax.annotate(f"{row.upper:.3g} →", (high, place), ha="right", **inside)
