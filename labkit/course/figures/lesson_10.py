"""The figures and descriptive tables of lesson 10."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.ticker import PercentFormatter

import labkit as lk
from labkit.course import show
from labkit.course.figures._bounds import bars, by_decade, in_brackets
from labkit.plots.style import colour, legend_below

EFFECTS = {
    "total": "Total",
    "direct_1": "Direct, with the trainees' skills",
    "indirect_0": "Indirect, at the controls' pay",
    "direct_0": "Direct, with the controls' skills",
    "indirect_1": "Indirect, at the trainees' pay",
}
GAPS = {
    "total": "Total",
    "direct_1": "Direct, with men's mediators",
    "indirect_0": "Indirect, at women's pay",
    "direct_0": "Direct, with women's mediators",
    "indirect_1": "Indirect, at men's pay",
}


def _by_term(fit: lk.Result) -> pd.DataFrame:
    return fit.tidy().set_index("term")


def _named(table: pd.DataFrame, names: Mapping[str, str]) -> pd.DataFrame:
    """The five effects in the lesson's order, each in words and under its name in the output."""
    labels = {term: f"{name} ({term})" for term, name in names.items()} | {"total": "Total"}
    return table.loc[list(names)].rename(index=labels).rename_axis(None)


def _with_errors(table: pd.DataFrame) -> pd.Series:
    pairs = zip(table.estimate, table.std_error, strict=True)
    words = [f"{value:z.2f} ({error:.2f})".replace("-", "\N{MINUS SIGN}") for value, error in pairs]
    return pd.Series(words, index=table.index)


def table_of_effects(fit: lk.Result, world: lk.dgp.Mediation) -> show.Captioned:
    table = _by_term(fit)[["estimate", "std_error"]]
    table.insert(0, "truth", [world.truth(term) for term in table.index])
    return show.table(
        _named(table, EFFECTS),
        "The second and third rows add up to the total, and so do the fourth and fifth.",
        digits=3,
    )


def table_of_errors(errors: Mapping[str, pd.Series]) -> show.Captioned:
    return show.table(
        _named(pd.DataFrame(errors), EFFECTS),
        "Each estimate less its true value. Compare the three columns in the top row.",
    )


def table_of_bounds(fit: lk.Result, bounds: lk.Result, world: lk.dgp.Mediation) -> show.Captioned:
    table = _by_term(fit)[["estimate"]].join(_by_term(bounds)[["lower", "upper"]])
    table.insert(0, "truth", [world.truth(term) for term in table.index])
    return show.table(
        _named(table, EFFECTS),
        "Drive confounds the mediator. Below the top row, the estimates miss the truth and the "
        "bounds hold it.",
    )


def table_of_means(people: pd.DataFrame) -> show.Captioned:
    """Men's and women's means in each decade."""
    people = people.assign(no_occupation=people.occupation == "none reported")
    names = {
        "worked": "Works full time",
        "college": "Has a college degree",
        "married": "Is married",
        "no_occupation": "Reports no occupation",
    }
    means = people.groupby(["decade", "male"])[list(names)].mean().rename(columns=names)
    shares = {
        f"{name}, {decade}s": means.loc[decade].loc[male]
        for decade in people.decade.unique()
        for male, name in ((1, "Men"), (0, "Women"))
    }
    return show.table(
        pd.DataFrame(shares),
        "Everyone aged 25 to 54, working or not. Men's lead in schooling has gone by the 2010s.",
        percent=list(shares),
    )


def occupations(people: pd.DataFrame) -> show.Captioned:
    """The share of men and of women in each occupation, in each decade."""
    axes = lk.figure(
        "In both decades many more women than men are in office work and services, and almost no "
        "women are in construction or repair.",
        columns=2,
        size=(9.4, 4.2),
        sharey=True,
    )
    order = people.groupby("occupation").male.mean().sort_values().index
    places = np.arange(len(order))
    for ax, (decade, one) in zip(axes, people.groupby("decade"), strict=True):
        shares = pd.crosstab(one.occupation, one.male, normalize="columns").loc[order]
        ax.barh(places + 0.2, shares[1], 0.4, color=lk.colours.treated, label="Men")
        ax.barh(places - 0.2, shares[0], 0.4, color=lk.colours.untreated, label="Women")
        ax.set(title=f"{decade}s", xlabel="Share of each sex", xlim=(0, 0.29))
        ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        ax.grid(visible=False, axis="y")
    axes[0].set_yticks(places, [name.capitalize() for name in order])
    axes[0].legend(loc="upper right", frameon=False)
    return show.figure(
        axes,
        "Men and women do very different jobs. Look at the top rows, where there are hardly any "
        "women to stand for the men. (The armed forces of the 1970s are too many to be real. That "
        "group probably includes jobs that the survey could not classify.)",
    )


def table_of_gaps(fit: lk.Result) -> show.Captioned:
    decades = fit.tidy().set_index("term").groupby("decade")
    table = pd.DataFrame({f"{decade}s": _with_errors(rows) for decade, rows in decades})
    return show.table(
        _named(table, GAPS),
        "The gap in log offers among everyone, with standard errors. In either split, most of it "
        "is direct.",
    )


def table_of_checks(fits: Mapping[str, lk.Result]) -> show.Captioned:
    rows = {
        name: {
            f"{heading}, {decade}s": estimate
            for term, heading in (("total", "Total"), ("direct_0", "Direct"))
            for decade, estimate in by_decade(fit, term).estimate.items()
        }
        for name, fit in fits.items()
    }
    return show.table(
        pd.DataFrame(rows).T,
        "The total, and the direct gap with women's mediators. Neither check moves them much.",
    )


def table_of_yardsticks(ranking: pd.DataFrame) -> show.Captioned:
    """How far leaving out each predictor moves each score that contains it."""
    rows = ranking.assign(column=ranking.assumption + ", " + ranking.decade.astype(str) + "s")
    pairs = zip(rows.untreated, rows.treated, strict=True)
    rows = rows.assign(epsilon=[f"{women:.2f}, {men:.2f}" for women, men in pairs])
    table = rows.pivot(index="term", columns="column", values="epsilon")
    order = rows.groupby("term").deviance.sum().sort_values(ascending=False).index
    return show.table(
        table.loc[order].rename_axis(index="Left out", columns=None),
        "The ε that each observed variable stands for, among women and then among men. A1 is the "
        "score for gender given age, A2 that for gender given the mediators too, and A3 that for "
        "work.",
        missing="",
    )


def table_of_sensitivity(bounds: Mapping[str, Mapping[int, lk.Result]]) -> show.Captioned:
    """The bounds under each yardstick, in each decade."""
    columns = {
        f"{name}, {decade}s": in_brackets(_by_term(fit)).str.replace(" ", "\N{NO-BREAK SPACE}")
        for name, fits in bounds.items()
        for decade, fit in fits.items()
    }
    table = pd.DataFrame(columns).loc[list(GAPS)].rename(index=GAPS).rename_axis(None)
    return show.table(
        table.T, "Bounds if a hidden confounder is as strong as an observed variable."
    )


def table_of_intervals(fits: Mapping[int, lk.Result]) -> show.Captioned:
    """Each decade's bounds beside their confidence intervals."""
    columns = {}
    for decade, fit in fits.items():
        columns[f"{decade}s: bounds"] = in_brackets(_by_term(fit))
        columns[f"{decade}s: interval"] = in_brackets(_by_term(fit), "ci_lower", "ci_upper")
    return show.table(
        pd.DataFrame(columns).loc[list(GAPS)].rename(index=GAPS).rename_axis(None),
        "Bounds with a confounder like schooling, and their 95% confidence intervals. Look at the "
        "lower ends in the two rows for the direct gap.",
    )


def direct_gap(
    fit: lk.Result, bounds: Mapping[str, Mapping[int, lk.Result]], term: str = "direct_0"
) -> show.Captioned:
    ax = lk.figure(
        "With a confounder like age, the bounds on the direct gap in the two decades are apart. "
        "With one like schooling they overlap, and both stay above zero.",
        size=(6.8, 3.8),
    )
    tables = {
        name: pd.DataFrame({decade: _by_term(one).loc[term] for decade, one in fits.items()}).T
        for name, fits in bounds.items()
    }
    tints = dict(zip(tables, (colour(term), colour("total")), strict=True))
    bars(ax, {name: table.astype(float) for name, table in tables.items()}, tints)
    estimates = by_decade(fit, term).estimate
    places = np.arange(len(estimates))
    ax.plot(places, estimates, "o", color=lk.colours.truth, label="No hidden confounder")
    ax.set_xticks(places, [f"{decade}s" for decade in estimates.index])
    ax.set(ylabel="Direct gap, with women's mediators", xlim=(-0.6, 1.6))
    legend_below(ax, 3)
    return show.figure(
        ax,
        "Ask two questions of each colour. Do its bars reach zero? And could one level line pass "
        "through both of them?",
    )


def table_of_breakdown(points: lk.Result) -> show.Captioned:
    headings = {"A2": "A2 alone", "A1 + A2 + A3": "All three"}
    rows = points.tidy()
    rows = rows[rows.relaxed.isin(list(headings))]
    rows = rows.assign(column=rows.relaxed.map(headings) + ", " + rows.decade.astype(str) + "s")
    table = rows.pivot(index="term", columns="column", values="estimate").replace(np.inf, np.nan)
    return show.table(
        _named(table, GAPS),
        "The smallest ε at which each gap's bounds reach zero. A small number marks a fragile "
        "finding.",
        missing="never",
    )
