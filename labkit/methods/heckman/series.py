"""Newey's two-step, in which a polynomial takes the place of the inverse Mills ratio."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.polynomial.polynomial import polyder, polyvander
from pandas.util import hash_array

from labkit.errors import EstimationError
from labkit.methods.heckman.influence import Influence, Part
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import independent, whiten
from labkit.numerics.binary import BinaryFit
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import (
    Beside,
    LeastSquares,
    cross_among,
    gram,
    least_squares,
    on_all_rows,
    quadratic_forms,
    side_by_side,
)
from labkit.numerics.normal import normal_cdf, normal_density

# The degrees among which the data choose.
LOWEST, HIGHEST = 2, 5


@dataclass(frozen=True)
class Polynomials:
    """Polynomials of degree 1, 2, ... in the chance of selection, uncorrelated in the fitted rows.

    They span the same functions as Newey's powers of 2 Phi(a) - 1, and round far less. Each
    column of `coefficients` has one's coefficients in the chance less its mean, the `centre`.
    """

    centre: float
    coefficients: FloatArray

    @classmethod
    def beside(cls, design: Matrix, index: FloatArray, most: int, people: int) -> "Polynomials":
        """As many, up to `most`, as add something to a design and leave it a residual."""
        chance = normal_cdf(index)
        most = min(most, people - design.shape[1] - 1)
        powers = polyvander(chance - chance.mean(), most)[:, 1:]
        new = independent(side_by_side(design[:, 1:], powers))[design.shape[1] - 1 :]
        degree = int(np.cumprod(new).sum())
        if not degree:
            raise EstimationError(
                "The chance of selection is a combination of the outcome's regressors, so the "
                "model is not identified. Pass instruments that move selection but not the outcome."
            )
        return cls(chance.mean(), whiten(powers[:, :degree]).transform[:, 1:])

    @property
    def degree(self) -> int:
        return self.coefficients.shape[1]

    def up_to(self, degree: int) -> "Polynomials":
        return replace(self, coefficients=self.coefficients[: degree + 1, :degree])

    def values(self, index: FloatArray) -> FloatArray:
        return polyvander(normal_cdf(index) - self.centre, self.degree) @ self.coefficients

    def slopes(self, index: FloatArray) -> FloatArray:
        """Their derivatives in the selection index."""
        powers = polyvander(normal_cdf(index) - self.centre, self.degree - 1)
        return powers @ polyder(self.coefficients) * normal_density(index)[:, None]


@dataclass(frozen=True)
class Series:
    """A fit on bases. `design` and `outcome` hold the selected rows only."""

    probit: BinaryFit
    selected: BoolArray
    design: Matrix
    outcome: FloatArray
    polynomials: Polynomials

    def refit(self, weights: FloatArray) -> "Series":
        return replace(self, probit=self.probit.refit(weights))

    @cached_property
    def weights(self) -> FloatArray:
        return self.probit.weights.compress(self.selected)

    @cached_property
    def index(self) -> FloatArray:
        return self.probit.index.compress(self.selected)

    @cached_property
    def regression(self) -> LeastSquares:
        regressors = Beside((self.design, self.polynomials.values(self.index)))
        return least_squares(regressors, self.outcome, self.weights)

    @property
    def parameters(self) -> FloatArray:
        """The selection coefficients, the outcome coefficients, then those of the polynomials."""
        return np.concatenate([self.probit.coefficients, self.regression.coefficients])

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows)."""
        fit, probit, seen = self.regression, self.probit, self.selected
        (design, powers), slopes = fit.design, self.polynomials.slopes(self.index)
        k, own = len(probit.coefficients), design.shape[1]
        # The normal equations' derivatives in gamma. A row's index moves its regressors, and so
        # its residual too.
        of_residual = -self.weights * (slopes @ fit.coefficients[own:])
        in_gamma = cross_among(probit.design, seen, of_residual, design, powers)
        of_regressors = slopes * (self.weights * fit.residuals)[:, None]
        in_gamma[:, own:] += probit.design.T @ on_all_rows(of_regressors, seen)
        second = fit.bread @ jacobian[k:]
        return Influence(
            Part(probit.design, probit.residual, probit.bread @ (jacobian[:k] + in_gamma @ second)),
            Part(design, fit.residuals, second[:own], seen),
            Part(powers, fit.residuals, second[own:], seen),
        )

    def cross_validated(self) -> "Series":
        """The fit of the degree, up to this one's, that best predicts a row that is left out.

        A row's copies are left out with it, so that repeating a row is the same as weighting it.
        """
        copies = pd.factorize(hash_array(self.index.round(9)) + 3 * hash_array(self.outcome))[0]
        left_out = np.bincount(copies, self.weights)[copies]
        design, weights = self.design, self.weights
        plain = least_squares(design, self.outcome, weights)
        residuals, leverage = plain.residuals, quadratic_forms(design, plain.bread)
        # Once the polynomials are orthonormal to the design and to each other, each further one
        # only adds to the fit and to the leverage.
        powers = self.polynomials.values(self.index)
        powers -= design @ (plain.bread @ (design.T @ (powers * weights[:, None])))
        to_orthonormal = np.linalg.inv(np.linalg.cholesky(gram(powers, weights)))
        errors = np.zeros(self.polynomials.degree)
        for place, loadings in enumerate(to_orthonormal):
            column = powers @ loadings
            residuals = residuals - column * ((weights * column) @ residuals)
            leverage += column**2
            # A row that is alone in its category has a leverage of one, and no residual.
            errors[place] = weights @ (residuals / np.maximum(1 - left_out * leverage, 1e-4)) ** 2
        lowest = min(LOWEST, len(errors))
        degree = lowest + int(errors[lowest - 1 :].argmin())
        return replace(self, polynomials=self.polynomials.up_to(degree))
