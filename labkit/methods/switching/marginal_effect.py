"""The marginal treatment effect, MTE(t) = ATE - kappa Phi^-1(t), as a table and as a picture.

A person's resistance t = Phi(-V) is the chance of treatment at which they are indifferent. They
are treated if their own chance, Phi(W'gamma), is above it.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from labkit.inference.uncertainty import Uncertainty
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import quantiles_of_people
from labkit.plots import style
from labkit.results.tidy import point_table
from labkit.sample.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each end of the support leaves out this share of an arm, so that one row cannot stretch it.
_STRAYS = 0.005


@dataclass(frozen=True, kw_only=True)
class Curve:
    """`estimates` are ATE, ATT, ATU and kappa. Both arms have chances within the `support`."""

    estimates: FloatArray
    uncertainty: Uncertainty
    support: tuple[float, float]
    level: float

    def table(self, resistance: FloatArray) -> pd.DataFrame:
        loadings = np.zeros((len(resistance), 4))
        loadings[:, 0], loadings[:, 3] = 1.0, -ndtri(resistance)
        covariance = loadings @ self.uncertainty.covariance @ loadings.T
        uncertainty = replace(self.uncertainty, covariance=covariance, deviations=None)
        keys = {"resistance": resistance}
        table = point_table(keys, loadings @ self.estimates, uncertainty, self.level)
        return table.assign(supported=table["resistance"].between(*self.support))

    def draw(self, ax: "Axes", outcome: str) -> str:
        table, (low, high) = self.table(np.linspace(0.01, 0.99, 99)), self.support
        t, effect = table["resistance"], table["estimate"]
        ax.plot(t, effect, color=style.ESTIMATE, linewidth=2, label="marginal effect")
        if table["std_error"].notna().all():
            band: dict[str, Any] = {"color": style.ESTIMATE, "alpha": 0.2, "linewidth": 0}
            label = f"{100 * self.level:g}% pointwise"
            ax.fill_between(t, table["ci_lower"], table["ci_upper"], label=label, **band)
        lines = {"ate": ":", "att": "-.", "atu": "--"}
        for (term, line), value in zip(lines.items(), self.estimates[:3], strict=True):
            label = f"{term.upper()} {value:.3g}"
            ax.axhline(value, color=style.colour(term), linestyle=line, linewidth=1.2, label=label)
        shade: dict[str, Any] = {"color": style.GREY, "alpha": 0.18, "linewidth": 0}
        ax.axvspan(0, low, label="extrapolated", **shade)
        ax.axvspan(max(low, high), 1, **shade)
        style.mark_zero(ax, vertical=False)
        ax.set(
            xlim=(0, 1),
            xlabel="Resistance to the treatment (the keenest are on the left)",
            ylabel=style.plain(f"Effect on {outcome}"),
            title="Marginal treatment effect",
        )
        style.legend_below(ax)
        return (
            f"The marginal effect on {outcome} goes from {effect.iloc[0]:.3g} for the keenest to "
            f"{effect.iloc[-1]:.3g} for the most reluctant. Outside a resistance of {low:.2f} to "
            f"{high:.2f} it is extrapolated."
        )


def common_support(sample: Sample, chance: FloatArray) -> tuple[float, float]:
    """The chances of treatment at which both arms are seen, with a note if those are few."""
    ranks, arms = [_STRAYS, 1 - _STRAYS], (~sample.treated, sample.treated)
    ends = np.array([quantiles_of_people(chance[arm], ranks, sample.counts[arm]) for arm in arms])
    low, high = float(ends[:, 0].max()), float(ends[:, 1].min())
    if high - low < 0.5:
        seen = f"only at chances of treatment from {low:.2f} to {high:.2f}"
        sample.report.note(
            "effects_extrapolated",
            f"Both arms are seen {seen if low <= high else 'at no common chance of treatment'}. "
            "The data show the effect for people whose resistance is in that range. ATE, ATT and "
            "ATU average over others too, whose effects come from the normal distribution alone.",
            'See plot("mte"), and report the marginal effect within that range as well.',
        )
    return low, high
