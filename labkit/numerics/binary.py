"""Weighted probit and logit, with refits that start from an earlier solution."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray
from labkit.numerics.ascent import FIT_TOLERANCE as FIT_TOLERANCE
from labkit.numerics.ascent import RUNAWAY, gradient_of, newton, quasi_newton
from labkit.numerics.expansion import Expansion, Solved
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import gram, invert, side_by_side, take_rows
from labkit.numerics.links import Link as Link
from labkit.numerics.links import chance, curvature_at, slope_at
from labkit.numerics.normal import normal_density
from labkit.numerics.patterns import Patterns

# As FIT_TOLERANCE: a draw needs fewer digits than an estimate.
_REFIT_TOLERANCE = 1e-4
_WIDE, _LONG = 8, 10_000
# With so many people to a coefficient, a draw moves the index by about 0.05.
_PEOPLE_PER_COEFFICIENT = 700
# A smaller sample's refits are quick as they are.
_MANY_PEOPLE, _MANY_ROWS = 20_000, 2_000


@dataclass(frozen=True)
class BinaryFit:
    """A fitted probit or logit. Arrays have a value for every row, even one of weight zero.

    `runaway` is None, or under separation the direction in which the coefficients diverge. The
    probabilities are then at their limits, but the coefficients mean nothing. `shift` is added to
    the last regressor. Where many rows are alike, the work is done by `distinct`, the same fit to
    one row of each of the `patterns`. The refit of a long fit keeps that fit as its `origin`.
    """

    design: Matrix
    signs: FloatArray
    weights: FloatArray
    link: Link
    coefficients: FloatArray
    runaway: FloatArray | None = None
    shift: FloatArray | None = None
    patterns: Patterns | None = None
    distinct: "BinaryFit | None" = None
    origin: "BinaryFit | None" = None

    @cached_property
    def offset(self) -> FloatArray | None:
        """What a shift adds to each row's index."""
        if self.patterns and self.distinct and self.distinct.offset is not None:
            return self.patterns.spread(self.distinct.offset)
        return None if self.shift is None else self.coefficients[-1] * self.shift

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
        if self.origin and self.origin.design is self.design:
            fitted = self.origin._expansion.probability(self.coefficients, self.shift)
        else:
            fitted = chance(self.index, self.link)
        return np.clip(fitted, 1e-100, 1 - 1e-16, out=fitted)

    @property
    def density(self) -> FloatArray:
        """The derivative of the probability in the index."""
        if self.link == "probit":
            return normal_density(self.index)
        return self.probability * (1 - self.probability)

    @cached_property
    def residual(self) -> FloatArray:
        """The generalised residual: the derivative of a row's log likelihood in its index."""
        return self.signs * slope_at(self.signs * self.index, self.link)

    @cached_property
    def curvature(self) -> FloatArray:
        """Minus the derivative of the generalised residual in the index."""
        return curvature_at(self.signs * self.index, self.signs * self.residual, self.link)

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
        through_fit = self.design @ loadings
        through_fit *= (-slope * self.curvature)[:, None]
        through_fit += np.outer(self.residual, loadings[-1])
        through_fit *= self.weights[:, None]
        on_index *= slope
        return np.add(on_index, through_fit, out=through_fit)

    def refit(
        self,
        weights: FloatArray,
        shift: FloatArray | None = None,
        *,
        tolerance: float = _REFIT_TOLERANCE,
    ) -> "BinaryFit":
        """The same model under other weights, and perhaps with its last regressor a little shifted.

        A shift spares a copy of the design, so the answer has only its index and probabilities.
        It has a value for each row, or else for each of the `patterns`.
        """
        unit, patterns = _unit(weights), self.patterns
        by_row = shift is not None and len(shift) == len(weights)
        if by_row or not (patterns and self.distinct):
            return self._refit(weights, shift, tolerance, unit)
        distinct = self.distinct._refit(patterns.sums(weights), shift, tolerance, unit)
        return replace(
            self,
            weights=weights,
            coefficients=distinct.coefficients,
            runaway=distinct.runaway,
            distinct=distinct,
        )

    def _refit(
        self, weights: FloatArray, shift: FloatArray | None, tolerance: float, unit: float
    ) -> "BinaryFit":
        rows, signs, mass = _rows_with_weight(self.design, self.signs, weights)
        whole, total = rows is self.design, mass.sum()
        moved = shift if whole or shift is None else shift[weights > 0]
        near = whole and tolerance >= _REFIT_TOLERANCE and self._is_long(people=total / unit)
        at_start = None
        if near:
            gradient_at = self._expansion.gradient(weights, shift)
        else:
            gradient_at = gradient_of(rows, moved, signs, mass, self.link)
            if whole and shift is None:
                at_start = (mass * self.residual) @ rows
        bread = self.bread * (self._total / total)
        coefficients = quasi_newton(
            gradient_at, self.coefficients, bread, tolerance * unit, at_start
        )
        runaway = None
        if coefficients is None:
            rows = rows if moved is None else side_by_side(rows[:, :-1], rows[:, -1] + moved)
            coefficients, runaway = newton(rows, signs, mass / unit, self.link, self.coefficients)
            near = False
            # A rare category may separate in a resample, and the draw is still of use.
            if runaway is not None and self.runaway is None:
                predicted = np.abs(rows @ runaway) > RUNAWAY
                if mass @ predicted > 0.5 * total:
                    raise EstimationError("A score's regressors predicted it perfectly.")
        return BinaryFit(
            design=self.design,
            signs=self.signs,
            weights=weights,
            link=self.link,
            coefficients=coefficients,
            runaway=runaway,
            shift=shift,
            origin=self if near else None,
        )

    def _is_long(self, people: float) -> bool:
        """Whether refits are worth an `Expansion`, and this fit is a solution to expand about."""
        rows, columns = self.design.shape
        plain = isinstance(self.design, np.ndarray) and self.runaway is None
        enough = max(_MANY_PEOPLE, _PEOPLE_PER_COEFFICIENT * columns)
        return plain and rows >= _MANY_ROWS and people >= enough and self._is_solved

    @cached_property
    def _is_solved(self) -> bool:
        gradient = (self.weights * self.residual) @ self.design
        remaining = gradient @ self.bread @ gradient / self.weights.mean()
        return self.shift is None and remaining < 1e-12

    @cached_property
    def _expansion(self) -> Expansion:
        return Expansion(
            Solved(
                design=self.design,
                signs=self.signs,
                weights=self.weights,
                link=self.link,
                coefficients=self.coefficients,
                index=self.index,
                residual=self.residual,
                probability=self.probability,
            )
        )

    @cached_property
    def _total(self) -> float:
        return float(self.weights.sum())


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
        gradient_at = gradient_of(rows, None, own_signs, mass, link)
        near = quasi_newton(gradient_at, start, bread, FIT_TOLERANCE)
        start = start if near is None else near
    coefficients, runaway = newton(rows, own_signs, mass, link, start)
    return BinaryFit(design, signs, weights, link, coefficients, runaway)


def _unit(weights: FloatArray) -> float:
    """The weight that counts as one observation when a step is measured in standard errors."""
    active = np.count_nonzero(weights > 0)
    if not active:
        raise EstimationError("No rows were left to fit a score on.")
    mean = float(weights.sum()) / (len(weights) if 2 * active > len(weights) else active)
    # A row with a frequency can weigh millions, and a tolerance in such rows is far too loose.
    return min(mean, 1000.0)


def _rows_with_weight(
    design: Matrix, signs: FloatArray, weights: FloatArray
) -> tuple[Matrix, FloatArray, FloatArray]:
    """Leave out rows of weight zero if they are so many that a copy pays, as in a subsample."""
    active = weights > 0
    if 2 * np.count_nonzero(active) > len(weights):
        return design, signs, weights
    return take_rows(design, active), signs[active], weights[active]
