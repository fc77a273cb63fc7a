"""How well the learners did, and whether what they missed matters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labkit.inference.influence import sandwich
from labkit.methods.double_ml.cross_fitting import Predictions
from labkit.methods.double_ml.curves import missed_patterns
from labkit.methods.double_ml.folds import selected_arms
from labkit.methods.double_ml.learners import Learners, name_of
from labkit.methods.double_ml.score import Score
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import mean
from labkit.numerics.linear import side_by_side
from labkit.sample.sample import Sample
from labkit.scores.imbalance import matters
from labkit.scores.overlap import effective_sizes
from labkit.scores.trimming import Trimming

# Chance alone seldom takes an R-squared on new rows below this.
_WORSE_THAN_THE_MEAN = -0.25
# How many of its own standard errors a bias must be from zero.
_BEYOND_CHANCE = 2.5


@dataclass(frozen=True)
class Checks:
    """Judges one score. Findings go to the sample's report."""

    sample: Sample
    score: Score
    learners: Learners

    def overlap(self, trimming: Trimming) -> dict[str, Any]:
        """Report on trimming in the whole target, and on weights that a few rows carry."""
        sample, predictions, members = self.sample, self.score.predictions, self.score.one.members
        inside = trimming.apply(predictions.pi).inside
        if not sample.selected[members].all():
            inside &= trimming.apply(predictions.p, from_below=True).inside
        share = trimming.describe(inside[members], sample.report, "row")
        seen = sample.without_regressors().take(sample.selected)
        final = final_weights(self.score)[sample.selected]
        return {"share_trimmed": share, **effective_sizes(seen, final)}

    def fit(self) -> pd.DataFrame:
        """Each learner's error on rows that it had not seen, with a warning if it is very large."""
        sample = self.sample
        table = learner_errors(sample, self.score.predictions, self.learners)
        worst = table.loc[table["r_squared"].idxmin()]
        if worst["r_squared"] < _WORSE_THAN_THE_MEAN:
            sample.report.warn(
                "learner_overfits",
                f"On rows that it had not seen, the learner ({worst['learner']}) predicts "
                f"{worst['task']} worse than a plain mean would (R² = {worst['r_squared']:.2f}). "
                "It has learned noise, which makes the estimate noisy and its interval unreliable.",
                "Use fewer covariates, or a learner with a penalty or with larger leaves.",
            )
        return table

    def leftover_bias(self) -> float:
        """What curves in the covariates, fitted to the residuals, would take off the effect.

        The bias is the product of two mistakes: a pattern that the outcome's learner missed, and
        an imbalance in that pattern that the weights left. Either alone does no harm.
        """
        sample, score = self.sample, self.score
        one, zero = missed_patterns(sample, score)
        bias = float((zero - one).sum())
        mass = sample.weights * score.one.members
        of_bias = (zero - one - bias * mass / mass.sum()) / sample.weights
        both = sandwich(side_by_side(of_bias, score.influence()[:, 0]), sample)
        bias_error, error = np.sqrt(np.diag(both))
        more_than_rounding = error > 1e-12 * np.abs(sample.outcome).max()
        if (
            more_than_rounding
            and matters(np.array(bias), error)
            and abs(bias) > _BEYOND_CHANCE * bias_error
        ):
            # A power can do harm: it runs off in the tails, just where the weights are largest.
            spline = "a spline in covariates, such as bs(x, df=5) in place of x"
            remedy = f'Use learners="boosting" or "forest", or put {spline}.'
            if sample.instruments:
                remedy = f"Put {spline}, or use nested_ipw with doubly_robust=True."
            elif not self.learners.linear:
                remedy = "Try other learners, and prefer those with the smaller errors."
            sample.report.warn(
                "learners_miss_pattern",
                f"The learners ({self.learners}) have missed a pattern in how "
                f"{sample.outcome_name!r} varies with the covariates, and the weights do not "
                "balance that pattern either. "
                f"This makes the effect too {'high' if bias > 0 else 'low'} by about "
                f"{abs(bias):.2g}, where its standard error is {error:.2g}.",
                f'{remedy} Look at plot("residuals").',
            )
        return bias


def learner_errors(sample: Sample, predictions: Predictions, learners: Learners) -> pd.DataFrame:
    """How far each learner's predictions are from what happened."""
    one, zero = selected_arms(sample)
    everyone = np.ones(len(sample), dtype=bool)
    tasks: dict[str, tuple[Any, np.ndarray, FloatArray, BoolArray]] = {
        "outcome_1": (learners.outcome, sample.outcome, predictions.mu_1, one),
        "outcome_0": (learners.outcome, sample.outcome, predictions.mu_0, zero),
        "treatment": (learners.treatment, sample.treated, predictions.pi, everyone),
    }
    if not sample.selected.all():
        tasks["selection"] = (learners.selection, sample.selected, predictions.p, everyone)
    rows = []
    for task, (learner, actual, predicted, among) in tasks.items():
        weights = sample.weights * among
        error = mean((actual - predicted) ** 2, weights)
        variance = mean((actual - mean(actual, weights)) ** 2, weights)
        varies = np.ptp(actual[weights > 0].astype(float)) > 0
        r_squared = 1 - error / variance if varies else np.nan
        rows.append((task, name_of(learner), np.sqrt(error), r_squared))
    return pd.DataFrame(rows, columns=["task", "learner", "rmse", "r_squared"])


def final_weights(score: Score) -> FloatArray:
    """The weight of each row's residual, sampling weight included."""
    return score.one.weights * (score.one.scaled_factor + score.zero.scaled_factor)
