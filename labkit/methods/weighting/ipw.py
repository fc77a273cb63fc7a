"""Inverse probability weighting that assumes selection on observables."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.weighting.effects import (
    REMEDY,
    Options,
    adjusted,
    estimate_effects,
    judge_weighting,
)
from labkit.methods.weighting.inverse_weights import Weighting
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import BinaryFit, Link
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.sample import arguments
from labkit.sample.arguments import Ranks
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, selection_score, treatment_score
from labkit.scores.judgement import ScoreResult
from labkit.scores.overlap import warn_if_thin
from labkit.scores.trimming import Trimming, TrimRule

ASSUMPTIONS = {
    "selected": [
        "Among the selected, the treatment is as good as randomly assigned given the covariates.",
        "Overlap: both arms occur at every value of the covariates.",
    ],
    "population": [
        "The treatment is as good as randomly assigned given the covariates.",
        "Outcomes are missing at random given the treatment and the covariates.",
        "Overlap: both arms occur, and may be selected, at every value of the covariates.",
    ],
}


@dataclass(repr=False, eq=False, kw_only=True)
class IPWResult(ScoreResult):
    """Effects by plain weighting. For the selected, `scores` has their rows alone, and p is 1."""


@estimator(
    Rung(
        step=Step.IGNORABLE,
        place=20,
        name="Plain weighting",
        population="the selected",
        assumes="Among the selected, treatment is random given the covariates; overlap.",
    ),
    trial=Trial(dials={"rho": 0.0}),
)
def ipw(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    selection_covariates: Terms = None,
    target: Literal["selected", "population"] = "selected",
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
) -> IPWResult:
    """Mean and quantile effects by weighting, when selection depends on observables alone.

        E[Y(1)] = E[w D Y | S = 1] / E[w D | S = 1],   w = 1 / pi(X)  or  1 / (pi(X) p(D, X))

    and likewise for Y(0), with 1 - D and 1 - pi. If those who are selected differ in ways that
    are not observed, use `nested_ipw` or bounds.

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
    selection_covariates
        Replaces the treatment and the covariates in the selection equation, which only
        `target="population"` has.
    target
        "selected" fits pi = P(D = 1 | X) on the selected. "population" fits it on everyone,
        assumes that outcomes are missing at random, and divides by p = P(S = 1 | D, X) as well.
    quantiles
        Ranks between 0 and 1 at which to compare the distributions as well.
    doubly_robust
        Also regress the outcome on the covariates in each arm, with the same weights,
        and average the predictions over the target. That removes the differences that the weights
        leave, as they do where overlap is thin. Not for quantiles.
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
    IPWResult
        Terms `effect`, `outcome_1` and `outcome_0`, with `scores` and `balance_tests()`. Plots
        "estimates", "overlap", "balance" and "weights".

    References
    ----------
    Hirano, Imbens and Ridder (2003), Econometrica 71; Firpo (2007), Econometrica 75.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.ipw(
    ...     lk.datasets.load("wives"), outcome="log_wage", treatment="college",
    ...     covariates="age + I(age**2) + black + hispanic", target="population",
    ... )
    >>> print(fit.tidy()["estimate"].round(2).tolist())
    [0.42, 2.51, 2.09]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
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
    arguments.one_of("target", target, ASSUMPTIONS)
    if target == "selected" and selection_covariates is not None:
        raise InputError(
            'selection_covariates needs target="population": for the selected, ipw fits no '
            "selection equation."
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
    return estimate(
        data,
        roles,
        partial(_fit, options=options),
        selected_only=target == "selected",
        coded=True,
        counted=True,
    )


def _fit(sample: Sample, options: Options) -> IPWResult:
    scores = _SeparateScores.fit(sample, options.link)
    weighting = Weighting(
        sample=sample,
        scores=scores,
        target=options.target,
        trimming=options.trimming,
        ranks=options.ranks,
    )
    judgement = judge_weighting(weighting, options)
    if not options.doubly_robust:
        warn_if_thin(sample, options.trimming.apply(scores.pi), REMEDY)
    effects = adjusted(weighting, degree=0) if options.doubly_robust else weighting
    claim = Claim(
        method="Doubly robust weighting"
        if options.doubly_robust
        else "Inverse probability weighting",
        population="the selected" if options.target == "selected" else "everyone",
        assumptions=ASSUMPTIONS[options.target],
    )
    estimates = estimate_effects(effects, weighting, options)
    return IPWResult._judged(sample, claim, estimates, judgement)


@dataclass(frozen=True)
class _SeparateScores:
    """pi = P(D = 1 | X) and p = P(S = 1 | D, X). `selection` is None if every row is selected."""

    treatment: Score
    selection: BinaryFit | None

    @classmethod
    def fit(cls, sample: Sample, link: Link) -> Self:
        treatment = treatment_score(sample, sample.covariates, link)
        if sample.selected.all():
            return cls(treatment, None)
        regressors = sample.selection_regressors()
        return cls(treatment, selection_score(sample, regressors, link, may_reach_one=True).fit)

    @property
    def pi(self) -> FloatArray:
        return self.treatment.fit.probability

    @cached_property
    def p(self) -> FloatArray:
        return self.selection.probability if self.selection else np.ones(len(self.pi))

    def refit(self, weights: FloatArray) -> Self:
        return replace(
            self,
            treatment=replace(self.treatment, fit=self.treatment.fit.refit(weights)),
            selection=self.selection.refit(weights) if self.selection else None,
        )

    def propagate(self, on_pi: FloatArray, on_p: FloatArray) -> FloatArray:
        influence = self.treatment.fit.propagate(on_pi)
        return influence + self.selection.propagate(on_p) if self.selection else influence

    def describe(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Plot]]:
        return {}, {}
