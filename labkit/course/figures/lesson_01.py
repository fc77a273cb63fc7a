"""The figures and tables of lesson 01."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.stats import norm, skew

import labkit as lk
from labkit.course import show
from labkit.numerics.arrays import FloatArray
from labkit.plots.style import legend_below, mark_zero


def _mills(index: Any) -> FloatArray:
    return norm.pdf(index) / norm.cdf(index)


def _rows(fit: "lk.Result") -> pd.DataFrame:
    return fit.tidy().set_index(["equation", "term"]).sort_index()


def two_towns() -> show.Captioned:
    """The worked example: a line through two towns, extended to where everyone works."""
    ax = lk.figure(
        "Two towns' mean wages against their workers' mean pull. The line through them reaches 20 "
        "dollars at a pull of zero.",
        size=(6.8, 3.3),
    )
    ax.plot([0.5, 1.5], [21, 23], "o-", color=lk.colours.estimate)
    ax.plot([0, 0.5], [20, 21], ":", color=lk.colours.estimate)
    ax.plot(0, 20, "D", color=lk.colours.truth)
    labels = {
        "If all five worked": (0, 20),
        "Cheap child care: four work": (0.5, 21),
        "Expensive child\ncare: two work": (1.5, 23),
    }
    for label, place in labels.items():
        ax.annotate(label, place, (8, -4), textcoords="offset points", va="top")
    ax.set(xlabel="Mean pull among workers", ylabel="Mean wage, dollars")
    ax.set(xlim=(-0.1, 2), ylim=(19.3, 23.5), xticks=[0, 0.5, 1, 1.5])
    return show.figure(
        ax,
        "We see the two round points. Extending their line to a mean pull of zero gives the mean "
        "offer of all women, which we see in neither town.",
    )


def mills_ratio() -> show.Captioned:
    """The ratio as the mean of a normal's upper part, and as a function of the index."""
    left, right = axes = lk.figure(
        "A normal curve with its top 40% shaded and their mean marked, beside the inverse Mills "
        "ratio, which falls towards zero as the index rises.",
        columns=2,
        size=(9.2, 3.4),
    )
    pull, cut = np.linspace(-3.2, 3.2, 400), norm.ppf(0.6)
    left.plot(pull, norm.pdf(pull), color=lk.colours.truth)
    left.fill_between(pull, norm.pdf(pull), where=pull > cut, color=lk.colours.estimate, alpha=0.3)
    left.vlines(_mills(-cut), 0, 0.36, color=lk.colours.estimate)
    left.text(_mills(-cut) + 0.08, 0.33, "Their mean, λ(c)", color=lk.colours.estimate)
    left.set_xticks([-2, cut, 2], ["−2", "−c", "2"])
    left.set(title="The 40% who work", xlabel="Unseen pull, $V$", ylabel="Density", ylim=(0, 0.43))

    index = np.linspace(-1.5, 2.5, 200)
    right.plot(index, _mills(index), color=lk.colours.estimate)
    for share in (0.1, 0.4, 0.8, 0.98):
        place = (norm.ppf(share), float(_mills(norm.ppf(share))))
        right.plot(*place, "o", color=lk.colours.estimate)
        right.annotate(f"{share:.0%} work", place, (3, 7), textcoords="offset points")
    right.set(title="The inverse Mills ratio", xlabel="Selection index, $c$", ylabel="λ(c)")
    right.set_xlim(-1.6, 3)
    return show.figure(
        axes,
        "The fewer people work, the more unusual the workers are. Notice also that the curve on "
        "the right is nearly straight until most people work.",
    )


def errors_against_index(workers: pd.DataFrame, slope: float) -> show.Captioned:
    """Each arm's mean of `u` in tenths of the index `c`, on the curve that theory predicts."""
    ax = lk.figure(
        "Workers' mean error falls with the selection index, along one curve for both arms.",
        size=(6.8, 3.5),
    )
    grid = np.linspace(-1.6, 3.8, 100)
    ax.plot(grid, slope * _mills(grid), "--", color=lk.colours.truth, label="The formula, ρσλ(c)")
    arms = {1: ("Trainees", lk.colours.treated), 0: ("Controls", lk.colours.untreated)}
    for arm, (name, colour) in arms.items():
        rows = workers[workers.d == arm]
        tenths = rows.groupby(pd.qcut(rows.c, 10), observed=True)[["c", "u"]].mean()
        ax.plot(tenths.c, tenths.u, "o", color=colour, label=name)
    ax.set(xlabel="Selection index, $c$", ylabel="Mean of $U$ among workers")
    ax.legend(frameon=False)
    return show.figure(
        ax,
        "Each dot is a tenth of an arm's workers. The arms lie on one curve, but the controls lie "
        "further to the left, where it is higher.",
    )


def thinned_errors() -> show.Captioned:
    """The density of workers' errors at an index of zero, for each sign of the correlation."""
    axes = lk.figure(
        "Positive selection removes the left of a normal curve, and negative selection the right. "
        "What remains is lopsided.",
        columns=2,
        size=(9.2, 3.2),
        sharey=True,
    )
    error = np.linspace(-3.5, 3.5, 300)
    for ax, rho in zip(axes, (0.95, -0.95), strict=True):
        working = norm.pdf(error) * norm.cdf(rho * error / np.sqrt(1 - rho**2))
        ax.plot(error, norm.pdf(error), color=lk.colours.truth, label="Everyone")
        ax.fill_between(error, working, color=lk.colours.estimate, alpha=0.4, label="Workers")
        side = "right" if rho > 0 else "left"
        ax.set(title=f"ρ = {rho}: a long tail on the {side}".replace("-", "−"))
        ax.set_xlabel("Wage error, in standard deviations")
    axes[0].set_ylabel("Density")
    axes[0].legend(frameon=False, loc="upper left")
    return show.figure(
        axes,
        "Half of these people work. Everyone's errors are symmetric, but the workers' errors are "
        "skewed, in the direction of ρ.",
    )


def table_of_worlds(fits: Mapping[tuple[str, str], "lk.Result"], truth: float) -> show.Captioned:
    """The effect by each method, from fits keyed by the name of a world and of a method."""
    cells: dict[str, dict[str, str]] = {}
    for (world, method), fit in fits.items():
        row = _rows(fit).loc["outcome"].loc["d"]
        star = " *" if any(finding.level == "warning" for finding in fit.findings) else ""
        cells.setdefault(world, {})[method] = f"{row.estimate:.2f} ({row.std_error:.3f}){star}"
    return show.table(
        pd.DataFrame(cells).T,
        f"The estimated effect of training, with its standard error. The truth is {truth} in every "
        "row. A star marks a fit about which labkit warned.",
        columns={"two-step": "Two-step", "ml": "Maximum likelihood"},
    )


def table_of_slopes(
    plain: Any, fits: Mapping[str, "lk.Result"], term: str, caption: str
) -> show.Captioned:
    """One slope from statsmodels' regression and from each fit, with the fit's correlation."""
    rows = {"Regression, with no correction": [plain.params[term], plain.bse[term], np.nan, np.nan]}
    for label, fit in fits.items():
        table = _rows(fit)[["estimate", "std_error"]]
        rows[label] = [*table.loc["outcome"].loc[term], *table.loc["errors"].loc["rho"]]
    headings = ["Slope", "Its standard error", "ρ", "Standard error of ρ"]
    return show.table(pd.DataFrame(rows, index=headings).T, caption, digits=3)


def table_of_plans(rand: pd.DataFrame) -> show.Captioned:
    plans = rand[rand.idp == 0].groupby("coins")
    facts = pd.DataFrame(
        {
            "People": plans.size(),
            "Spent anything": plans.binexp.mean(),
            "Mean log spending of spenders": plans.lnmeddol.mean(),
        }
    )
    facts.index = pd.Index([f"{share:.0f}%" for share in facts.index], name="The patient pays")
    return show.table(
        facts,
        "The four main kinds of plan. The more of the bill people pay, the fewer of them appear in "
        "the last column. The regressions below also use a fifth kind, which has a deductible.",
        percent=["Spent anything"],
    )


def table_of_mothers(women: pd.DataFrame, covariates: str) -> show.Captioned:
    """How motherhood goes with work, and with workers' pay at the same covariates."""
    rates = women.groupby(["parent", "decade"]).worked.mean()
    gaps = {
        decade: smf.ols(f"log_earnings ~ parent + {covariates}", rows).fit().params["parent"]
        for decade, rows in women.groupby("decade")
    }
    shares = {"Childless women who work": rates.loc[0], "Mothers who work": rates.loc[1]}
    facts = pd.DataFrame({**shares, "Mothers' pay less childless women's": gaps})
    return show.table(
        facts.rename_axis("decade"),
        "Mothers work less, and those who work earn less. The last column compares workers of the "
        "same age and degree. Both differences shrink over time.",
        percent=list(shares),
    )


def _mean_offers(women: pd.DataFrame, fit: "lk.Result", covariates: str) -> pd.DataFrame:
    """Each decade's mean offer, and its change from first to last, with intervals.

    A mean offer is the wage equation at the mean regressors, so it is a linear combination of the
    coefficients.
    """
    rows = fit.tidy()
    weights = {}
    for decade, people in women.groupby("decade"):
        design = smf.ols(f"worked ~ {covariates}", people).data.orig_exog
        own = (rows.decade == decade) & (rows.equation == "outcome")
        weights[decade] = rows.term.map(design.mean()).where(own, 0).to_numpy()
    weights["change"] = weights[2010] - weights[1970]
    sums = {name: fit.linear_combination(weight) for name, weight in weights.items()}
    return pd.DataFrame({name: one.tidy().iloc[0] for name, one in sums.items()}).T


def offers_over_time(women: pd.DataFrame, fit: "lk.Result", covariates: str) -> show.Captioned:
    offers = _mean_offers(women, fit, covariates)
    change = offers.loc["change"]
    offers = offers.drop("change")[["estimate", "ci_lower", "ci_upper"]].astype(float)
    decades = [f"{decade}s" for decade in offers.index]
    ax = lk.figure(
        "Working women's pay rises over the decades. The two-step's mean offer lies above it, has "
        "no clear trend, and has a band that widens.",
        size=(7.2, 3.7),
    )
    pay = women.groupby("decade").log_earnings.mean()
    colour = lk.colours.estimate
    ax.plot(decades, offers.estimate, "o-", color=colour, label="All women, by the two-step")
    ax.fill_between(decades, offers.ci_lower, offers.ci_upper, color=colour, alpha=0.15, lw=0)
    ax.plot(decades, pay, "o-", color=lk.colours.uncorrected, label="Women who work")
    ax.set_ylabel("Mean log offer")
    legend_below(ax, columns=2)
    return show.figure(
        ax,
        "The band is a 95% confidence interval. It is widest at the end, when motherhood has the "
        "least hold on work. The interval for the change from the 1970s to the 2010s runs "
        f"from {change.ci_lower:.2f} to {change.ci_upper:.2f}.".replace("-", "−"),
    )


def residuals(women: pd.DataFrame, covariates: str) -> show.Captioned:
    """Working women's residuals within decades, against a normal curve of the same spread."""
    errors = smf.ols(f"log_earnings ~ C(decade) * ({covariates})", women).fit().resid
    ax = lk.figure(
        "A histogram of residuals with a sharp peak and a long left tail.", size=(6.8, 3.2)
    )
    grid = np.linspace(-4.5, 3, 76)
    ax.hist(errors, grid, density=True, color=lk.colours.untreated, label="Working women")
    normal = norm.pdf(grid, scale=errors.std())
    ax.plot(grid, normal, "--", color=lk.colours.truth, label="A normal curve")
    mark_zero(ax)
    ax.set(xlabel="Log earnings, less the mean for her age, degree and decade", ylabel="Density")
    ax.legend(frameon=False, loc="upper left")
    return show.figure(
        ax,
        f"The residuals have a long tail on the left. Their skewness is {skew(errors):.1f}, where "
        "a normal variable's is zero.".replace("-", "−"),
    )
