"""The figures and descriptive tables of lesson 13."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.transforms import ScaledTranslation

import labkit as lk
from labkit.course import show
from labkit.plots.style import legend_below, mark_zero

_ENDS = {0.1: "10th percentile", 0.5: "Median", 0.9: "90th percentile"}
_PARTS = {
    "gap": "Gap",
    "structure": "Structure",
    "composition": "Composition",
    "specification_error": "Specification error",
    "reweighting_error": "Reweighting error",
}
_TRUTH: dict[str, Any] = {"color": lk.colours.truth, "linestyle": "--", "label": "truth"}


def _with_errors(rows: pd.DataFrame) -> pd.Series:
    """Each estimate, with its standard error in brackets."""
    estimates = rows.estimate.map("{:z.2f}".format).str.replace("-", "\N{MINUS SIGN}")
    return estimates + rows.std_error.map("\N{NO-BREAK SPACE}({:.2f})".format)


def _at_the_ends(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows for the bottom, the middle and the top, under those names."""
    return rows[rows["quantile"].isin(_ENDS)].set_index("quantile").rename(index=_ENDS)


def _slopes(ax: Axes, fit: Any, term: str) -> None:
    rows = fit.tidy().query("term == @term")
    curve, tint = rows.dropna(subset="quantile"), lk.colours.estimate
    ax.plot(curve["quantile"], curve.estimate, "o-", color=tint, label="RIF regression")
    ax.fill_between(
        curve["quantile"],
        curve.ci_lower,
        curve.ci_upper,
        color=tint,
        alpha=0.2,
        label="95% interval",
    )
    mean = rows.estimate[rows["quantile"].isna()].item()
    ax.axhline(mean, color=lk.colours.uncorrected, linestyle=":", label="ordinary regression")
    ax.set_xlabel("Quantile")
    mark_zero(ax, vertical=False)


def union_slopes(fit: Any, world: Any) -> show.Captioned:
    ax = lk.figure(
        "The slope on union membership falls from about 0.4 at the first decile to zero at the "
        "last, and follows the truth. An ordinary regression gives one number in between."
    )
    _slopes(ax, fit, "union")
    ranks = fit.tidy()["quantile"].dropna().unique()
    ax.plot(ranks, [world.truth("union", rank) for rank in ranks], **_TRUTH)
    ax.set_ylabel("Slope on union membership")
    legend_below(ax, 4)
    return show.figure(
        ax, "More members would lift the bottom of the distribution, and leave the top where it is."
    )


def table_of_rising_inequality(fit: Any, world: Any) -> show.Captioned:
    """The parts of the change in the 90-10 range, beside their true values."""
    totals = fit.tidy().query("statistic == '90-10'").set_index("term")
    detail = fit.detail.query("statistic == '90-10' and term == 'composition'")
    rows = {}
    for term, name in _PARTS.items():
        rows[name] = (totals.loc[term], {"term": term})
        if term == "composition":
            for covariate, words in {"union": "unions", "x": "schooling"}.items():
                part = detail.set_index("covariate").loc[covariate]
                rows[f"Composition: {words}"] = (part, {"term": term, "covariate": covariate})
    table = {
        name: {
            "Estimate": row.estimate,
            "Standard error": row.std_error,
            "Truth": world.truth(quantile=0.9, **which) - world.truth(quantile=0.1, **which),
        }
        for name, (row, which) in rows.items()
    }
    return show.table(
        pd.DataFrame(table).T,
        "The 90–10 range, in the later year less the earlier. Of the two covariates, only unions "
        "add to it.",
    )


def table_of_heaps(fits: Mapping[str, Any], world: Any) -> show.Captioned:
    """What each RIF regression finds at the 10th percentile."""
    rows = {}
    for name, fit in fits.items():
        pieces = fit.diagnostics["quantiles"].iloc[0]
        rows[name] = {
            "10th percentile": pieces.value,
            "Mean of the RIF": fit.rif["quantile 0.1"].mean(),
            "Density": pieces.density,
            "Slope on unions": fit.tidy().query("term == 'union'").estimate.iloc[-1],
        }
    truth = world.truth("union", 0.1)
    return show.table(
        pd.DataFrame(rows).T,
        f"The true slope is {truth:.2f}. Ignoring the heaps inflates the density, and so shrinks "
        "the slope.",
    )


def table_of_members(workers: pd.DataFrame) -> show.Captioned:
    wages = workers.groupby("union").log_wage
    table = pd.DataFrame({name: wages.quantile(rank) for rank, name in _ENDS.items()})
    table["90–10 range"] = table["90th percentile"] - table["10th percentile"]
    table.insert(0, "Workers", wages.size())
    return show.table(
        table.loc[[1, 0]].set_axis(["Union members", "Others"]),
        "Log hourly wages of working husbands. Members lead at the bottom, and trail at the top.",
    )


def unions_and_schooling(fit: Any) -> show.Captioned:
    axes = lk.figure(
        "The slope on union membership falls from 0.3 at the first decile to below zero at the "
        "last. The slope on schooling is about 0.08 at every decile.",
        columns=2,
        size=(9.2, 4.0),
    )
    titles = {"union": "Union membership", "educ": "A year of schooling"}
    for ax, (term, title) in zip(axes, titles.items(), strict=True):
        _slopes(ax, fit, term)
        ax.set_title(title)
    axes[0].set_ylabel("Slope, in log points")
    axes[0].figure.legend(
        *axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return show.figure(
        axes,
        "Schooling lifts the whole distribution about equally. Unions lift the bottom and lower "
        "the top. The two vertical scales differ.",
    )


def copulas() -> show.Captioned:
    """Three clouds of ranks, with the workers whose offers are below the median."""
    worlds = {
        "No selection": lk.dgp.CopulaSelection(rho=0.0),
        "Positive selection (Gaussian)": lk.dgp.CopulaSelection(rho=0.7),
        "Lopsided (Clayton)": lk.dgp.CopulaSelection(rho=0.7, copula="clayton"),
    }
    axes = lk.figure(
        "Three squares of dots. The first is evenly filled. In the second the dots gather along "
        "the falling diagonal. In the third they gather most tightly at its lower end.",
        columns=3,
        size=(9.2, 3.5),
        sharey=True,
    )
    for ax, (title, world) in zip(axes, worlds.items(), strict=True):
        people = world.sample(1500, reveal=True)
        tints = np.where(people.v <= 0.6, lk.colours.uncorrected, lk.colours.unseen)
        ax.scatter(people.v, people.u, s=5, c=tints, linewidths=0)
        ax.add_patch(Rectangle((0, 0), 0.6, 0.5, fill=False, edgecolor="black", linewidth=1.8))
        ax.set(title=title, xlabel="Rank in reluctance, $R$", xlim=(0, 1), ylim=(0, 1))
        ax.grid(visible=False)
    axes[0].set_ylabel("Rank in skill, $R_U$")
    return show.figure(
        axes,
        "Each dot is a woman, and the 60% on the left work. The box holds the workers whose offers "
        "are below everyone's median. Under positive selection it holds fewer.",
    )


def two_medians(
    median_offer: Callable[[pd.DataFrame, float], float],
    groups: Mapping[str, pd.DataFrame],
    truth: float,
) -> show.Captioned:
    ax = lk.figure(
        "Two rising curves cross near a theta of minus 0.6, at the height of the true median. The "
        "curve of the women with child care is much the flatter."
    )
    thetas = np.linspace(-0.85, 0.85, 35)
    tints = (lk.colours.treated, lk.colours.untreated)
    for (name, group), tint in zip(groups.items(), tints, strict=True):
        medians = [median_offer(group, theta) for theta in thetas]
        ax.plot(thetas, medians, color=tint, label=f"{name} ({group.s.mean():.0%} work)")
    ax.axhline(truth, **_TRUTH)
    ax.set(xlabel="The θ that we try", ylabel="The median offer that it implies")
    ax.legend(frameon=False)
    return show.figure(
        ax,
        "Where most women work, θ hardly matters. Where few work, it matters a great deal. Only "
        "one θ makes the two groups agree.",
    )


def gap_within_bounds(fit: Any, bounds: Any, world: Any) -> show.Captioned:
    ax = fit.plot_within(bounds)
    ranks = fit.raw["quantile"]
    ax.plot(ranks, [world.truth("population", rank, term="gap") for rank in ranks], **_TRUTH)
    ax.set(ylim=(-0.3, 0.9), title="The gap in offers, among everyone", ylabel="Men less women")
    legend_below(ax, 3)
    return show.figure(
        ax,
        "The copula picks one curve from the band, and it is close to the truth. The gap among "
        "workers (the selected) is too small at every decile.",
    )


def table_of_womens_offers(fits: Mapping[str, Any], world: Any) -> show.Captioned:
    rows = {"The truth": [f"{world.truth('population', r, term='outcome_0'):.2f}" for r in _ENDS]}
    for name, fit in fits.items():
        women = _at_the_ends(fit.distributions.query("term == 'outcome_0'"))
        rows[name] = list(_with_errors(women))
    return show.table(
        pd.DataFrame(rows, index=list(_ENDS.values())).T,
        "Quantiles of all women's log offers, with standard errors. Look at the first column.",
    )


def table_of_gaps(fit: Any) -> show.Captioned:
    """The workers' gap at three quantiles, with its structure effect and schooling's part."""
    tidy = fit.tidy()
    parts = {
        "Gap": tidy.query("term == 'gap'"),
        "Structure": tidy.query("term == 'structure'"),
        "Composition": tidy.query("term == 'composition'"),
        "Composition: degrees": fit.detail.query("term == 'composition' and covariate == 'degree'"),
    }
    table = pd.DataFrame(
        {
            name: _with_errors(_at_the_ends(rows).set_index("decade", append=True).swaplevel())
            for name, rows in parts.items()
        }
    )
    errors = _at_the_ends(tidy[tidy.term.str.endswith("_error")])
    table["The two errors"] = errors.groupby(["decade", "quantile"]).estimate.sum()
    return show.table(
        table,
        "Men less women among full-time workers, with standard errors. Compare each row of the "
        "1970s with the same row of the 2010s.",
    )


def real_gap_within_bounds(fits: list[Any], bounds: Any) -> show.Captioned:
    ax = None
    for fit in fits:
        ax = fit.plot_within(bounds, ax=ax)
    assert ax is not None
    # The last copula's intervals would hide the first's.
    beside = ax.transData + ScaledTranslation(0.05, 0, ax.figure.dpi_scale_trans)
    for artist in (ax.lines[-1], ax.collections[-1]):
        artist.set_transform(beside)
    # The crosses on uninformative bounds lie beyond the picture, so the legend leaves them out.
    for line in ax.get_lines():
        if line.get_marker() == "x":
            line.remove()
    legend_below(ax, 2)
    ax.set(ylim=(-1.2, 2.2), title="The gap among everyone, in the 2010s", ylabel="Men less women")
    mark_zero(ax, vertical=False)
    return show.figure(
        ax,
        "The bounds fill most of the picture and run off it. The two copulas are close except "
        "at the top, where their intervals are widest.",
    )


def table_of_thetas(fit: Any) -> show.Captioned:
    rows = fit.copulas.set_axis(["Women, 2010s", "Women, 1970s"]).iloc[::-1]
    return show.table(
        rows[["estimate", "std_error", "ci_lower", "ci_upper"]],
        "The Gaussian copula's θ. A positive value means negative selection.",
    )


def table_of_rises(fit: Any, assumed: Mapping[float, Any]) -> show.Captioned:
    """The change in women's quantiles: as seen, as estimated, and under pairs of assumed thetas."""

    def quantiles(theta: float, term: str) -> pd.Series:
        return _at_the_ends(assumed[theta].distributions.query("term == @term")).estimate

    def in_words(values: pd.Series) -> pd.Series:
        return values.map("{:z.2f}".format).str.replace("-", "\N{MINUS SIGN}")

    rows = {
        "Workers": in_words(_at_the_ends(fit.raw).raw_gap),
        "Everyone, θ estimated": _with_errors(_at_the_ends(fit.tidy().query("term == 'gap'"))),
    }
    negative, positive = max(assumed), min(assumed)
    stories = {
        "with no selection in either decade": (0.0, 0.0),
        "if selection was negative, and became positive": (negative, positive),
        "if selection was positive, and became negative": (positive, negative),
    }
    for story, (then, now) in stories.items():
        rise = quantiles(now, "outcome_1") - quantiles(then, "outcome_0")
        rows[f"Everyone, {story}"] = in_words(rise)
    return show.table(
        pd.DataFrame(rows).T.rename_axis(columns=None),
        "Women's log earnings, in the 2010s less the 1970s. The last three rows assume θ.",
    )
