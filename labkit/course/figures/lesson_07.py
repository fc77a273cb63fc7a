"""The figures and descriptive tables of lesson 07."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

import labkit as lk
from labkit.course import show
from labkit.plots.style import colour, mark_zero

_PARTS = {"gap": "Gap", "composition": "Composition", "structure": "Structure"}
_CORRECTION = {
    "gap": "Gap",
    "uncorrected_structure": "Structure, plain",
    "structure": "Structure, corrected",
    "selection_shift": "Corrected less plain",
}


def table_of_parts(fits: Mapping[str, Any], caption: str) -> show.Captioned:
    """The gap in means and its two parts, with a row for each fit."""
    rows = {
        name: fit.tidy().drop_duplicates("term").set_index("term").estimate
        for name, fit in fits.items()
    }
    return show.table(pd.DataFrame(rows).T, caption, columns=_PARTS)


def reweighting(men: pd.DataFrame, women: pd.DataFrame, weights: pd.Series) -> show.Captioned:
    """Workers' experience and wages, before and after the women are reweighted."""
    axes = lk.figure(
        "Reweighted women have the men's distribution of experience. Their wages move only part "
        "of the way to the men's.",
        columns=2,
        size=(9.2, 3.7),
    )
    curves = (
        ("Men", men, None, lk.colours.treated, "-"),
        ("Women", women, None, lk.colours.untreated, "-"),
        ("Women, reweighted", women, weights, colour("counterfactual"), "--"),
    )
    grids = {"x": np.linspace(-3.5, 4.5, 25), "y": np.linspace(-1, 4, 25)}
    for ax, (column, edges) in zip(axes, grids.items(), strict=True):
        for name, people, mass, tint, line in curves:
            density, _ = np.histogram(people[column], edges, weights=mass, density=True)
            ax.plot((edges[1:] + edges[:-1]) / 2, density, line, color=tint, label=name)
    axes[0].set(title="What workers bring", xlabel="Experience, $X$", ylabel="Density")
    axes[0].set_ylim(top=0.6)
    axes[1].set(title="What they are paid", xlabel="Log wage, $Y$")
    axes[0].legend(loc="upper left", frameon=False)
    return show.figure(
        axes,
        "On the left, the weights move the women onto the men. On the right, the move from orange "
        "to green is composition, and the rest of the way to blue is structure.",
    )


def structure_by_quantile(fit: Any, world: Any) -> show.Captioned:
    ax = lk.figure(
        "The structure effect rises from about zero at the first decile, and follows the truth.",
        size=(7, 4),
    )
    ranks = fit.tidy()["quantile"].dropna().unique()
    truths = [world.truth(quantile=rank) for rank in ranks]
    ax.plot(ranks, truths, "--", color=lk.colours.truth, zorder=5, label="truth")
    fit.plot("structure", ax=ax).set_ylabel("Structure effect, in log points")
    return show.figure(ax, "The structure effect is small at the bottom, and large at the top.")


def table_of_selection(data: pd.DataFrame) -> show.Captioned:
    """Unseen skill among everyone and among workers, in a revealed sample."""
    facts = {
        "Share who work": data.groupby("d").s.mean(),
        "Mean U of everyone": data.groupby("d").u.mean(),
        "Mean U of workers": data[data.s == 1].groupby("d").u.mean(),
    }
    return show.table(
        pd.DataFrame(facts).rename(index={1: "Men", 0: "Women"}).rename_axis(None),
        "Men and women are equally skilled, but working women are more skilled than working men.",
        percent=["Share who work"],
    )


def table_of_correction(fit: Any, caption: str) -> show.Captioned:
    """The structure effect without and with the correction for selection."""
    return show.table(_with_errors(fit, _CORRECTION), caption)


def table_of_checks(fits: Mapping[str, Any], caption: str) -> show.Captioned:
    """The same at the mean, with a row for each fit."""
    rows = {name: _with_errors(fit, _CORRECTION).loc["the mean"] for name, fit in fits.items()}
    return show.table(pd.DataFrame(rows).T, caption)


def _with_errors(fit: Any, terms: Mapping[str, str]) -> pd.DataFrame:
    """A column for each term, whose cells are estimates with their standard errors."""
    tidy = fit.tidy()
    tidy["cell"] = [
        f"{row.estimate:z.2f} ({row.std_error:.2f})".replace("-", "\N{MINUS SIGN}")
        for row in tidy.itertuples()
    ]
    tidy["At"] = [
        "the mean" if pd.isna(rank) else f"percentile {100 * rank:.0f}" for rank in tidy["quantile"]
    ]
    keys = [name for name in ("decade", "At") if name in tidy]
    cells = tidy.set_index(keys)
    return pd.DataFrame({name: cells.cell[cells.term == term] for term, name in terms.items()})


def table_of_women(wives: pd.DataFrame) -> show.Captioned:
    facts = wives.groupby("black").agg(
        people=("worked", "size"),
        workers=("worked", "sum"),
        share=("worked", "mean"),
        wage=("log_wage", "mean"),
    )
    return show.table(
        facts.rename(index={1: "Black women", 0: "Other women"}).rename_axis(None),
        "The two groups work at similar rates. Notice how few Black workers the sample has.",
        columns={
            "people": "People",
            "workers": "Workers",
            "share": "Share who work",
            "wage": "Mean log wage",
        },
        percent=["share"],
    )


def table_of_workers(gss: pd.DataFrame) -> show.Captioned:
    means = gss[gss.worked == 1].groupby(["male", "decade"])[["college", "age"]].mean()
    facts = {
        "Men with a degree": means.college[1],
        "Women with a degree": means.college[0],
        "Men's mean age": means.age[1],
        "Women's mean age": means.age[0],
    }
    return show.table(
        pd.DataFrame(facts),
        "Full-time workers. Women start behind men in college degrees, and end ahead of them.",
        percent=["Men with a degree", "Women with a degree"],
        digits=1,
    )


def table_by_period(fit: Any, caption: str) -> show.Captioned:
    """The gap, its parts, and the share that is structure."""
    table = _with_errors(fit, _PARTS)
    table["Structure's share"] = fit.table("share")["structure"].to_numpy()
    if table.index.get_level_values("At").nunique() == 1:
        table = table.droplevel("At")
    return show.table(table, caption, percent=["Structure's share"])


def parts_over_time(fit: Any) -> show.Captioned:
    ax = lk.figure(
        "The gap and the structure effect both fall until the 2000s. Composition is small, and "
        "goes from positive to negative.",
        size=(7.2, 4),
    )
    for term, name in _PARTS.items():
        rows = fit.tidy().query("term == @term")
        decades = [f"{decade}s" for decade in rows.decade]
        ax.plot(decades, rows.estimate, "o-", color=colour(term), label=name)
        ax.fill_between(decades, rows.ci_lower, rows.ci_upper, color=colour(term), alpha=0.15)
    mark_zero(ax, vertical=False)
    ax.set_ylabel("Men less women, in log points")
    ax.legend(loc="upper right", frameon=False)
    return show.figure(
        ax,
        "Bands are 95% intervals. When composition falls below zero, the structure effect "
        "becomes larger than the gap itself.",
    )
