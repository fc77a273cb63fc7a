"""Pictures with which to judge the learners."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from labkit.methods.double_ml.checks import final_weights
from labkit.methods.double_ml.score import Score
from labkit.numerics.arrays import FloatArray
from labkit.plots import style
from labkit.plots.canvas import Plot
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores import figures as weighting
from labkit.scores.trimming import Trimming

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plots_of(sample: Sample, score: Score, trimming: Trimming) -> dict[str, Plot]:
    """Every plot but that of the estimates."""
    arms = {arm: sample.arm_name(arm) for arm in (1, 0)}
    seen, members = sample.selected, score.one.members
    plots: dict[str, Plot] = {
        "overlap": partial(
            weighting.overlap,
            score=score.predictions.pi[members],
            treated=sample.treated[members],
            weights=sample.weights[members],
            arms=arms,
            trimming=trimming,
            label=f"Predicted probability of {arms[1]}",
        ),
        "weights": partial(
            weighting.concentration,
            weights=final_weights(score)[seen],
            treated=sample.treated[seen],
            arms=arms,
        ),
    }
    if sample.covariates:
        plots["residuals"] = partial(
            _residuals,
            covariates=sample.covariates,
            residuals=score.one.residual + score.zero.residual,
            weights=sample.weights * seen,
            outcome=sample.outcome_name,
        )
    return plots


def _residuals(
    ax: "Axes", covariates: Design, residuals: FloatArray, weights: FloatArray, outcome: str
) -> str:
    """Mean residuals along the covariate on which they depend most."""
    seen = weights > 0
    residuals, weights = residuals[seen], weights[seen]
    binned = [_bins(column[seen], residuals, weights) for column in covariates.columns()]
    # Each bin adds its squared mean by its share, less what noise alone would add.
    pattern = [share @ (means**2 - errors**2) for _, means, errors, share in binned]
    worst = int(np.argmax(pattern))
    name, (at, means, errors, _) = covariates.names[worst], binned[worst]
    label = "mean residual, with two standard errors"
    ax.errorbar(at, means, 2 * errors, fmt="o-", color=style.ESTIMATE, label=label)
    style.mark_zero(ax, vertical=False)
    ax.set(
        xlabel=style.plain(f"{name} (the covariate with the clearest pattern)"),
        ylabel=style.plain(f"{outcome} less its prediction"),
        title="What the outcome's learner missed",
    )
    style.legend_below(ax)
    return f"Along {name}, the mean residual runs from {means.min():.2g} to {means.max():.2g}."


def _bins(column: FloatArray, residuals: FloatArray, weights: FloatArray) -> FloatArray:
    """In up to ten bins: the covariate's mean, the residuals' mean and its error, and the share."""
    values = np.unique(column)
    cuts = values if len(values) <= 10 else np.quantile(column, np.linspace(0.1, 0.9, 9))
    bins = np.unique(np.searchsorted(cuts, column), return_inverse=True)[1]
    mass = np.bincount(bins, weights)
    at, means = (np.bincount(bins, weights * each) / mass for each in (column, residuals))
    errors = np.sqrt(np.bincount(bins, (weights * (residuals - means[bins])) ** 2)) / mass
    return np.array([at, means, errors, mass / mass.sum()])
