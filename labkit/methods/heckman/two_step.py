"""Heckman's (1979) two steps: a probit, then a regression with the inverse Mills ratio."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.methods.heckman.influence import Influence, Part
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import BinaryFit
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import (
    Beside,
    LeastSquares,
    cross_among,
    gram,
    least_squares,
    on_all_rows,
    side_by_side,
)
from labkit.numerics.normal import mills
from labkit.numerics.sparse_systems import compact


@dataclass(frozen=True)
class TwoStep:
    """A fit on bases. `design` and `outcome` hold the selected rows only.

    A switching model also selects rows whose response in the probit is 0. It turns the sign of
    their `design` and `outcome`, and their index is turned here.
    """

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
        """Ones, but for the rows whose sign is turned."""
        return self.probit.signs.compress(self.selected)

    @cached_property
    def index(self) -> FloatArray:
        return self.signs * self.probit.index.compress(self.selected)

    @cached_property
    def ratio(self) -> FloatArray:
        return mills(self.index)

    @cached_property
    def _delta(self) -> FloatArray:
        """Minus the Mills ratio's slope: the share of V's variance that selection removes."""
        return self.ratio * (self.ratio + self.index)

    @cached_property
    def regression(self) -> LeastSquares:
        regressors = Beside((self.design, self.ratio[:, None]))
        return least_squares(regressors, self.outcome, self._weights)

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
        """The probit's regressors (rows) times the regression's (columns), weighted by delta."""
        weights = self._weights * self._delta * self.signs
        return cross_among(self.probit.design, self.selected, weights, *self.regression.design)

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows).

        A row has a part in three sets of equations: the probit's, the regression's, and that for
        sigma squared. The last two also depend on the probit, through each selected row's index.
        """
        fit, probit, delta, ratio = self.regression, self.probit, self._delta, self.ratio
        (slope, sigma, rho), mass = self.parameters[-3:], self._weights.sum()
        k, share = len(probit.coefficients), self._weights / mass
        # Rho is slope / sigma, and sigma squared is the mean of residual^2 + slope^2 delta.
        to_variance = (jacobian[-2] - rho / sigma * jacobian[-1]) / (2 * sigma)
        to_coefficients = jacobian[k:-2].copy()
        to_coefficients[-1] += jacobian[-1] / sigma + 2 * slope * (share @ delta) * to_variance
        second = fit.bread @ to_coefficients

        delta_slope = ratio * (1 - delta) - delta * (ratio + self.index)
        in_index = side_by_side(
            self.signs * self._weights * delta * fit.residuals,
            self.signs * share * (2 * slope * delta * fit.residuals + slope**2 * delta_slope),
        )
        in_gamma = probit.design.T @ on_all_rows(in_index, self.selected)
        to_gamma = jacobian[:k] + slope * (compact(self._cross) @ second)
        to_gamma += in_gamma @ np.array([-second[-1], to_variance])

        of_variance = (fit.residuals**2 + slope**2 * delta - sigma**2) / mass
        others = side_by_side(ratio * fit.residuals, of_variance)
        return Influence(
            Part(probit.design, probit.residual, probit.bread @ to_gamma),
            Part(self.design, fit.residuals, second[:-1], self.selected),
            Part(others, None, np.array([second[-1], to_variance]), self.selected),
        )

    def covariance(self) -> FloatArray:
        """The covariance under the model, for equal weights, with Greene's (1981) correction.

        That formula does not cover sigma and rho. They take their influence functions, and covary
        with the coefficients through the slope of the Mills ratio.
        """
        fit, first, slope = self.regression, self.probit.bread, self.parameters[-3]
        carried = slope * compact(self._cross).T
        spread = compact(gram(fit.design, self._weights * self.variance))
        both = fit.bread @ (carried @ first)
        second = fit.bread @ (spread @ fit.bread + carried @ both.T)

        size = len(self.parameters)
        errors = self.influence(np.eye(size, 3, 3 - size)).products(self.probit.weights)
        # Keeping their correlations with the slope keeps the whole matrix a covariance.
        correlations = errors[0, 1:] / np.sqrt(second[-1, -1] * errors[0, 0])
        with_first = np.outer(both[-1], correlations)
        with_second = np.outer(second[-1], correlations)
        return np.block(
            [
                [first, both.T, with_first],
                [both, second, with_second],
                [with_first.T, with_second.T, errors[1:, 1:]],
            ]
        )
