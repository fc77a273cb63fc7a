"""Two ways to climb the likelihood of a probit or a logit."""

from collections.abc import Callable

import numpy as np

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import gram, solve
from labkit.numerics.links import Link, curvature_at, slope_at

Gradient = Callable[[FloatArray], FloatArray]

# A tolerance bounds the squared length of the last step, in standard errors. That step is still
# taken, so what remains is far smaller again.
FIT_TOLERANCE = 1e-8
# Under separation the likelihood stops improving while some rows' index keeps moving.
RUNAWAY = 0.02


def newton(
    design: Matrix, signs: FloatArray, weights: FloatArray, link: Link, start: FloatArray
) -> tuple[FloatArray, FloatArray | None]:
    """Newton's method. Returns the coefficients and, under separation, their direction."""
    coefficients = start
    margin = signs * (design @ start)
    slope = slope_at(margin, link)
    for _ in range(200):
        gradient = (weights * signs * slope) @ design
        step = solve(gram(design, weights * curvature_at(margin, slope, link)), gradient)
        shift = signs * (design @ step)
        gain = float(gradient @ step)
        if gain < FIT_TOLERANCE:
            separated = np.abs(shift[weights > 0]).max() > RUNAWAY
            return coefficients + step, step if separated else None
        # The likelihood is concave, so its slope at the step's end shows a serious overshoot.
        for _ in range(40):
            slope = slope_at(margin + shift, link)
            if (weights * slope) @ shift > -0.5 * gain:
                break
            step, shift, gain = step / 2, shift / 2, gain / 2
        coefficients, margin = coefficients + step, margin + shift
    raise EstimationError(
        f"A {link} did not converge. Look for regressors with extreme values, or use fewer."
    )


def gradient_of(
    design: Matrix, shift: FloatArray | None, signs: FloatArray, weights: FloatArray, link: Link
) -> Gradient:
    """The log likelihood's gradient, with `shift` added to the last regressor."""
    signed_weights = weights * signs

    def gradient_at(point: FloatArray) -> FloatArray:
        margin = design @ point
        if shift is not None:
            margin += point[-1] * shift
        margin *= signs
        scores = slope_at(margin, link)
        scores *= signed_weights
        gradient = scores @ design
        if shift is not None:
            gradient[-1] += scores @ shift
        return gradient

    return gradient_at


def quasi_newton(
    gradient_at: Gradient,
    coefficients: FloatArray,
    bread: FloatArray,
    tolerance: float,
    at_start: FloatArray | None = None,
) -> FloatArray | None:
    """BFGS from a nearby solution and its inverse information, or None if it is not working.

    A resample's information is close to the full sample's, so no X'WX has to be formed.
    """
    gradient = gradient_at(coefficients) if at_start is None else at_start
    last_gain = np.inf
    for _ in range(12):
        step = bread @ gradient
        gain = float(gradient @ step)
        if gain < tolerance:
            return coefficients + step
        if not gain < 0.5 * last_gain:
            return None
        coefficients, last_gain = coefficients + step, gain
        previous, gradient = gradient, gradient_at(coefficients)
        change = previous - gradient
        bend = step @ change
        if not bend > 0:
            return None
        pull = bread @ change
        half = np.outer(step, (step * (1 + change @ pull / bend) / 2 - pull) / bend)
        bread = bread + half + half.T
    return None
