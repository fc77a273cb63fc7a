"""The moment's curve, what the correction does, and a copula's answer within the bounds."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from labkit.methods.quantile_bounds.figures import band, explain_crosses
from labkit.methods.quantile_regression.process import Process, Selection
from labkit.methods.quantile_regression.theta import moment_curve
from labkit.plots import estimates, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUNDS = "bounds, with no copula"


@dataclass(frozen=True, kw_only=True)
class Curve:
    """One population's moment, and the interval for its theta."""

    label: str
    tint: str
    selection: Selection
    interval: Sequence[float]


def moment(ax: "Axes", curves: Sequence[Curve], level: float) -> str:
    """The moment against theta, with the theta that was used."""
    words = []
    for curve in curves:
        selection, label = curve.selection, style.plain(curve.label)
        table, theta = moment_curve(selection), selection.theta
        ax.plot(table["theta"], table["moment"], color=curve.tint, label=label)
        used = f"{'root' if selection.estimated else 'fixed at'} {theta:.2f}"
        ax.plot(theta, selection.moment(theta), "o", color=curve.tint, label=used)
        if np.isfinite(curve.interval).all():
            shade = f"{100 * level:g}% interval"
            ax.axvspan(*curve.interval, color=curve.tint, alpha=0.15, linewidth=0, label=shade)
        words.append(f"{curve.label}, {used}")
    style.mark_zero(ax, vertical=False)
    title = f"The {curves[0].selection.correction.copula.title} copula's moment"
    ax.set(xlabel="theta (below zero, high outcomes are selected more)", title=title)
    ax.set_ylabel("Mean of p (I - G)")
    style.legend_below(ax, 3 if len(curves) == 1 else len(curves))
    return f"{title} against theta: {'; '.join(words)}."


def coefficients(ax: "Axes", table: pd.DataFrame, outcome: str, level: float) -> str:
    """Some coefficients, across the quantiles if there are several."""
    axis = f"Coefficient for {outcome}"
    if table["quantile"].nunique() == 1:
        return estimates.rows(ax, table, outcome, level, axis=axis)
    # The legend would take a user's names for mathematics.
    alt = estimates.curves(ax, table.assign(term=table["term"].map(style.plain)), outcome, level)
    ax.set_ylabel(style.plain(axis))
    return alt


def correction(ax: "Axes", process: Process, outcome: str) -> str:
    """The quantiles of a person with average covariates, with and without the correction."""
    model = process.model
    average = model.weights @ model.regressors() / model.weights.sum()
    corrected, plain = (each.coefficients @ average for each in (process, model.uncorrected()))
    ax.plot(model.ranks, plain, "s--", color=style.UNCORRECTED, markersize=4, label="the selected")
    ax.plot(model.ranks, corrected, "o-", color=style.ESTIMATE, markersize=4, label="everyone")
    ax.set(xlabel="Quantile", ylabel=style.plain(outcome))
    ax.set_title("Quantiles at the average covariates")
    style.legend_below(ax)
    shift = corrected - plain
    return (
        f"Quantiles of {outcome} at the average covariates. The correction moves them by "
        f"{shift.min():.3g} to {shift.max():.3g}."
    )


def within_bounds(
    ax: "Axes", points: pd.DataFrame, bounds: pd.DataFrame, label: str, outcome: str
) -> str:
    """One term's estimates over its bounds. A second call on the same axes adds only estimates."""
    term = points["term"].iloc[0]
    if _BOUNDS not in ax.get_legend_handles_labels()[1]:
        if len(bounds) > 1:
            band(ax, bounds, style.UNSEEN, _BOUNDS)
        else:
            ends = bounds["quantile"], bounds["lower"], bounds["upper"]
            ax.vlines(*ends, color=style.UNSEEN, alpha=0.4, linewidth=20, label=_BOUNDS)
        if not bounds[["informative_lower", "informative_upper"]].all(axis=None):
            explain_crosses(ax)
        if "raw" in points and points["raw"].notna().all():
            (line,) = ax.plot(points["quantile"], points["raw"], "s--", color=style.UNCORRECTED)
            line.set(label="among the selected", markersize=3)
    earlier = sum(line.get_gid() == "copula" for line in ax.lines)
    tint = style.CYCLE[earlier % len(style.CYCLE)]
    ranks, values = points["quantile"], points["estimate"]
    ax.plot(ranks, values, "o-", color=tint, markersize=4, label=label, gid="copula")
    ax.vlines(ranks, points["ci_lower"], points["ci_upper"], color=tint, linewidth=1.2)
    ax.set(xlabel="Quantile", ylabel=style.plain(style.axis_label([term], outcome)))
    ax.set_title(f"What a copula adds to the bounds: {term}")
    style.legend_below(ax, 3)
    both = points.merge(bounds, on="quantile")
    inside = int(both["estimate"].between(both["lower"], both["upper"]).sum())
    return (
        f"Estimates of the {term} in {outcome} ({label}), over bounds that assume no copula. They "
        f"are inside at {inside} of the {len(both)} quantiles that both have."
    )
