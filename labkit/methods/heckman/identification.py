"""Whether the selection equation moves the Mills ratio enough to identify the model."""

from typing import Any

import numpy as np

from labkit.errors import EstimationError
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Factored
from labkit.numerics.linear import gram, solve
from labkit.plots.canvas import Plot
from labkit.sample.sample import Sample
from labkit.scores.fit import Score
from labkit.scores.instruments import instrument_plot, instrument_strength


def judge_identification(
    sample: Sample, score: Score, two_step: TwoStep
) -> tuple[dict[str, Any], dict[str, Plot]]:
    """How much of the Mills ratio is left once the outcome's regressors are held fixed."""
    return judge_instruments(sample, score, mills_r_squared(sample, two_step, "selected rows"))


def mills_r_squared(sample: Sample, two_step: TwoStep, rows: str) -> float:
    """The share of the Mills ratio that the regressors explain. Refuses a fit with no answer."""
    design, ratio = two_step.design, two_step.ratio
    counts = sample.counts[two_step.selected].astype(float)
    if isinstance(design, Factored) or sample.frequencies is not None:
        slopes = solve(gram(design, counts), (counts * ratio) @ design)
    else:
        # The columns of a basis are uncorrelated.
        slopes = ratio @ design / len(ratio)
    left = mean((ratio - design @ slopes) ** 2, counts)
    if left < 1e-10 * np.mean(ratio**2):
        raise EstimationError(
            "The inverse Mills ratio is a combination of the outcome's regressors, so the model "
            "is not identified. Pass instruments that move selection but not the outcome."
        )
    no_residual = two_step.regression.residuals.std() <= 1e-10 * np.abs(two_step.outcome).max()
    if no_residual or counts.sum() <= design.shape[1] + 1:
        raise EstimationError(
            f"The regressors fit {sample.outcome_name!r} exactly in the {counts.sum():,.0f} "
            f"{rows}, so its error has no variance. Check the outcome, or use fewer covariates."
        )
    signed = two_step.signs * ratio
    return float(1 - left / mean((signed - mean(signed, counts)) ** 2, counts))


def excluded(sample: Sample, score: Score) -> bool:
    """Whether the selection equation has a regressor that the outcome's equation lacks."""
    return not set(score.regressors.names) <= {*sample.covariates.names, sample.treatment_name}


def judge_instruments(
    sample: Sample, score: Score, r_squared: float, moves: str = "selection"
) -> tuple[dict[str, Any], dict[str, Plot]]:
    """The diagnostics and the plot of the instruments, with a warning if they are weak or none."""
    diagnostics = {"mills_r_squared": r_squared}
    if sample.instruments:
        strength = instrument_strength(score, sample, moves)
        return diagnostics | strength, {"instrument": instrument_plot(score, sample, strength)}
    if not excluded(sample, score):
        sample.report.warn(
            "no_instrument",
            f"There is no instrument: nothing moves {moves} that is not also in the outcome's "
            f"equation. Its regressors explain {r_squared:.1%} of the inverse Mills ratio, and "
            "the correction rests on the rest, which is only the curve of the normal distribution.",
            f"Pass instruments that move {moves} but not the outcome, or use bounds.",
        )
    return diagnostics, {}
