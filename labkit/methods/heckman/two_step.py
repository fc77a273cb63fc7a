"""Heckman's (1979) two steps: a probit, then a regression with the inverse Mills ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import BinaryFit
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Factored, Loaded, Matrix
from labkit.numerics.linear import (
    LeastSquares,
    cross,
    gram,
    least_squares,
    on_all_rows,
    side_by_side,
    take_rows,
)
from labkit.numerics.normal import mills


@dataclass(frozen=True)
class TwoStep:
    """A fit on bases. `design` and `outcome` hold the selected rows only."""

    probit: BinaryFit
    selected: BoolArray
    design: Matrix
    outcome: FloatArray

    def refit(self, weights: FloatArray) -> "TwoStep":
        return TwoStep(self.probit.refit(weights), self.selected, self.design, self.outcome)

    @cached_property
    def _weights(self) -> FloatArray:
        return self.probit.weights.compress(self.selected)

    @property
    def signs(self) -> FloatArray:
        """The intercept's column: ones, but for the rows that a switching model has mirrored."""
        return self.design[:, 0]

    @cached_property
    def index(self) -> FloatArray:
        return self.probit.index.compress(self.selected)

    @cached_property
    def ratio(self) -> FloatArray:
        return mills(self.index)

    @cached_property
    def _delta(self) -> FloatArray:
        """Minus the Mills ratio's slope: the share of V's variance that selection removes."""
        return self.ratio * (self.ratio + self.index)

    @cached_property
    def regression(self) -> LeastSquares:
        return least_squares(side_by_side(self.design, self.ratio), self.outcome, self._weights)

    @cached_property
    def parameters(self) -> FloatArray:
        """The selection coefficients, the outcome coefficients, then mills, sigma and rho."""
        slope = self.regression.coefficients[-1]
        sigma = np.sqrt(mean(self.regression.residuals**2 + slope**2 * self._delta, self._weights))
        return np.array(
            [*self.probit.coefficients, *self.regression.coefficients, sigma, slope / sigma]
        )

    @cached_property
    def variance(self) -> FloatArray:
        """Each residual's variance under the model. Beyond |rho| = 1 some would be negative."""
        slope, sigma = self.parameters[-3:-1]
        return np.maximum(sigma**2 - slope**2 * self._delta, 0.0)

    @cached_property
    def _cross(self) -> FloatArray:
        """The regressors (rows) times those of the probit (columns), weighted by delta."""
        selection = take_rows(self.probit.design, self.selected)
        return cross(self.regression.design, self._weights * self._delta, selection)

    def influence(self, *, errors_only: bool = False) -> Matrix:
        """The influence of every parameter, or of the last three, allowing for the first step.

        It is a combination of each row's part in three sets of equations: the probit's, the
        regression's, and that for sigma squared. With a factor of many levels it is left as one.
        """
        fit, probit, (slope, sigma) = self.regression, self.probit, self.parameters[-3:-1]
        of_variance = (fit.residuals**2 + slope**2 * self._delta - sigma**2) / self._weights.sum()
        loadings = self._loadings(errors_only)
        if not errors_only and Factored in (type(probit.design), type(fit.design)):
            seen = side_by_side(fit.design * fit.residuals[:, None], of_variance)
            parts = (probit.design * probit.residual[:, None], on_all_rows(seen, self.selected))
            return Loaded(Factored.side_by_side(*parts), loadings)
        first, second, third = np.split(loadings, [len(probit.coefficients), -1])
        influence = probit.design @ first
        influence *= probit.residual[:, None]
        # The probit's own coefficients owe nothing to the second step.
        own = slice(0 if errors_only else len(first), None)
        seen = (fit.design @ second[:, own]) * fit.residuals[:, None]
        seen += of_variance[:, None] * third[:, own]
        influence[np.flatnonzero(self.selected), own] += seen
        return influence

    def _loadings(self, errors_only: bool) -> FloatArray:
        """How each of those equations (rows) moves each parameter (columns)."""
        fit, delta, ratio, probit = self.regression, self._delta, self.ratio, self.probit
        slope, sigma, rho = self.parameters[-3:]
        share = self._weights / self._weights.sum()
        bread = fit.bread[:, -1:] if errors_only else fit.bread
        # The regression's coefficients, and sigma squared with the Mills slope held fixed: their
        # derivatives in the probit's coefficients, which move each selected row's index.
        delta_slope = ratio * (1 - delta) - delta * (ratio + self.index)
        in_index = side_by_side(
            self._weights * delta * fit.residuals,
            share * (2 * slope * delta * fit.residuals + slope**2 * delta_slope),
        )
        of_residuals, of_variance = (probit.design.T @ on_all_rows(in_index, self.selected)).T
        of_coefficients = slope * self._cross.T @ bread - np.outer(of_residuals, bread[-1])
        through_probit = probit.bread @ np.column_stack([of_coefficients, of_variance])
        second = np.vstack([through_probit, block_diag(bread, 1.0)])

        of_slope = second[:, -2]
        of_sigma = (second[:, -1] + 2 * slope * (share @ delta) * of_slope) / (2 * sigma)
        errors = (of_sigma, (of_slope - rho * of_sigma) / sigma)
        if errors_only:
            return np.column_stack([of_slope, *errors])
        first = np.vstack([probit.bread, np.zeros((len(bread) + 1, len(probit.bread)))])
        return np.column_stack([first, second[:, :-1], *errors])

    def covariance(self) -> FloatArray:
        """The covariance under the model, for equal weights, with Greene's (1981) correction.

        That formula does not cover sigma and rho. They take their influence functions, and covary
        with the coefficients through the slope of the Mills ratio.
        """
        fit, first, slope = self.regression, self.probit.bread, self.parameters[-3]
        carried = slope * fit.bread @ self._cross
        second = fit.bread @ gram(fit.design, self._weights * self.variance) @ fit.bread
        both = carried @ first
        greene = np.block([[first, both.T], [both, second + both @ carried.T]])

        influence = self.influence(errors_only=True)
        errors = gram(influence, self.probit.weights)
        # Keeping their correlations with the slope keeps the whole matrix a covariance.
        between = np.outer(greene[-1], errors[0, 1:]) / np.sqrt(greene[-1, -1] * errors[0, 0])
        return np.block([[greene, between], [between.T, errors[1:, 1:]]])
