"""What a user should know before believing a RIF regression or decomposition."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from labkit.errors import listing
from labkit.findings import Report
from labkit.inference.heaps import Distribution, Quantiles, allow_for_heaps
from labkit.inference.intervals import critical_value
from labkit.inference.uncertainty import Uncertainty
from labkit.methods.rif.people import Population
from labkit.numerics.arrays import BoolArray, FloatArray

# A density and its slopes in the covariates cannot be learned from fewer rows beyond a quantile.
_FEWEST_IN_A_TAIL = 10
# An error of the decomposition matters from this share of the larger of the gap and composition.
_LARGE = 0.2
_FALSE_ALARMS = 0.02


def check_statistics(population: Population, sizes: dict[str, float], twin: str) -> None:
    """Note a call for the mean alone, which is `twin`, and warn of a quantile in a thin tail.

    `sizes` has the effective size of each group of people, under the words that name them.
    """
    report, ranks = population.seen.report, population.ranks
    if len(population.statistics.labels()) == 1:
        report.note(
            "mean_only",
            f"Only the mean was asked for. Its RIF is the outcome itself, so this is {twin}.",
            'Pass quantiles=[0.1, 0.5, 0.9], or statistics such as "variance".',
        )
    for who, size in sizes.items():
        beyond = np.minimum(ranks, 1 - ranks) * size
        if (thin := beyond < _FEWEST_IN_A_TAIL).any():
            report.warn(
                "extreme_quantiles",
                f"Among {who}, the equivalent of only {beyond.min():.1f} rows lie beyond a "
                f"quantile ({listing(ranks[thin].round(6).tolist())}). The density there is "
                "poorly known, and the RIF divides by it, so those estimates and their errors "
                "are unreliable.",
                "Use quantiles nearer the middle.",
            )


def allow_for_rounding(
    uncertainty: Uncertainty,
    population: Population,
    distributions: Sequence[Distribution],
    on_levels: FloatArray,
    on_slopes: BoolArray,
) -> Uncertainty:
    """Add what heaps leave unknown about the quantiles, and report it.

    Each statistic has the same estimates. `on_levels` is how far each (rows) moves when a constant
    is added to a distribution's RIF (columns), and `on_slopes` is whether it depends on that RIF in
    any other way. Then a quantile on a top code leaves it open at both ends.
    """
    heaps = population.heaps
    if heaps is None:
        return uncertainty
    ranks, of_statistics = population.statistics.on_quantiles()
    loadings = np.kron(of_statistics, on_levels).astype(float)
    quantiles = Quantiles(ranks=ranks, distributions=distributions, loadings=loadings)
    uncertainty = allow_for_heaps(uncertainty, quantiles, population.seen)
    if uncertainty.open_ends is None:
        return uncertainty
    values = quantiles.values()
    cut_off = heaps.open_above(values) | heaps.open_below(values)
    unknown = np.kron(of_statistics != 0, on_slopes) @ cut_off
    return replace(uncertainty, open_ends=uncertainty.open_ends | unknown)


def judge_errors(table: pd.DataFrame, degrees: float, report: Report) -> None:
    """Warn if either error of a reweighted decomposition is large, and beyond chance."""
    rows = {term: part.reset_index() for term, part in table.groupby("term")}
    scale = np.maximum(rows["gap"]["estimate"].abs(), rows["composition"]["estimate"].abs())
    critical = critical_value(1 - _FALSE_ALARMS / len(scale), degrees)

    def worst(term: str) -> str:
        part = rows[term]
        size = part["estimate"].abs()
        large = size[(size > _LARGE * scale) & (size > critical * part["std_error"])]
        if large.empty:
            return ""
        row, composition = part.loc[large.idxmax()], rows["composition"].loc[large.idxmax()]
        where = row.get("statistic", "mean")
        if pd.notna(row["quantile"]):
            where = f"{row['quantile']:g} quantile"
        return (
            f"{row['estimate']:.3g} for the {where}, beside a composition effect of "
            f"{composition['estimate']:.3g}"
        )

    if found := worst("specification_error"):
        report.warn(
            "large_specification_error",
            f"The specification error is {found}. The RIF is far from linear in the covariates, "
            "so the composition effect and its detail miss that much of what the covariates do.",
            "Add powers or interactions to covariates. If the error stays, take composition plus "
            "specification_error as the total, as dfl does.",
        )
    if found := worst("reweighting_error"):
        report.warn(
            "large_reweighting_error",
            f"The reweighting error is {found}. The weights do not give the reference group the "
            "other group's mean covariates, so the counterfactual is not the one intended.",
            'Pass a richer formula as reweight, and look at plot("balance").',
        )
