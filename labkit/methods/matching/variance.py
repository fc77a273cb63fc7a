"""How a matching estimate varies from sample to sample."""

from dataclasses import replace

import numpy as np

from labkit.inference.influence import sandwich
from labkit.methods.matching.matches import TIE, Matches, sorted_arms
from labkit.methods.matching.neighbours import nearest
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.linear import least_squares
from labkit.sample.sample import Sample

# Of the polynomial in the score that stands for each arm's mean outcome.
DEGREE = 5


def linear_form(
    own: FloatArray,
    lent: FloatArray,
    *,
    treated: BoolArray,
    score: FloatArray,
    outcome: FloatArray,
    effect: FloatArray | float,
    curves: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """What each row adds to the total contrast, and that total's derivative in the row's score.

    Both expand around m1 and m0, each arm's mean outcome given the score. `curves` holds m1, its
    slope, m0 and its slope. A row whose score rises is compared with other rows, which moves its
    contrast along those curves. It is also lent at other odds, and the log odds rise by
    1 / (score (1 - score)).
    """
    one, slope_one, zero, slope_zero = curves
    residual = outcome - np.where(treated, one, zero)
    part = own * (one - zero - effect) + (own + lent) * np.where(treated, residual, -residual)
    on_score = np.where(
        treated, -own * slope_zero - lent * slope_one, own * slope_one + lent * slope_zero
    )
    return part, on_score - lent * residual / np.maximum(score * (1 - score), TIE)


def derivatives(matches: Matches, score: FloatArray, seen: Sample) -> tuple[FloatArray, FloatArray]:
    """The estimate's derivative in each row's weight, the matches held fixed, and in its score."""
    matched, signs = matches.own.sum(), np.where(seen.treated, 1, -1)
    curves = [_curve(score, seen, arm) for arm in (seen.treated, ~seen.treated)]
    part, on_score = linear_form(
        matches.own,
        matches.lent,
        treated=seen.treated,
        score=score,
        outcome=seen.outcome,
        effect=(signs * matches.weights) @ seen.outcome / matched,
        curves=np.concatenate(curves),
    )
    return part / matched / seen.weights, on_score / matched


def _curve(score: FloatArray, seen: Sample, arm: BoolArray) -> FloatArray:
    """An arm's least-squares polynomial in the score, and its slope, at each row.

    Beyond the arm's own scores it is flat, because every row there has the same matches.
    """
    within = np.clip(score, score[arm].min(), score[arm].max())
    powers = np.vander(within - score[arm].mean(), DEGREE + 1, increasing=True)
    basis = whiten(powers[arm, 1:])
    fit = least_squares(basis.values, seen.outcome[arm], seen.weights[arm])
    coefficients = np.zeros(DEGREE + 1)
    coefficients[np.append(True, basis.kept)] = basis.transform @ fit.coefficients
    slopes = powers[:, :-1] @ (coefficients * np.arange(DEGREE + 1))[1:]
    return np.array([powers @ coefficients, slopes * (within == score)])


def abadie_imbens(
    matches: Matches, score: FloatArray, seen: Sample, *, neighbors: int, influence: FloatArray
) -> tuple[float, float]:
    """The variance with the scores known: over all selected rows, as in R, and over the matched.

    It is the spread of the contrasts, plus what reusing a row as a match adds. An unmatched row
    has a contrast of zero. Clusters multiply it by as much as they do that of the `influence`.
    """
    noise, design_effect = _outcome_variance(score, seen, neighbors), 1.0
    if seen.clusters is not None or seen.strata is not None:
        simple = replace(seen, clusters=None, crossed_clusters=None, strata=None)
        unclustered = sandwich(influence, simple).item()
        design_effect = sandwich(influence, seen).item() / max(unclustered, 1e-300)

    def over(rows: FloatArray) -> float:
        spread = np.sum((matches.own * matches.contrast - rows * matches.effect) ** 2)
        reuse = matches.lent * (matches.lent + 2 * rows) - matches.lent_squares
        return design_effect * max(float(spread + reuse @ noise), 0.0) / rows.sum() ** 2

    return over(seen.weights), over(matches.own)


def _outcome_variance(score: FloatArray, seen: Sample, neighbors: int) -> FloatArray:
    """Var(Y | pi, D) for each row, from the row and its nearest neighbours in its own arm."""
    variance = np.zeros(len(seen))
    for rows in sorted_arms(score, seen.treated):
        near = nearest(score[rows], score[rows], min(neighbors + 1, len(rows)), TIE)
        values, size = seen.outcome[rows] - seen.outcome[rows].mean(), near.stop - near.start
        squares = near.sums(values**2) - near.sums(values) ** 2 / size
        variance[rows] = squares / np.maximum(size - 1, 1)
    return variance
