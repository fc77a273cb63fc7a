"""Pictures with which to judge a set of weights."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import effective_size, quantiles_of_people
from labkit.plots import style
from labkit.scores.trimming import Trimming

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# More names than this cannot be read along an axis.
_MOST_ROWS = 25


def overlap(
    ax: "Axes",
    score: FloatArray,
    treated: BoolArray,
    weights: FloatArray,
    arms: Mapping[int, str],
    trimming: Trimming | None = None,
    label: str = "Treatment score",
) -> str:
    """Mirrored histograms of a score: arm 1 above the axis and arm 0 below."""
    edges = np.linspace(0, 1, 41)
    for arm, rows, sign in ((1, treated, 1), (0, ~treated, -1)):
        mass = np.histogram(score[rows], edges, weights=weights[rows])[0]
        ax.stairs(
            sign * mass / max(mass.sum(), 1e-300),
            edges,
            fill=True,
            color=style.ARMS[arm],
            alpha=0.85,
            label=style.plain(arms[arm]),
        )
    if trimming is not None and (trim := trimming.trim):
        fate = "left out" if trimming.rule == "drop" else "clipped"
        ax.axvspan(0, trim, color=style.GREY, alpha=0.3, linewidth=0, label=fate)
        ax.axvspan(1 - trim, 1, color=style.GREY, alpha=0.3, linewidth=0)
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * abs(share):.3g}%")
    ax.set(xlim=(0, 1), xlabel=style.plain(label), ylabel="Share of the arm", title="Overlap")
    style.legend_below(ax)
    ranges = [
        f"{score[rows].min():.2f} to {score[rows].max():.2f} for {arms[arm]}"
        for arm, rows in ((1, treated), (0, ~treated))
        if rows.any()
    ]
    return f"Histograms of the score, which runs from {' and from '.join(ranges)}."


def balance(ax: "Axes", table: pd.DataFrame) -> str:
    """Standardised differences between the arms, before and after weighting."""
    title = "Balance"
    if len(table) > _MOST_ROWS:
        title += f": the {_MOST_ROWS} largest differences of {len(table):,}"
        size = table[["before", "after"]].abs()
        # The largest at each stage, and then the next largest.
        rank = size.rank(ascending=False, method="first", na_option="bottom").min(axis=1)
        table = table[rank.rank(method="first") <= _MOST_ROWS]
    places = np.arange(len(table))
    ax.axvspan(-0.1, 0.1, color=style.GREY, alpha=0.15, linewidth=0, label="within 0.1")
    ax.hlines(places, table["before"], table["after"], color=style.GREY, linewidth=1)
    ax.plot(table["before"], places, "s", color=style.UNCORRECTED, label="before weighting")
    ax.plot(table["after"], places, "o", color=style.ESTIMATE, label="after weighting")
    ax.set_yticks(places, [style.plain(name) for name in table["covariate"]])
    ax.set_ylim(max(len(table), 1) - 0.4, -0.6)
    style.mark_zero(ax)
    ax.set(xlabel="Standardised difference in means", title=title)
    style.legend_below(ax)
    return (
        f"The largest standardised difference is {table['before'].abs().max():.2f} before "
        f"weighting and {table['after'].abs().max():.2f} after."
    )


def concentration(
    ax: "Axes",
    weights: FloatArray,
    treated: BoolArray,
    arms: Mapping[int, str],
    counts: IntArray | None = None,
) -> str:
    """How much of each arm's weight its heaviest rows hold, with the effective sample size."""
    shares, words = np.linspace(0, 1, 501), []
    counts = np.ones(len(weights), dtype=int) if counts is None else counts
    for arm, rows in ((1, treated), (0, ~treated)):
        mass, people = weights[rows], counts[rows]
        order = np.argsort(-mass / people)
        held, passed = (np.append(0, np.cumsum(part[order])) for part in (mass, people))
        curve = np.interp(shares, passed / passed[-1], held / held[-1])
        words.append(f"{arms[arm]}: {people.sum():,} count as {effective_size(mass, people):,.0f}")
        ax.plot(shares, curve, color=style.ARMS[arm], label=style.plain(words[-1]))
    ax.plot([0, 1], [0, 1], color=style.GREY, linestyle=":", label="equal weights")
    ax.set(
        xlabel="Share of rows, heaviest first",
        ylabel="Share of the weight",
        title="Effective sample size",
    )
    style.legend_below(ax, 2)
    return f"Concentration of the weights. {'; '.join(words)}."


def instrument(
    ax: "Axes",
    shift: FloatArray,
    selected: BoolArray,
    fitted: FloatArray,
    weights: FloatArray,
    counts: IntArray,
    statistic: float,
) -> str:
    """Selection rates in ten bins of the instruments' part of the selection index."""
    cuts = np.unique(quantiles_of_people(shift, np.linspace(0.1, 0.9, 9), counts))
    bins = np.unique(np.searchsorted(cuts, shift), return_inverse=True)[1]
    at, seen, model = (
        np.bincount(bins, weights * values) / np.bincount(bins, weights)
        for values in (shift, selected, fitted)
    )
    ax.plot(at, model, color=style.ESTIMATE, label="fitted")
    ax.plot(at, seen, "o", color="#555555", label="observed")
    ax.set(
        ylim=(0, 1),
        xlabel="The instruments' part of the selection index",
        ylabel="Share selected",
        title=f"Instrument strength: F = {statistic:.1f}",
    )
    style.legend_below(ax)
    return f"The instruments move selection from {seen.min():.0%} to {seen.max():.0%}."
