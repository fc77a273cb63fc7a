"""What the data say against a fitted process."""

import numpy as np

from labkit.errors import count, listing
from labkit.inference.influence import sandwich, wald_test
from labkit.methods.quantile_regression.influence import Linearised
from labkit.methods.quantile_regression.process import Process
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample
from labkit.sample.shape import OutcomeShape

# A plane needs this many rows on each side, and one more for each coefficient.
_FEWEST_BEYOND = 5
# A plane is bent by a cut-off outcome once this share of its fitted values reach the cut.
MUCH_CUT = 0.02


def copula_test(sample: Sample, linearised: Linearised) -> dict[str, float]:
    """Test that one theta suits the low, the middle and the high ranks alike.

    Theta sets the sum of the ranks' moments to zero. Their trend and their bend are left to test.
    """
    selection = linearised.process.selection
    if selection is None or not selection.estimated or len(ranks := selection.moment.ranks) < 2:
        return {}
    centred = ranks - ranks.mean()
    contrasts = np.column_stack([centred, centred**2])[:, : len(ranks) - 1]
    values = selection.moment.at(selection.theta).by_rank @ contrasts
    _, p_value = wald_test(values, sandwich(linearised.of_moments(contrasts), sample))
    if p_value < 0.01:
        sample.report.warn(
            "copula_misfits",
            f"No one {selection.moment.copula.title} copula suits the low, middle and high "
            f"quantiles of {sample.outcome_name!r} (p = {p_value:.2g}). The copula has the wrong "
            "shape, the quantiles are not linear, or the instruments move the outcome. The "
            "correction may then be wrong, most of all in the tails.",
            "Try the other copula and richer covariates. quantile_bounds needs no copula.",
        )
    return {"copula_p_value": p_value}


def warn_of_thin_tails(sample: Sample, process: Process, ranks: FloatArray) -> None:
    """Selection can leave hardly anyone seen below a quantile of everyone's outcomes."""
    shares = np.interp(ranks, process.model.ranks, process.shares_below)
    beyond = np.minimum(shares, 1 - shares) * effective_size(process.problem.weights)
    width = process.problem.design.shape[1]
    if (thin := beyond < _FEWEST_BEYOND + width).any():
        sample.report.warn(
            "few_rows_beyond_quantile",
            f"Few of the selected lie beyond quantile {listing(ranks[thin].round(6))}: as few as "
            f"{beyond.min():.0f}, for {count(width, 'coefficient')}. The estimates there rest on "
            "those rows, and their intervals are unreliable.",
            "Use quantiles nearer the middle, or fewer covariates.",
        )


def warn_of_capped_moment(sample: Sample, process: Process) -> None:
    """A top code bends the planes that reach it, and through theta all the others."""
    selection, shape = process.selection, OutcomeShape.of(sample)
    if selection is None or not selection.estimated or not shape.top_coded:
        return
    problem, moment = process.problem, selection.moment
    cap, planes = shape.top - 1e-9 * problem.spread, moment.at(selection.theta).planes
    shares = [
        problem.weights @ (problem.design @ plane + problem.centre >= cap) for plane in planes
    ]
    capped = np.array(shares) > MUCH_CUT
    if capped.any():
        sample.report.warn(
            "top_coded_outcome",
            f"{sample.outcome_name!r} looks top-coded at {shape.top:.4g}, and the regressions "
            f"that estimate theta reach that cap from quantile {moment.ranks[capped][0]:g} on. "
            "That distorts theta, and so the correction at every quantile.",
            "Pass moment_quantiles= with lower ranks only.",
        )
