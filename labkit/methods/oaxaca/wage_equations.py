"""Each group's mean covariates and regression, and the value of any form of them.

The regressions are those of group 0, of group 1 and, if it is needed, of both pooled.
"""

from typing import Literal

import numpy as np
import pandas as pd

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.oaxaca.regressors import GroupRegressors, blind
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import cross_among, gram, least_squares, side_by_side, take_rows
from labkit.numerics.sparse_systems import compact
from labkit.sample.sample import Sample

Pooling = Literal["with the group", "without the group"] | None


class WageEquations:
    """The regressions of one sample."""

    def __init__(self, sample: Sample, *, pooling: Pooling) -> None:
        basis = whiten(sample.covariates.values)
        self.sample, self.regressors = sample, GroupRegressors(sample, basis)
        values, self.size = basis.values, len(self.regressors.terms)
        self.rows = list(self.regressors.rows)
        designs = [take_rows(values, rows) for rows in self.rows]
        if pooling:
            self.rows.append(np.ones(len(sample), bool))
            # The last coefficient, on the group, prices nothing.
            group = sample.treated.astype(float)
            designs.append(side_by_side(values, group) if pooling == "with the group" else values)
        # No component depends on the outcome's origin, and this one keeps a constant exactly zero.
        self.origin = sample.outcome[0]
        self.fits = [
            least_squares(x, sample.outcome[rows] - self.origin, sample.weights[rows])
            for x, rows in zip(designs, self.rows, strict=True)
        ]
        self.informed = [
            fit.bread @ compact(gram(fit.design, sample.weights[rows]))
            for fit, rows in zip(self.fits, self.rows, strict=True)
        ]

    def means(self, weights: FloatArray) -> FloatArray:
        """A row for each group, on the basis."""
        groups = zip(self.rows[:2], self.fits, strict=False)
        return np.array([weights[rows] @ fit.design / weights[rows].sum() for rows, fit in groups])

    def coefficients(self, weights: FloatArray, shift: FloatArray | None = None) -> FloatArray:
        """A row for each regression, on the centred columns. `shift` is added to the outcome.

        A resample regresses the full sample's residuals, so that a category that it lacks keeps
        its fitted values.
        """
        found = np.zeros((3, self.size))
        for e, (fit, rows) in enumerate(zip(self.fits, self.rows, strict=True)):
            change = np.zeros_like(fit.coefficients)
            if weights is not self.sample.weights or shift is not None:
                left = fit.residuals if shift is None else fit.residuals + shift[rows]
                mass = weights[rows]
                products, right = gram(fit.design, mass), (mass * left) @ fit.design
                change = self.regressors.least_change(products, right)
            found[e] = self.regressors.to_coefficients @ (fit.coefficients + change)[: self.size]
        return found

    def evaluate(
        self, forms: FloatArray, weights: FloatArray, shift: FloatArray | None = None
    ) -> FloatArray:
        means = self.means(weights) @ self.regressors.to_means
        return np.einsum("fdej,dj,ej->f", forms, means, self.coefficients(weights, shift))

    def _through_fits(self, forms: FloatArray) -> list[FloatArray]:
        """For each regression, the forms' derivatives (columns) in X'Wy."""
        slopes = self.regressors.slopes(forms, self.means(self.sample.weights))
        pairs = zip(self.fits, slopes, strict=False)
        return [fit.bread[:, : self.size] @ own.T for fit, own in pairs]

    def influence(self, forms: FloatArray) -> Influence:
        """A row moves a form through each regression it is in, and through its group's means."""
        weights, to_means = self.sample.weights, self.regressors.to_means
        regressions = zip(self.fits, self.rows, self._through_fits(forms), strict=True)
        parts = [
            Part(fit.design, fit.residuals, through, rows) for fit, rows, through in regressions
        ]
        on_means = np.einsum("fdej,ej->djf", forms, self.coefficients(weights))
        for d, means in enumerate(self.means(weights)):
            loadings = to_means @ on_means[d] / weights[self.rows[d]].sum()
            # The first column is the intercept, which can carry what is taken off every row.
            loadings[0] -= means @ loadings
            parts.append(Part(self.fits[d].design, None, loadings, self.rows[d]))
        return Influence(*parts)

    def response(self, forms: FloatArray, shifts: Matrix, scale: FloatArray) -> FloatArray:
        """How far the forms (columns) move if the outcome gains `scale` times each of `shifts`."""
        weights, total = self.sample.weights * scale, np.zeros((shifts.shape[1], len(forms)))
        for fit, rows, through in zip(self.fits, self.rows, self._through_fits(forms), strict=True):
            if (own := weights[rows]).any():
                total += cross_among(shifts, rows, own, fit.design) @ through
        return total

    def undetermined(self, forms: FloatArray) -> BoolArray:
        return self.regressors.undetermined(forms, self.means(self.sample.weights), self.informed)

    def table(self) -> pd.DataFrame:
        """Each group's means and coefficients, on the columns as the user coded them."""
        table: dict[str, object] = {"covariate": ["Intercept", *self.regressors.design.names]}
        means = self.regressors.raw_means(self.means(self.sample.weights).T)
        table |= {"mean_1": means[:, 1], "mean_0": means[:, 0]}
        to_raw = self.regressors.to_raw
        for e in (1, 0, 2)[: len(self.fits)]:
            values = to_raw @ self.fits[e].coefficients[: self.size]
            values[blind(to_raw, self.informed[e])] = np.nan
            values[0] += self.origin
            table[f"coefficient_{'pooled' if e == 2 else e}"] = values
        return pd.DataFrame(table)
