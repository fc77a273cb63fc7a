"""Matching on the nested propensity score (Huber 2014)."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Stacked, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.influence import sandwich
from labkit.inference.options import (
    Bootstrap,
    Inference,
    ReplicateWeights,
    Subsample,
    replicate_columns,
)
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.methods.matching import checks, stacked
from labkit.methods.matching.matches import Matches, Matching
from labkit.methods.matching.variance import abadie_imbens, derivatives
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.numerics.distribution import mean
from labkit.numerics.linear import on_all_rows
from labkit.results.result import Claim
from labkit.results.tidy import Estimates
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, require
from labkit.scores.judgement import ScoreResult, Weights, judge
from labkit.scores.nested import (
    ASSUMES,
    ASSUMPTIONS,
    NEEDS_INSTRUMENT,
    NestedScore,
    nested_score,
    note_binary_instruments,
)


@dataclass(repr=False, eq=False, kw_only=True)
class MatchingResult(ScoreResult):
    """An effect by matching. A row's weight in `scores` is its own and what it lends as a match."""


@dataclass(frozen=True, kw_only=True)
class _Options:
    matching: Matching
    variance: str
    link: Link
    inference: Inference
    level: float

    def __post_init__(self) -> None:
        arguments.one_of("variance", self.variance, ("full", "abadie-imbens"))
        if self.variance != "full" and self.inference not in ("auto", "analytic"):
            raise InputError(
                'variance="abadie-imbens" is a formula, so it does not apply with '
                f"inference={self.inference!r}. Leave out one of the two."
            )


@estimator(
    Rung(
        step=Step.INSTRUMENT,
        place=30,
        name="Nested matching",
        population="the selected",
        assumes=f"{ASSUMES}.",
        needs="instruments",
    ),
    trial=Trial(),
    stacked=[Stacked(stacked.matching, free=["caliper"], options={"neighbors": 2})],
)
def nested_matching(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    neighbors: int = 2,
    caliper: float | None = 0.25,
    variance: Literal["full", "abadie-imbens"] = "full",
    link: Link = "probit",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> MatchingResult:
    """The mean effect among the selected, by matching on the nested score.

        effect = mean over the selected of (2 D - 1) (Y - mean Y of the nearest in the other arm)

    where nearness is in pi = P(D = 1 | X, p) and p = P(S = 1 | D, X, Z). Matching is with
    replacement, and ties are all kept. The assumptions are those of `nested_ipw`.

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
    neighbors
        Matches for each row. Sampling weights do not enter this count.
    caliper
        The greatest distance to a match, in standard deviations of pi among the selected, or
        None for no limit. A row with too few neighbours inside it is left out and counted. The
        effect is then for the others, as `population` says.
    variance
        The analytic error. "full" allows for both estimated scores and counts only the matched
        rows. "abadie-imbens" is that of R's Matching, which does neither and is often too small.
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
        "auto" and "analytic" give the error that `variance` names. Matching anew in each draw is
        invalid, so a `Bootstrap` resamples the estimator's linear form (Otsu and Rai 2017). A
        `Subsample` repeats every step, and "none" gives the estimate alone.
    level
        The confidence level.

    Returns
    -------
    MatchingResult
        The term `effect`, with the `scores`, `balance_tests()` and plots of `nested_ipw`.
        `diagnostics` has `unmatched` and `effect_without_caliper`. With analytic errors it adds
        `full_std_error`, and `matched_std_error`, the Abadie-Imbens error over the matched rows.

    References
    ----------
    Huber (2014), Econometric Reviews 33; Abadie and Imbens (2006), Econometrica 74.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.nested_matching(
    ...     lk.datasets.load("wives"), outcome="log_wage", treatment="college",
    ...     covariates="age + I(age**2) + black + hispanic",
    ...     instruments="young_child + other_income",
    ... )
    >>> print(fit.tidy()["estimate"].round(2).item(), fit.diagnostics["unmatched"])
    0.45 413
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
    options = _Options(
        matching=Matching(neighbors=neighbors, caliper=caliper),
        variance=variance,
        link=link,
        inference=inference,
        level=level,
    )
    return estimate(data, roles, partial(_fit, options=options), coded=True)


def _fit(sample: Sample, options: _Options) -> MatchingResult:
    scores, report = nested_score(sample, options.link), sample.report
    note_binary_instruments(sample)
    fit = _Matched.of(sample, scores, options.matching)
    effect, unmatched = fit.matches.effect, fit.matches.unmatched
    checks.note_unmatched(
        unmatched, selected=len(fit.seen), neighbors=options.matching.neighbors, report=report
    )
    weights = Weights(
        values=fit.matches.weights, trimming=None, error_of=fit.error_of, remedy=checks.REMEDY
    )
    judgement = judge(sample, scores, weights)
    uncertainty, errors = _uncertainty(fit, options)
    uncut = mean(fit.matches.contrast, fit.seen.weights)
    if unmatched:
        checks.compare_effects(
            effect,
            without_caliper=uncut,
            error=uncertainty.std_errors[0],
            left_out=unmatched / len(fit.seen),
            report=report,
        )
    claim = Claim(
        method="Nested-score matching",
        population="the selected who have a match" if unmatched else "the selected",
        assumptions=ASSUMPTIONS,
    )
    estimates = Estimates.points(
        {"term": ["effect"]}, np.array([effect]), uncertainty, options.level
    )
    return MatchingResult._judged(
        sample,
        claim,
        estimates,
        judgement,
        unmatched=unmatched,
        effect_without_caliper=uncut,
        **errors,
    )


@dataclass(frozen=True, kw_only=True)
class _Matched:
    """A sample's matches. They cover its selected rows, which are `seen` and have this `score`."""

    sample: Sample
    scores: NestedScore
    matching: Matching
    seen: Sample
    score: FloatArray
    matches: Matches

    @classmethod
    def of(cls, sample: Sample, scores: NestedScore, matching: Matching) -> "_Matched":
        seen, score = sample.without_regressors().take(sample.selected), scores.pi[sample.selected]
        matches = matching.match(
            score, treated=seen.treated, outcome=seen.outcome, weights=seen.weights
        )
        return cls(
            sample=sample, scores=scores, matching=matching, seen=seen, score=score, matches=matches
        )

    def influence(self, outcome: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The influence of the effect on some outcome: with the scores known, and in full."""
        rows = self.sample.selected
        parts = derivatives(self.matches, self.score, replace(self.seen, outcome=outcome[rows]))
        direct, on_pi = (on_all_rows(part[:, None], rows) for part in parts)
        return direct, direct + self.scores.propagate(on_pi)

    def error_of(self, outcome: FloatArray) -> float:
        return float(np.sqrt(sandwich(self.influence(outcome)[1], self.sample).item()))

    def rematch(self, weights: FloatArray) -> FloatArray:
        """The effect with both scores fitted, and the rows matched, under other weights."""
        rows = self.sample.selected & (weights > 0)
        matches = self.matching.match(
            self.scores.refit(weights).pi[rows],
            treated=self.sample.treated[rows],
            outcome=self.sample.outcome[rows],
            weights=weights[rows],
        )
        return np.array([matches.effect])


def _uncertainty(fit: _Matched, options: _Options) -> tuple[Uncertainty, dict[str, float]]:
    """The uncertainty that was asked for, and with a formula the errors among the diagnostics."""
    sample, inference = fit.sample, options.inference
    if isinstance(inference, Subsample):
        sample.report.warn(
            "subsamples_too_wide",
            "A small sample finds worse matches than a large one, so subsampling overstates "
            "matching's standard error, by about a fifth in simulations.",
            "Leave out inference, or pass lk.Bootstrap().",
        )
    if inference == "none" or isinstance(inference, Subsample):
        return quantify(sample, inference, 1, fit.rematch), {}
    direct, influence = fit.influence(sample.outcome)
    full = quantify(
        sample,
        inference,
        1,
        statistic=lambda weights: weights @ influence,
        influence=lambda: influence,
        reweighted=[fit.matches.weights],
    )
    if isinstance(inference, Bootstrap | ReplicateWeights):
        sample.report.note(
            "linear_bootstrap",
            "Matching anew in each draw would give a wrong standard error, so each draw keeps "
            "the matches and reweighs what each row adds to the estimate (its linear form).",
        )
        return full, {}
    as_in_r, matched = abadie_imbens(
        fit.matches,
        fit.score,
        fit.seen,
        neighbors=options.matching.neighbors,
        influence=direct[sample.selected],
    )
    errors = {"matched_std_error": matched**0.5, "full_std_error": float(full.std_errors[0])}
    if options.variance == "full":
        return full, errors
    checks.compare_errors(
        as_in_r**0.5,
        full=errors["full_std_error"],
        unmatched=fit.matches.unmatched,
        report=sample.report,
    )
    description = full.description.replace("analytic", "Abadie-Imbens", 1)
    return replace(full, covariance=np.array([[as_in_r]]), description=description), errors
