"""Weighted probit and logit, with refits that start from an earlier solution."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy.special import erfcx, ndtr

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray
from labkit.numerics.linear import gram, invert, take_rows

Link = Literal["probit", "logit"]

# Both tolerances bound the squared length of the last step, in standard errors. That step is
# still taken, so what remains is far smaller again.
_FIT_TOLERANCE = 1e-8
_REFIT_TOLERANCE = 1e-4
# Under separation the likelihood stops improving while some rows' index keeps moving.
_RUNAWAY = 0.02


def normal_density(index: FloatArray) -> FloatArray:
    """The standard normal density."""
    return np.exp(-0.5 * index * index) / np.sqrt(2 * np.pi)


def mills(index: FloatArray) -> FloatArray:
    """The inverse Mills ratio phi / Phi, accurate in both tails."""
    return np.sqrt(2 / np.pi) / erfcx(index * -np.sqrt(0.5))


def _logistic(index: FloatArray) -> FloatArray:
    return 1 / (1 + np.exp(np.minimum(-index, 700.0)))


def _slope(margin: FloatArray, link: Link) -> FloatArray:
    """The derivative of a row's log likelihood in its margin: its index, signed by its response."""
    return mills(margin) if link == "probit" else _logistic(-margin)


def _curvature(margin: FloatArray, slope: FloatArray, link: Link) -> FloatArray:
    """Minus the second derivative."""
    return slope * (np.maximum(slope + margin, 0.0) if link == "probit" else 1 - slope)


@dataclass(frozen=True)
class BinaryFit:
    """A fitted probit or logit. Arrays have a value for every row, even one of weight zero.

    `runaway` is None, or under separation the direction in which the coefficients diverge. The
    probabilities are then at their limits, but the coefficients mean nothing.
    """

    design: FloatArray
    signs: FloatArray
    weights: FloatArray
    link: Link
    coefficients: FloatArray
    runaway: FloatArray | None = None

    @cached_property
    def index(self) -> FloatArray:
        return self.design @ self.coefficients

    @cached_property
    def probability(self) -> FloatArray:
        """Fitted probabilities, kept strictly inside (0, 1) so that they can be divided by."""
        fitted = ndtr(self.index) if self.link == "probit" else _logistic(self.index)
        return np.clip(fitted, 1e-100, 1 - 1e-16, out=fitted)

    @cached_property
    def density(self) -> FloatArray:
        """The derivative of the probability in the index."""
        if self.link == "probit":
            return normal_density(self.index)
        return self.probability * (1 - self.probability)

    @cached_property
    def residual(self) -> FloatArray:
        """The generalised residual: the derivative of a row's log likelihood in its index."""
        return self.signs * _slope(self.signs * self.index, self.link)

    @cached_property
    def curvature(self) -> FloatArray:
        """Minus the derivative of the generalised residual in the index."""
        return _curvature(self.signs * self.index, self.signs * self.residual, self.link)

    @cached_property
    def bread(self) -> FloatArray:
        """The inverse of the observed information."""
        return invert(gram(self.design, self.weights * self.curvature))

    def influence(self, jacobian: FloatArray | None = None) -> FloatArray:
        """The derivative of each coefficient (columns) in each row's weight (rows).

        Given the derivatives of some statistics (columns) in the coefficients (rows), the
        derivatives of those statistics instead.
        """
        loadings = self.bread if jacobian is None else self.bread @ jacobian
        return (self.design @ loadings) * self.residual[:, None]

    def propagate(self, sensitivity: FloatArray) -> FloatArray:
        """The part of some statistics' influence that comes from having estimated this model.

        `sensitivity` is the derivative of each statistic (columns) in each row's probability.
        """
        return self.influence(self.design.T @ (sensitivity * self.density[:, None]))

    def sensitivity_to_last_regressor(self, sensitivity: FloatArray) -> FloatArray:
        """The derivative of the same statistics in each row's value of the last regressor.

        The regressor moves that row's probability directly, and every row's through the fit.
        """
        slope = self.coefficients[-1]
        on_index = sensitivity * self.density[:, None]
        loadings = self.bread @ (self.design.T @ on_index)
        through_fit = np.outer(self.residual, loadings[-1])
        through_fit -= (slope * self.curvature)[:, None] * (self.design @ loadings)
        return slope * on_index + self.weights[:, None] * through_fit

    def refit(self, weights: FloatArray, design: FloatArray | None = None) -> "BinaryFit":
        """The same model under other weights, and perhaps with slightly changed regressors."""
        residual = self.residual if design is None else None
        design = self.design if design is None else design
        rows, signs, mass = _rows_with_weight(design, self.signs, weights)
        bread = self.bread * (self.weights.sum() / mass.sum())
        coefficients = _quasi_newton(
            rows, signs, mass, self.link, self.coefficients, bread,
            residual if rows is design else None,
        )  # fmt: skip
        runaway = None
        if coefficients is None:
            coefficients, runaway = _newton(rows, signs, mass, self.link, self.coefficients)
            # A rare category may separate in a resample, and the draw is still of use.
            if runaway is not None and self.runaway is None:
                predicted = np.abs(rows @ runaway) > _RUNAWAY
                if mass @ predicted > 0.5 * mass.sum():
                    raise EstimationError("A score's regressors predicted it perfectly.")
        return BinaryFit(design, self.signs, weights, self.link, coefficients, runaway)


def fit_binary(
    design: FloatArray, response: np.ndarray, weights: FloatArray, link: Link
) -> BinaryFit:
    """Maximise the likelihood of a 0/1 response, on a well-conditioned design with an intercept."""
    signs = 2.0 * response - 1.0
    start = np.zeros(design.shape[1])
    coefficients, runaway = _newton(*_rows_with_weight(design, signs, weights), link, start)
    return BinaryFit(design, signs, weights, link, coefficients, runaway)


def _rows_with_weight(
    design: FloatArray, signs: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Leave out rows of weight zero if they are so many that a copy pays, as in a subsample."""
    active = weights > 0
    if not active.any():
        raise EstimationError("No rows were left to fit a score on.")
    if 2 * np.count_nonzero(active) > len(weights):
        return design, signs, weights
    return take_rows(design, active), signs[active], weights[active]


def _newton(
    design: FloatArray, signs: FloatArray, weights: FloatArray, link: Link, start: FloatArray
) -> tuple[FloatArray, FloatArray | None]:
    """Newton's method. Returns the coefficients and, under separation, their direction."""
    weights = weights / weights.mean()
    coefficients = start
    margin = signs * (design @ start)
    slope = _slope(margin, link)
    for _ in range(200):
        gradient = (weights * signs * slope) @ design
        step = invert(gram(design, weights * _curvature(margin, slope, link))) @ gradient
        shift = signs * (design @ step)
        gain = float(gradient @ step)
        if gain < _FIT_TOLERANCE:
            separated = np.abs(shift[weights > 0]).max() > _RUNAWAY
            return coefficients + step, step if separated else None
        # The likelihood is concave, so its slope at the step's end shows a serious overshoot.
        for _ in range(40):
            slope = _slope(margin + shift, link)
            if (weights * slope) @ shift > -0.5 * gain:
                break
            step, shift, gain = step / 2, shift / 2, gain / 2
        coefficients, margin = coefficients + step, margin + shift
    raise EstimationError(
        f"A {link} did not converge. Look for regressors with extreme values, or use fewer."
    )


def _quasi_newton(
    design: FloatArray,
    signs: FloatArray,
    weights: FloatArray,
    link: Link,
    coefficients: FloatArray,
    bread: FloatArray,
    residual: FloatArray | None,
) -> FloatArray | None:
    """BFGS from a nearby solution and its inverse information, or None if it is not working.

    A resample's information is close to the full sample's, so no X'WX has to be formed.
    """
    signed_weights = weights * signs

    def gradient_at(point: FloatArray) -> FloatArray:
        return (signed_weights * _slope(signs * (design @ point), link)) @ design

    gradient = gradient_at(coefficients) if residual is None else (weights * residual) @ design
    tolerance = _REFIT_TOLERANCE * weights.mean()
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
        turn = np.eye(len(step)) - np.outer(step, change) / bend
        bread = turn @ bread @ turn.T + np.outer(step, step) / bend
    return None
