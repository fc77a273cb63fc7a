"""The figures and tables of lesson 03."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import labkit as lk
from labkit.course import show
from labkit.numerics.arrays import FloatArray
from labkit.plots.style import SKY, legend_below, mark_truth, mark_zero

_NAMES = {
    "naive": "Naive difference",
    "ipw": "Nested score",
    "nested_ipw": "Nested score",
    "nested_ipw_doubly_robust": "Nested score, doubly robust",
    "ipw_median": "Nested score, at the median",
    "matching": "Matching",
    "heckman": "Two-step",
    "heckman_two_step": "Two-step",
    "heckman_ml": "Maximum likelihood",
    "cubic_two_step": "Our cubic two-step",
}
_MEASURES = {
    "bias": "Bias",
    "mc_se": "Its Monte Carlo error",
    "sd": "Standard deviation",
    "mse": "Mean squared error",
    "coverage": "Coverage",
}


def _named(study: Any) -> pd.DataFrame:
    table = study.tidy()
    return table.assign(estimator=table.estimator.map(lambda name: _NAMES.get(name, name)))


def intervals(estimates: FloatArray, std_errors: FloatArray, truth: float) -> show.Captioned:
    """The first replications' intervals, beside a histogram of all the estimates."""
    left, right = axes = lk.figure(
        "Most intervals lie wholly above the truth, and the estimates pile up above it.",
        columns=2,
        size=(9.2, 3.6),
        sharey=True,
        width_ratios=[2.2, 1],
    )
    first, margin = estimates[:40], 1.96 * std_errors[:40]
    covers = np.abs(first - truth) <= margin
    kinds = (
        (covers, lk.colours.estimate, "Holds the truth"),
        (~covers, lk.colours.uncorrected, "Misses it"),
    )
    for chosen, colour, label in kinds:
        place = np.flatnonzero(chosen) + 1
        left.errorbar(place, first[chosen], margin[chosen], fmt=".", color=colour, label=label)
    right.hist(estimates, 20, orientation="horizontal", color=lk.colours.uncorrected)
    mark_truth(left, truth, vertical=False, label="True effect")
    mark_truth(right, truth, vertical=False, label="_")
    left.set(title="The first 40 intervals", xlabel="Replication", ylabel="Naive estimate")
    right.set(title=f"All {len(estimates)} estimates", xlabel="Replications")
    legend_below(left)
    return show.figure(
        axes,
        "A real study is just one of the lines on the left. On the right, the distance from the "
        "truth to the middle of the pile is the bias, and the pile's width is the spread.",
    )


def table_of_study(study: Any, caption: str) -> show.Captioned:
    table = _named(study).set_index("estimator").rename_axis(None)
    return show.table(table, caption, columns=_MEASURES, digits=3, percent=["coverage"])


def table_of_worlds(studies: Mapping[str, Any], caption: str) -> show.Captioned:
    table = pd.concat({name: _named(one).set_index("estimator") for name, one in studies.items()})
    shown = {name: _MEASURES[name] for name in ("bias", "mc_se", "coverage")}
    table = table.rename_axis(["World", "Estimator"])
    return show.table(table, caption, columns=shown, percent=["coverage"])


def beside_the_paper(study: Any, caption: str) -> show.Captioned:
    columns = {
        "n": "People",
        "estimator": "Estimator",
        "mean": "Our mean",
        "mc_se": "Its Monte Carlo error",
        "published_mean": "Huber's mean",
        "sd": "Our spread",
        "published_sd": "Huber's spread",
    }
    return show.table(_named(study), caption, columns=columns, digits=3)


def power(study: Any) -> show.Captioned:
    ax = lk.figure(
        "Two curves are lowest at an effect of zero. The naive test's is lowest further left.",
        size=(7.2, 3.8),
    )
    # The first two keep the colours that they have in the lesson's panel.
    colours = {"Naive difference": lk.colours.uncorrected, "Nested score": lk.colours.estimate}
    for name, rows in _named(study).groupby("estimator", sort=False):
        ax.plot(rows.effect, rows.rejection, "o-", color=colours.get(str(name), SKY), label=name)
    mark_zero(ax)
    ax.set(xlabel="True effect", ylabel="Share of intervals that leave out zero")
    legend_below(ax)
    return show.figure(
        ax, "A curve's height at the vertical line is the test's size. Elsewhere it is its power."
    )


def table_of_biases(study: Any) -> show.Captioned:
    """Each estimator's bias at each correlation, with its Monte Carlo error."""
    cells: dict[str, dict[str, str]] = {}
    for row in _named(study).itertuples():
        text = f"{row.bias:z.2f} ({row.mc_se:.3f})".replace("-", "−")
        cells.setdefault(f"ρ = {row.rho:g}".replace("-", "−"), {})[str(row.estimator)] = text
    return show.table(
        pd.DataFrame(cells),
        "The bias in the college premium, with its Monte Carlo error, in worlds like our sample. "
        "Look for the rows that stay near zero all the way across.",
    )


def estimates_of_rho(
    draws: Mapping[str, pd.DataFrame], real: Mapping[str, float]
) -> show.Captioned:
    """Each world's estimates of the correlation by two methods, against those of the real data."""
    axes = lk.figure(
        "With no selection the two-step's estimates centre on zero, and some of the likelihood's "
        "lie near minus one. Negative selection and a cost of motherhood give the same estimates, "
        "close to those of the real data.",
        columns=2,
        size=(9.2, 3.4),
        sharey=True,
        sharex=True,
    )
    for ax, (method, value) in zip(axes, real.items(), strict=True):
        for place, table in enumerate(draws.values()):
            heights = place + np.linspace(-0.25, 0.25, len(table))
            ax.plot(table[method], heights, ".", color=lk.colours.estimate, alpha=0.7)
        ax.axvline(value, color=lk.colours.uncorrected, linewidth=2, label="The real data")
        mark_zero(ax)
        ax.set(title=method, xlabel="Estimate of ρ", xlim=(-1.05, 0.6))
    axes[0].set_yticks(range(len(draws)), list(draws))
    axes[0].invert_yaxis()
    axes[1].legend(loc="lower right", frameon=False)
    return show.figure(
        axes,
        "Each dot is one simulated sample. The true ρ is zero in the top and bottom rows. Notice "
        "that the two lower rows look alike.",
    )
