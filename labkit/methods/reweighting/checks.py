"""What a user should know before believing a set of DFL weights."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from labkit.inference.influence import sandwich
from labkit.methods.reweighting.counterfactual import Distributions
from labkit.methods.reweighting.decomposition import Decomposition
from labkit.methods.reweighting.odds import Odds, Weighting
from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import independent
from labkit.numerics.distribution import mean, mean_influence
from labkit.plots.canvas import Plot
from labkit.sample.sample import Sample
from labkit.scores.balance import balance_tests
from labkit.scores.fit import Score
from labkit.scores.imbalance import check_bias
from labkit.scores.nested import only_binary_instruments
from labkit.scores.overlap import judge_weights


@dataclass(frozen=True, kw_only=True)
class Remedy:
    """The estimator's own `advice` on poor weights, and whether a regression was `applied`."""

    advice: str = ""
    applied: bool = False


def judge_decomposition(
    decomposition: Decomposition, odds: Odds
) -> tuple[dict[str, Any], dict[str, Plot]]:
    """The diagnostics, plots and findings of `dfl`, whose reported weights are these `odds`."""
    sample, distributions = decomposition.sample, decomposition.distributions
    diagnostics, plots = judge_odds(
        distributions.seen,
        decomposition.score,
        odds,
        decomposition.weighting,
        _remedy(distributions),
    )
    if decomposition.nested:
        strength, picture = decomposition.nested.describe(sample)
        diagnostics, plots = diagnostics | strength, plots | picture
    _remark(sample, distributions)
    return diagnostics, plots


def judge_odds(
    seen: Sample,
    score: Score,
    odds: Odds,
    weighting: Weighting,
    remedy: Remedy,
    *,
    tests: bool = True,
) -> tuple[dict[str, Any], dict[str, Plot]]:
    """The weights' diagnostics and plots, with warnings of poor overlap and of imbalance.

    The `tests` of balance fit a model for each covariate, and take most of the time.
    """
    trimming = weighting.trimming
    _warn_of_a_rare_group(seen, odds, trimming.trim)
    share_trimmed = trimming.describe(odds.trimmed.inside, seen.report, counts=seen.frequencies)
    matched, regressors = seen, score.regressors.light()
    pi, mass = score.fit.probability, odds.reweighted
    if weighting.unmatched.any():
        rows = ~weighting.unmatched
        matched = seen.without_regressors().take(rows)
        regressors, pi, mass = regressors.take(rows), pi[rows], mass[rows]
        regressors = regressors.keep(independent(regressors.values))
    diagnostics, plots = judge_weights(
        matched, regressors, pi, mass, trimming, remedy=remedy.advice, adjusted=remedy.applied
    )
    if not remedy.applied:
        error_of = partial(_structure_error, seen, odds)
        check_bias(score, seen, odds.reweighted, error_of=error_of, remedy=remedy.advice)
    if tests:
        diagnostics["balance_tests"] = balance_tests(regressors, matched, mass)
    return {"share_trimmed": share_trimmed, **diagnostics}, plots


def _structure_error(seen: Sample, odds: Odds, outcome: FloatArray) -> float:
    """The standard error of the structure effect on the mean of some other outcome."""
    one, zero = (mean_influence(outcome, odds.reweighted, g) for g in (seen.treated, ~seen.treated))
    return float(np.sqrt(sandwich(odds.influence((one - zero)[:, None]), seen).item()))


def _warn_of_a_rare_group(seen: Sample, odds: Odds, trim: float) -> None:
    """A rare group's scores are all small, so a trim that is mild elsewhere flattens its odds."""
    for group in (0, 1):
        share = mean(seen.treated == group, seen.weights)
        if share < min(3 * trim, 0.1) and seen.people(odds.trimmed.inside) < 0.95 * seen.people():
            seen.report.warn(
                "rare_group",
                f"Only {share:.1%} of the selected have {seen.arm_name(group)}, so scores within "
                f"trim={trim:g} of the limit are ordinary. Trimming them makes the weights too "
                "even, and part of the composition effect is then counted as structure.",
                f"Pass a trim far below that share, such as {share / 50:.1g}.",
            )


def _remedy(distributions: Distributions) -> Remedy:
    """A regression mends imbalance in the mean, and in no other statistic."""
    if distributions.doubly_robust:
        return Remedy(applied=len(distributions.statistics.labels()) == 1)
    return Remedy(
        advice="For the mean, pass doubly_robust=True, so that a regression removes the "
        "differences that the weights leave."
    )


def _remark(sample: Sample, distributions: Distributions) -> None:
    report = sample.report
    if not sample.covariates and not sample.instruments:
        report.note(
            "no_composition",
            "There are no covariates to balance, so the whole gap counts as structure.",
        )
    if distributions.doubly_robust:
        others = len(distributions.statistics.labels()) > 1
        report.note(
            "doubly_robust_means",
            "The means are doubly robust."
            + (" The other statistics rest on the weights alone." if others else ""),
        )
    if only_binary_instruments(sample):
        report.warn(
            "binary_instruments",
            "The instruments take only a few values, so at equal covariates the groups seldom "
            "share a selection score, and the correction rests on the score's functional form. "
            "It may remove only part of the bias.",
            "Use a continuous instrument if there is one, or compare quantile_bounds.",
        )
