"""Huber's (2014, section 4) bounds under monotone selection, given a propensity score."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.intervals import without_inward_bias
from labkit.inference.options import Inference, Subsample, replicate_columns
from labkit.inference.resampling import count_units
from labkit.inference.uncertainty import quantify
from labkit.methods.trimming.cells import Cell
from labkit.methods.trimming.monotone_problem import MonotoneProblem
from labkit.methods.trimming.reversals import ReversalTest
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import BinaryFit, Link
from labkit.numerics.distribution import mean
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates, bounds_table
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample
from labkit.scores.fit import treatment_score

_POPULATIONS = {
    "selected": "the selected",
    "always_selected": "the always selected",
    "treated_selected": "the treated who are selected",
}


@dataclass(repr=False, eq=False, kw_only=True)
class MonotoneResult(Result):
    """Bounds on an average effect when the treatment can only raise selection."""


@dataclass(frozen=True, kw_only=True)
class _Options:
    target: str
    support: tuple[float, float] | None
    link: Link
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.MONOTONE,
        place=20,
        name="Monotone bounds",
        population="the selected",
        assumes=(
            "Treatment is random given the covariates; it only raises selection; "
            "untreated, those it brings in do no better."
        ),
    ),
    trial=Trial(analytic=False),
)
def monotone_bounds(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    target: Literal["selected", "always_selected", "treated_selected"] = "selected",
    support: tuple[float, float] | None = None,
    link: Link = "probit",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> MonotoneResult:
    """Bounds on the average effect if treatment is random given X and can only raise selection.

    At each value of the score P(D = 1 | X), let c be the share of the selected treated who would
    not be selected untreated, and m1 and m0 the means of the selected in each arm.

        always selected:    mean of the lowest or highest 1 - c of the treated, minus m0
        treated selected:   from m1 - m0  to  m1 - (1 - c) m0 - c low

    The second also assumes that, untreated, those c would earn no more on average than the always
    selected. The bounds for the selected average the two. Means and quantiles are cubics in the
    score, and selection rates are probits in it.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        The covariates: a formula's right-hand side, or a list of column names taken literally.
    target
        "selected"; "always_selected", the untreated who are selected; or "treated_selected".
    support
        (low, high), by default the observed range. Only `low` is used, and not for
        "always_selected".
    link
        "probit" or "logit", for the scores.
    weights
        A column of sampling weights, on any scale.
    cluster
        A column naming each row's cluster, the unit of resampling and of the sandwich.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    inference
        "auto" takes 300 subsamples. Also "none", a `Bootstrap`, a `Subsample` or
        `ReplicateWeights`. There are no analytic errors.
    level
        The confidence level.

    Returns
    -------
    MonotoneResult
        The term `effect`, with an Imbens-Manski interval, widened by any inward bias that the draws
        show. `diagnostics` has `complier_share`, the mean of c among the selected treated.

    References
    ----------
    Huber (2014), "Treatment evaluation in the presence of sample selection", Econometric
    Reviews 33, section 4.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.monotone_bounds(
    ...     lk.datasets.load("wives"), outcome="log_wage", treatment="college",
    ...     covariates="age + black + hispanic", target="always_selected", inference="none",
    ... )
    >>> print(fit.tidy()[["lower", "upper"]].round(1).to_numpy())
    [[0.2 0.6]]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    arguments.one_of("target", target, _POPULATIONS)
    if support is not None and target == "always_selected":
        raise InputError('support does not apply to target="always_selected". Leave it out.')
    options = _Options(target=target, support=support, link=link, inference=inference, level=level)
    # With covariates the tails come from quantile regressions, which rank the people.
    counted = not given(covariates)
    return estimate(data, roles, partial(_fit, options=options), coded=True, counted=counted)


def _fit(sample: Sample, options: _Options) -> MonotoneResult:
    score, target = None, options.target
    if sample.covariates:
        score = treatment_score(sample, sample.covariates, options.link).fit
        _judge_overlap(score.probability, sample)
    floor = 0.0 if target == "always_selected" else sample.support(options.support)[0]
    problem = MonotoneProblem(
        outcome=sample.outcome,
        treated=sample.treated,
        selected=sample.selected,
        design=None if score is None else score.design,
        arms=[Cell.of(sample, sample.treated == d, sample.arm_name(d)) for d in (0, 1)],
        link=options.link,
        target=target,
        floor=floor,
    )
    bounds, (compliers, reversed_share) = problem.solve(sample.weights)
    _judge_direction(sample, score, reversed_share)
    uncertainty = quantify(
        sample, options.inference, 2, problem.bounds, default=_subsamples(sample)
    )
    table = bounds_table({"term": ["effect"]}, bounds, uncertainty, options.level)
    if uncertainty.draws is not None:
        # A tail mean has a kink where the outcomes have a gap at the cut.
        lower, upper = without_inward_bias(bounds, uncertainty.draws)
        table["ci_lower"] += lower - bounds[0]
        table["ci_upper"] += upper - bounds[1]
    return MonotoneResult._assemble(
        sample,
        _claim(sample, target, floor),
        Estimates(table, options.level, uncertainty.description),
        diagnostics={"complier_share": float(compliers), "reversed_share": float(reversed_share)},
    )


def _claim(sample: Sample, target: str, floor: float) -> Claim:
    assumptions = [
        "The treatment is as good as randomly assigned given the covariates.",
        f"Monotonicity: whoever is selected with {sample.arm_name(0)} would also be with "
        f"{sample.arm_name(1)}.",
    ]
    if target != "always_selected":
        assumptions.append(
            "Those whom the treatment brings into selection would, untreated, have a mean outcome "
            f"between {floor:.4g} and that of the always selected."
        )
    return Claim(method="Monotone bounds", population=_POPULATIONS[target], assumptions=assumptions)


def _subsamples(sample: Sample) -> Subsample:
    """Huber's 30% of a small sample, since cubics fitted to a few rows swing widely."""
    units = count_units(sample)
    return Subsample(draws=300, size=max(int(units**0.7), min(int(0.3 * units), 2000), 2))


def _judge_direction(sample: Sample, score: BinaryFit | None, reversed_share: float) -> None:
    """Say where the treatment is estimated to lower selection, and whether that is chance."""
    treated, untreated = sample.arm_name(1), sample.arm_name(0)
    if reversed_share:
        share = f"{reversed_share:.0%}" if reversed_share >= 0.01 else "under 1%"
        sample.report.note(
            "selection_lowered",
            f"For {share} of the selected, {treated} is estimated to lower selection. "
            "The bounds assume that it never does, so nothing was trimmed for them.",
        )
    weights, basis = sample.weights, None
    if score is not None:
        pi, basis = score.probability, score.design
        weights = weights / np.where(sample.treated, pi, 1 - pi)
    for reversal in ReversalTest(sample, sample.treated.astype(int), weights).search(basis):
        sample.report.warn(
            "monotonicity_reversed",
            f"{reversal.describe(untreated, treated)} So {treated} is estimated to lower selection "
            "by more than chance. Monotonicity rules that out, and the bounds may not hold.",
            "If it lowers selection throughout, swap the arms with contrast. If only for some, "
            'use lee_bounds with direction="varying".',
        )


def _judge_overlap(score: FloatArray, sample: Sample) -> None:
    """Each arm's cubic is used at the other arm's scores.

    In a small sample some lie beyond its range by chance, so only those count where it is rare.
    """
    outside = np.zeros(len(sample), bool)
    for arm, chance in ((sample.treated, score), (~sample.treated, 1 - score)):
        beyond = chance < chance[arm & sample.selected].min() - 1e-9
        outside |= beyond & (chance < 0.2 * mean(arm, sample.weights))
    if (share := mean(outside, sample.weights * sample.selected)) > 0.05:
        sample.report.warn(
            "bounds_extrapolate",
            f"Overlap is poor: {share:.0%} of the selected are more likely, or less likely, to be "
            "treated than anyone selected in the other arm. They have no one to be compared with, "
            "so their bounds come from extending a curve beyond the data.",
            "Keep to the rows where both arms occur.",
        )
