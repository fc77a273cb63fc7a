"""What a user should know before believing the bounds."""

from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import count, listing
from labkit.methods.quantile_bounds.cells import Cells
from labkit.methods.quantile_bounds.conditional import RANKS
from labkit.methods.quantile_bounds.patterns import in_range
from labkit.methods.quantile_bounds.pooling import DISTRIBUTIONS, Pool
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size, mean
from labkit.sample.sample import Sample

_FEW_ROWS = 30
# A warning names this many further categories, and counts the rest.
_NAMED = 3
# A share of people, or a distance between distribution functions, that deserves a warning.
_NOTABLE = 0.05


def diagnose(
    sample: Sample, cells: Cells, pool: Pool, distributions: FloatArray, ranks: FloatArray
) -> dict[str, Any]:
    """Add notes and warnings to the sample's report, and return the numbers behind them."""
    found: dict[str, Any] = {
        f"selection_rate_{group}": mean(sample.selected, sample.weights * (sample.treated == group))
        for group in (1, 0)
    }
    _check_categories(sample)
    _check_overlap(sample, pool)
    if not pool.closed_form:
        found["misfit"] = _misfit(sample, pool, distributions[0])
        if ranks[0] < RANKS[1] or ranks[-1] > RANKS[-2]:
            sample.report.warn(
                "extreme_quantiles",
                f"The quantile regressions do not resolve ranks below {RANKS[1]:g} or above "
                f"{RANKS[-2]:g}, so the bounds there are rough.",
                "Ask for less extreme quantiles, or leave out the covariates for exact bounds.",
            )
    if cells.labels:
        found["instrument"] = _instrument_table(sample, cells)
        found["crossing"] = _crossing(sample, pool, distributions[1], ranks)
        _check_cells(sample, pool)
    if not sample.covariates:
        sample.report.note(
            "no_composition",
            "Without covariates the counterfactual is the reference group's own distribution, so "
            "the composition effect is zero, however wide its bounds.",
        )
    return found


def _check_categories(sample: Sample) -> None:
    if sample.selected.all():
        return
    pure: dict[bool, list[str]] = {True: [], False: []}
    for words, rows in sample.covariates.categories():
        selected = sample.selected[rows]
        if len(selected) and selected.all() == selected.any():
            pure[bool(selected[0])].append(f"{words} in {count(len(selected))}")
    for found, state, meaning in (
        (pure[True], "all of them are", "are taken to be fully observed"),
        (pure[False], "none of them is", "may lie anywhere in the support"),
    ):
        if not found:
            continue
        text = f"{found[0]} and {state} selected (separation), so their outcomes {meaning}."
        if others := found[1:]:
            more = [f"and so on, {len(others):,} in all"] * (len(others) > _NAMED)
            text += f" The same holds where {'; '.join([*others[:_NAMED], *more])}."
        advice = "If such a category is rare, merge it with another."
        sample.report.warn("category_all_or_none_selected", text, advice)


def _check_overlap(sample: Sample, pool: Pool) -> None:
    """Does the reference group's wage structure reach the other group's covariates?"""
    whole = pool.candidates[pool.spec.reference][0]
    others = sample.treated != pool.spec.reference
    inside = in_range(whole.model.rows.design(), whole.model.rows.patterns)
    own, other = sample.arm_name(pool.spec.reference), sample.arm_name(1 - pool.spec.reference)
    for patterns, words in (
        (
            ~whole.usable,
            f"is in a category with no observed outcome where {own}. The counterfactual lets "
            "their outcomes lie anywhere in the support.",
        ),
        (
            whole.usable & ~inside,
            f"has a covariate outside its range where {own}. The counterfactual extrapolates.",
        ),
    ):
        rows = others & patterns[pool.pattern]
        if rows.any():
            share = mean(rows, sample.weights * others)
            sample.report.note(
                "counterfactual_extrapolates",
                f"Where {other}, {share:.1%} of the weight ({count(int(rows.sum()))}) {words}",
                "Merge rare categories, keep to the common range, or change the reference.",
                warn=share > _NOTABLE,
            )


def _misfit(sample: Sample, pool: Pool, without: FloatArray) -> float:
    """How far the pooled worst-case bounds are from the closed form, which they should equal."""
    distance, steps = 0.0, np.searchsorted(pool.grid.values, sample.outcome[sample.selected])
    for group, (lowest, highest) in zip((1, 0), without, strict=False):
        mass = sample.weights * (sample.treated == group)
        seen = np.bincount(steps, mass[sample.selected], len(pool.grid)).cumsum() / mass.sum()
        misses = [
            highest - (seen + 1 - seen[-1]),
            (lowest - seen) * (pool.spec.restriction is None),
        ]
        distance = max(distance, float(np.abs(misses)[:, :-1].max(initial=0.0)))
    # A small group's own distribution function is too ragged for any smooth fit to follow.
    fewest = min(effective_size(sample.weights[sample.treated == group]) for group in (0, 1))
    if distance > max(_NOTABLE, fewest**-0.5):
        sample.report.warn(
            "quantile_misfit",
            "Pooled over a group's own covariates, the regressions should give back its worst-case "
            f"bounds, but they miss its distribution function by up to {distance:.3f}. They fit "
            "badly, so the bounds may miss the truth.",
            'Try a more flexible formula, and method="ranks" if you used "filled".',
        )
    return distance


def _instrument_table(sample: Sample, cells: Cells) -> pd.DataFrame:
    size = len(cells.labels)
    place = cells.codes + size * ~sample.treated
    rows, mass, seen = (
        np.bincount(place, each, 2 * size)
        for each in (None, sample.weights, sample.weights * sample.selected)
    )
    table = {
        "group": np.repeat([1, 0], size),
        "instrument": cells.labels * 2,
        "rows": rows,
        "selection_rate": seen / np.where(rows > 0, mass, np.nan),
    }
    return pd.DataFrame(table)


def _check_cells(sample: Sample, pool: Pool) -> None:
    """The tightest of several noisy bounds is too tight, and the more so the smaller the cells."""
    for group, candidates in enumerate(pool.candidates):
        name, used = sample.arm_name(group), [each.model.rows for each in candidates[1:]]
        sizes = [np.bincount(rows.pattern * pool.closed_form) for rows in used if len(rows.places)]
        if len(sizes) < 2:
            sample.report.warn(
                "instrument_unusable",
                f"Where {name}, fewer than two values of the instrument could be used, so it "
                "can hardly narrow the bounds there.",
                "Use fewer covariates, instruments or bins.",
            )
        elif (least := min(size[size > 0].min() for size in sizes)) < _FEW_ROWS:
            within = " in one category" if pool.closed_form and sample.covariates else ""
            sample.report.warn(
                "small_instrument_cell",
                f"Where {name}, a value of the instrument has only {count(int(least))}{within}, "
                "so the bounds may be too tight by chance.",
                "Merge values, or use fewer bins.",
            )


def _crossing(sample: Sample, pool: Pool, distributions: FloatArray, asked: FloatArray) -> float:
    """The most by which a lower bound exceeds its upper, at the ranks asked for and the deciles."""
    ranks = np.union1d(asked, np.arange(1, 10) / 10)
    lower, upper = pool.quantiles(distributions, ranks)
    excess = lower - upper
    crossed = excess > 1e-9 * (np.abs(lower) + np.abs(upper))
    if not crossed.any():
        return 0.0
    # Cite a crossing that the user can find in the table, if there is one.
    in_table = crossed & np.isin(ranks, asked)[:, None]
    cited = in_table if in_table.any() else crossed
    terms = np.array(DISTRIBUTIONS)[cited.any(axis=0)]
    by_rank = np.where(cited, excess, 0).max(axis=1)
    where = (
        "Crossed bounds are reported as they are."
        if in_table.any()
        else "They do not cross at any quantile that you asked for, but each decile is checked."
    )
    doubt = "" if pool.spec.restriction is None else " or the restriction is false"
    telling = _beyond_chance(sample, pool, distributions)
    verdict = (
        "Over the whole distribution they cross too much for chance, so the instrument probably "
        f"moves the outcome{doubt}."
        if telling
        else "Chance can explain the crossing, as each bound is the tightest of several estimates."
    )
    sample.report.note(
        "crossed_bounds",
        f"With the instrument the bounds cross for {listing(terms)}: the lower exceeds the upper "
        f"by up to {by_rank.max():.3g}, at quantile {ranks[by_rank.argmax()]:g}. {where} {verdict}",
        "Drop the instrument or the restriction." if telling else "Read the intervals instead.",
        warn=telling,
    )
    return float(excess.max())


def _beyond_chance(sample: Sample, pool: Pool, distributions: FloatArray) -> bool:
    """Whether a group's bounds on its distribution function cross by more than noise would.

    They cross most easily when two values of the instrument both reveal the whole distribution. So
    the yardstick is two standard errors of the difference between two such values, at the median.
    """
    for group, (lowest, highest) in zip((1, 0), distributions, strict=False):
        values = max(len(pool.candidates[group]) - 1, 1)
        rows = effective_size(sample.weights[sample.treated == group]) / values
        if (lowest - highest).max() > 2 * np.sqrt(0.5 / rows):
            return True
    return False
