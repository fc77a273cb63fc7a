"""Weighting by the nested propensity score (Huber 2014)."""

from dataclasses import dataclass
from functools import partial

import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Stacked, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.weighting import stacked
from labkit.methods.weighting.effects import (
    Estimator,
    Options,
    adjusted,
    estimate_effects,
    judge_weighting,
)
from labkit.methods.weighting.inverse_weights import Weighting
from labkit.methods.weighting.targets import TARGETS, Compliers, Target, check_target
from labkit.numerics.binary import Link
from labkit.results.result import Claim
from labkit.sample import arguments
from labkit.sample.arguments import Ranks
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, require
from labkit.scores.judgement import ScoreResult
from labkit.scores.nested import (
    ASSUMES,
    ASSUMPTIONS,
    NEEDS_INSTRUMENT,
    nested_score,
    note_binary_instruments,
)
from labkit.scores.trimming import Trimming, TrimRule


@dataclass(repr=False, eq=False, kw_only=True)
class NestedIPWResult(ScoreResult):
    """Effects by the nested score. For compliers, the weights are the selected treated's."""


@estimator(
    Rung(
        step=Step.INSTRUMENT,
        place=20,
        name="Nested weighting",
        population="the selected",
        assumes=f"{ASSUMES}.",
        needs="instruments",
    ),
    Rung(
        step=Step.INSTRUMENT,
        place=25,
        name="Nested weighting, doubly robust",
        population="the selected",
        assumes=f"{ASSUMES}.",
        options={"doubly_robust": True},
        needs="instruments",
    ),
    Rung(
        step=Step.INSTRUMENT,
        place=40,
        name="Nested weighting, everyone",
        population="everyone",
        assumes=f"{ASSUMES}; unobservables do not change the effect.",
        options={"target": "population"},
        needs="instruments",
    ),
    trial=Trial(),
    stacked=[
        Stacked(stacked.mean_effect, free=["trim"]),
        Stacked(
            stacked.median_effect,
            free=["trim"],
            options={"quantiles": [0.5]},
            row={"term": "effect", "quantile": 0.5},
        ),
    ],
)
def nested_ipw(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    target: Target = "selected",
    quantiles: Ranks = None,
    doubly_robust: bool = False,
    link: Link = "probit",
    trim: float = 0.01,
    trim_rule: TrimRule = "clip",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> NestedIPWResult:
    """Mean and quantile effects when selection depends on unobservables, given an instrument.

        effect = E[g D Y / pi | S = 1] - E[g (1 - D) Y / (1 - pi) | S = 1]
        pi = P(D = 1 | X, p),   p = P(S = 1 | D, X, Z)

    with each arm's weights normalised. People with the same p were selected by the same cut on
    the unobservable, so comparing the arms at equal X and p removes the selection bias. That
    needs a treatment that is unconfounded given X, selection by one threshold, an instrument that
    moves selection but not the outcome, and overlap in pi. Analytic errors allow for both
    estimated scores; quantiles are bootstrapped.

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
    instruments
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally.
    selection_covariates
        Replaces the treatment and the covariates in the selection equation. The instruments are
        always added.
    target
        Whose effect: "selected" (g = 1), "population" (g = 1 / p), "always_selected"
        (g = 1 - pi), "treated_selected" (g = pi), or "compliers", who are selected only if
        treated. Quantile effects are not identified for "population" and "compliers", and for
        "population" neither are the two means, only their difference.
    quantiles
        Ranks between 0 and 1 at which to compare the distributions as well.
    doubly_robust
        Also regress the outcome on the covariates and a cubic in p in each arm, with the same
        weights, and average the predictions over the target. That removes the differences that
        the weights leave, as they do when an instrument is skewed. Not for quantiles.
    link
        "probit" or "logit", for the scores.
    trim
        How near to 0 or 1 a score may come.
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.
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
        "auto" (analytic where a formula exists, else resampling with a fixed seed), "analytic",
        "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    NestedIPWResult
        Terms `effect`, `outcome_1` and `outcome_0`; quantile rows have a uniform band in
        `band_lower` and `band_upper`. `scores` has p, pi and the weight of each row used, by its
        position in the data, and `balance_tests()` compares the arms before and after weighting.
        Plots "estimates", "overlap", "balance", "weights" and "instrument".

    References
    ----------
    Huber (2014), "Treatment evaluation in the presence of sample selection", Econometric
    Reviews 33, 869-905.

    Examples
    --------
    >>> import labkit as lk
    >>> data = lk.dgp.LinearSelection(effect=1.0).sample(50_000, seed=1)
    >>> fit = lk.nested_ipw(data, outcome="y", treatment="d", covariates="x", instruments="z")
    >>> effect = fit.tidy().iloc[0]
    >>> print(effect["ci_lower"] < 1.0 < effect["ci_upper"])
    True
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        selection_covariates=selection_covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    require(roles, "instruments", NEEDS_INSTRUMENT)
    arguments.one_of("target", target, TARGETS)
    if quantiles is not None and target in ("population", "compliers"):
        raise InputError(
            f"Quantile effects are not identified for target={target!r}. Leave out quantiles, or "
            'use "selected", "always_selected" or "treated_selected".'
        )
    options = Options(
        target=target,
        ranks=arguments.ranks(quantiles),
        doubly_robust=doubly_robust,
        link=link,
        trimming=Trimming(trim, trim_rule),
        inference=inference,
        level=level,
    )
    return estimate(data, roles, partial(_fit, options=options), coded=True, counted=True)


def _fit(sample: Sample, options: Options) -> NestedIPWResult:
    scores = nested_score(sample, options.link)
    note_binary_instruments(sample)
    check_target(sample, scores, options)

    def weighting_for(target: str) -> Weighting:
        return Weighting(
            sample=sample,
            scores=scores,
            target=target,
            trimming=options.trimming,
            ranks=options.ranks,
        )

    def effects_of(weighting: Weighting) -> Estimator:
        degree = 0 if sample.selected.all() else 3
        return adjusted(weighting, degree) if options.doubly_robust else weighting

    unmixed = options.target == "compliers"
    weighting = weighting_for("treated_selected" if unmixed else options.target)
    judgement = judge_weighting(weighting, options)
    effects = effects_of(weighting)
    if unmixed:
        always = effects_of(weighting_for("always_selected"))
        effects = Compliers(sample=sample, scores=scores, treated=effects, always=always)
    population, further = TARGETS[options.target]
    claim = Claim(
        method=f"{'Doubly robust nested' if options.doubly_robust else 'Nested'}-score weighting",
        population=population,
        assumptions=[*ASSUMPTIONS, *further],
    )
    estimates = estimate_effects(effects, weighting, options)
    return NestedIPWResult._judged(sample, claim, estimates, judgement)
