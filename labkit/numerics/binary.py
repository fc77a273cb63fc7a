"""Weighted probit and logit, with refits that start from an earlier solution."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import gram, invert, side_by_side, solve, take_rows
from labkit.numerics.normal import mills, normal_cdf, normal_density
from labkit.numerics.patterns import Patterns

Link = Literal["probit", "logit"]

# Both tolerances bound the squared length of the last step, in standard errors. That step is
# still taken, so what remains is far smaller again.
FIT_TOLERANCE = 1e-8
_REFIT_TOLERANCE = 1e-4
# Under separation the likelihood stops improving while some rows' index keeps moving.
_RUNAWAY = 0.02
_WIDE, _LONG = 8, 10_000


def _upper_logistic(index: FloatArray) -> FloatArray:
    """1 / (1 + exp(index)), in one array."""
    values = np.minimum(index, 700.0)
    np.exp(values, out=values)
    values += 1
    return np.reciprocal(values, out=values)


def _slope(margin: FloatArray, link: Link) -> FloatArray:
    """The derivative of a row's log likelihood in its margin: its index, signed by its response."""
    return mills(margin) if link == "probit" else _upper_logistic(margin)


def _curvature(margin: FloatArray, slope: FloatArray, link: Link) -> FloatArray:
    """Minus the second derivative."""
    return slope * (np.maximum(slope + margin, 0.0) if link == "probit" else 1 - slope)


@dataclass(frozen=True)
class BinaryFit:
    """A fitted probit or logit. Arrays have a value for every row, even one of weight zero.

    `runaway` is None, or under separation the direction in which the coefficients diverge. The
    probabilities are then at their limits, but the coefficients mean nothing. `offset` is added
    to the index. Where many rows are alike, the work is done by `distinct`, the same fit to one row
    of each of the `patterns`.
    """

    design: Matrix
    signs: FloatArray
    weights: FloatArray
    link: Link
    coefficients: FloatArray
    runaway: FloatArray | None = None
    offset: FloatArray | None = None
    patterns: Patterns | None = None
    distinct: "BinaryFit | None" = None

    @cached_property
    def index(self) -> FloatArray:
        if self.patterns and self.distinct:
            return self.patterns.spread(self.distinct.index)
        index = self.design @ self.coefficients
        return index if self.offset is None else index + self.offset

    @cached_property
    def probability(self) -> FloatArray:
        """Fitted probabilities, kept strictly inside (0, 1) so that they can be divided by."""
        if self.patterns and self.distinct:
            return self.patterns.spread(self.distinct.probability)
        fitted = normal_cdf(self.index) if self.link == "probit" else _upper_logistic(-self.index)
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
        if self.distinct:
            return self.distinct.bread
        return invert(gram(self.design, self.weights * self.curvature))

    def influence(self, jacobian: FloatArray | None = None) -> FloatArray:
        """The derivative of each coefficient (columns) in each row's weight (rows).

        Given the derivatives of some statistics (columns) in the coefficients (rows), the
        derivatives of those statistics instead.
        """
        loadings = self.bread if jacobian is None else self.bread @ jacobian
        influence = self.design @ loadings
        influence *= self.residual[:, None]
        return influence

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

    def refit(
        self,
        weights: FloatArray,
        shift: FloatArray | None = None,
        *,
        tolerance: float = _REFIT_TOLERANCE,
    ) -> "BinaryFit":
        """The same model under other weights, and perhaps with its last regressor a little shifted.

        A shift spares a copy of the design, so the answer has only its index and probabilities.
        """
        unit, patterns = _unit(weights), self.patterns
        if not (patterns and self.distinct) or not (shift is None or patterns.respects(shift)):
            return self._refit(weights, shift, tolerance, unit)
        moved = None if shift is None else shift[patterns.example]
        distinct = self.distinct._refit(patterns.sums(weights), moved, tolerance, unit)
        return replace(
            self,
            weights=weights,
            coefficients=distinct.coefficients,
            runaway=distinct.runaway,
            offset=None if shift is None else distinct.coefficients[-1] * shift,
            distinct=distinct,
        )

    def _refit(
        self, weights: FloatArray, shift: FloatArray | None, tolerance: float, unit: float
    ) -> "BinaryFit":
        rows, signs, mass = _rows_with_weight(self.design, self.signs, weights)
        whole = rows is self.design
        moved = shift if whole or shift is None else shift[weights > 0]
        bread = self.bread * (self.weights.sum() / mass.sum())
        coefficients = _quasi_newton(
            rows,
            moved,
            signs,
            mass,
            self.link,
            self.coefficients,
            bread,
            self.residual if whole and shift is None else None,
            tolerance * unit,
        )
        runaway = None
        if coefficients is None:
            rows = rows if moved is None else side_by_side(rows[:, :-1], rows[:, -1] + moved)
            coefficients, runaway = _newton(rows, signs, mass / unit, self.link, self.coefficients)
            # A rare category may separate in a resample, and the draw is still of use.
            if runaway is not None and self.runaway is None:
                predicted = np.abs(rows @ runaway) > _RUNAWAY
                if mass @ predicted > 0.5 * mass.sum():
                    raise EstimationError("A score's regressors predicted it perfectly.")
        offset = None if shift is None else coefficients[-1] * shift
        return BinaryFit(self.design, self.signs, weights, self.link, coefficients, runaway, offset)


def fit_binary(
    design: Matrix,
    response: np.ndarray,
    weights: FloatArray,
    link: Link,
    patterns: Patterns | None = None,
) -> BinaryFit:
    """Maximise the likelihood of a 0/1 response, on a well-conditioned design with an intercept.

    Rows that share one of the `patterns` have the same regressors and response.
    """
    signs, unit = 2.0 * response - 1.0, _unit(weights)
    if patterns is None:
        return _fit(design, signs, weights, link, unit)
    rows = np.asfortranarray if isinstance(design, np.ndarray) else Factored.of
    example = patterns.example
    distinct = _fit(rows(design[example]), signs[example], patterns.sums(weights), link, unit)
    return replace(
        distinct, design=design, signs=signs, weights=weights, patterns=patterns, distinct=distinct
    )


def _fit(
    design: Matrix, signs: FloatArray, weights: FloatArray, link: Link, unit: float
) -> BinaryFit:
    rows, own_signs, mass = _rows_with_weight(design, signs, weights)
    mass, start = mass / unit, np.zeros(design.shape[1])
    if rows.shape[1] >= _WIDE and len(rows) >= _LONG and not isinstance(rows, Factored):
        # On a basis the information at zero is nearly a multiple of the identity, so BFGS can do
        # the travelling and leave Newton's method, with its costly X'WX, only the last step.
        bread = np.eye(len(start)) / (mass.sum() * (2 / np.pi if link == "probit" else 1 / 4))
        near = _quasi_newton(rows, None, own_signs, mass, link, start, bread, None, FIT_TOLERANCE)
        start = start if near is None else near
    coefficients, runaway = _newton(rows, own_signs, mass, link, start)
    return BinaryFit(design, signs, weights, link, coefficients, runaway)


def _unit(weights: FloatArray) -> float:
    """The weight that counts as one observation when a step is measured in standard errors."""
    active = np.count_nonzero(weights > 0)
    if not active:
        raise EstimationError("No rows were left to fit a score on.")
    return float(weights.sum()) / (len(weights) if 2 * active > len(weights) else active)


def _rows_with_weight(
    design: Matrix, signs: FloatArray, weights: FloatArray
) -> tuple[Matrix, FloatArray, FloatArray]:
    """Leave out rows of weight zero if they are so many that a copy pays, as in a subsample."""
    active = weights > 0
    if 2 * np.count_nonzero(active) > len(weights):
        return design, signs, weights
    return take_rows(design, active), signs[active], weights[active]


def _newton(
    design: Matrix, signs: FloatArray, weights: FloatArray, link: Link, start: FloatArray
) -> tuple[FloatArray, FloatArray | None]:
    """Newton's method. Returns the coefficients and, under separation, their direction."""
    coefficients = start
    margin = signs * (design @ start)
    slope = _slope(margin, link)
    for _ in range(200):
        gradient = (weights * signs * slope) @ design
        step = solve(gram(design, weights * _curvature(margin, slope, link)), gradient)
        shift = signs * (design @ step)
        gain = float(gradient @ step)
        if gain < FIT_TOLERANCE:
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
    design: Matrix,
    shift: FloatArray | None,
    signs: FloatArray,
    weights: FloatArray,
    link: Link,
    coefficients: FloatArray,
    bread: FloatArray,
    residual: FloatArray | None,
    tolerance: float,
) -> FloatArray | None:
    """BFGS from a nearby solution and its inverse information, or None if it is not working.

    A resample's information is close to the full sample's, so no X'WX has to be formed.
    """
    signed_weights = weights * signs

    def gradient_at(point: FloatArray) -> FloatArray:
        margin = design @ point
        if shift is not None:
            margin += point[-1] * shift
        margin *= signs
        scores = _slope(margin, link)
        scores *= signed_weights
        gradient = scores @ design
        if shift is not None:
            gradient[-1] += scores @ shift
        return gradient

    gradient = gradient_at(coefficients) if residual is None else (weights * residual) @ design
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
