"""A weighted multinomial logit."""

from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.distribution import total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import gram, invert


@dataclass(frozen=True)
class MultinomialFit:
    """`coefficients` has a row for each category but the first; `own` is P(a row's category).

    If `separated`, the probabilities are at their limits and the coefficients mean nothing.
    """

    coefficients: FloatArray
    own: FloatArray
    separated: bool


def fit_multinomial(
    design: Matrix, codes: IntArray, weights: FloatArray, start: FloatArray | None = None
) -> MultinomialFit:
    """Newton's method, on a well-conditioned design with an intercept and codes from zero."""
    chosen = np.arange(codes.max() + 1)[:, None] == codes
    weights = weights * (len(weights) / total(weights))
    coefficients = np.zeros((len(chosen) - 1, design.shape[1])) if start is None else start

    def evaluate(point: FloatArray) -> tuple[FloatArray, FloatArray, float]:
        index = np.vstack([np.zeros(len(codes)), (design @ point.T).T])
        chances = np.exp(index - index.max(axis=0))
        chances /= chances.sum(axis=0)
        own = np.maximum((chances * chosen).sum(axis=0), 1e-100)
        return chances[1:], own, float(weights @ np.log(own))

    chances, _, likelihood = evaluate(coefficients)
    for _ in range(200):
        gradient = ((chosen[1:] - chances) * weights) @ design
        step = (invert(_information(design, chances, weights)) @ gradient.ravel()).reshape(
            gradient.shape
        )
        # The squared length of the step, in standard errors. A refit needs less accuracy.
        if np.vdot(gradient, step) < (1e-8 if start is None else 1e-4):
            separated = np.abs(design @ step.T).max() > 0.02
            return MultinomialFit(coefficients + step, evaluate(coefficients + step)[1], separated)
        for _ in range(40):
            chances, _, reached = evaluate(coefficients + step)
            if reached >= likelihood:
                break
            step /= 2
        coefficients, likelihood = coefficients + step, reached
    raise EstimationError(
        "A multinomial logit did not converge. Look for regressors with extreme values, or use "
        "fewer."
    )


def _information(design: Matrix, chances: FloatArray, weights: FloatArray) -> FloatArray:
    categories, size = len(chances), design.shape[1]
    blocks = np.empty((categories, size, categories, size))
    for j, k in combinations_with_replacement(range(categories), 2):
        if j == k:
            blocks[j, :, j] = gram(design, weights * chances[j] * (1 - chances[j]))
        else:
            blocks[j, :, k] = blocks[k, :, j] = -gram(design, weights * chances[j] * chances[k])
    return blocks.reshape(categories * size, -1)
