"""The terms of a RIF decomposition, as a function of the sampling weights.

The samples are group 0, group 1 and, if there is one, the reference group reweighted.
"""

import numpy as np
import pandas as pd

from labkit.inference.heaps import Distribution
from labkit.methods.oaxaca.forms import Forms
from labkit.methods.oaxaca.regressors import GroupRegressors, blind
from labkit.methods.oaxaca.split import components
from labkit.methods.reweighting.counterfactual import LEVELS
from labkit.methods.reweighting.odds import Odds, Weighting
from labkit.methods.rif.options import RifOptions
from labkit.methods.rif.people import Population, RifFit
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.sample.sample import Sample


def _parts(reference: int, reweighted: bool) -> dict[str, FloatArray]:
    """Each term as a matrix A, for the sum of A[d, e] x_d'b_e over the samples."""
    if not reweighted:
        plain = components(1 if reference else 0, threefold=False, share=np.nan)
        return {term: form[:, :2] for term, form in plain.items()}
    own, other, counterfactual = np.eye(3)[[reference, 1 - reference, 2]]
    parts = {
        "structure": np.outer(other, other - counterfactual),
        "composition": np.outer(counterfactual - own, own),
        "specification_error": np.outer(counterfactual, counterfactual - own),
        "reweighting_error": np.outer(other - counterfactual, counterfactual),
    }
    # These add up to the other group's statistic less the reference's.
    return {term: -form if reference else form for term, form in parts.items()}


class RifTerms:
    """Every total and every covariate's part, for each statistic in turn."""

    def __init__(
        self,
        seen: Sample,
        options: RifOptions,
        reference: int,
        reweighting: tuple[Weighting, Odds] | None,
    ) -> None:
        basis = whiten(seen.covariates.values)
        self.regressors, self.reweighting = GroupRegressors(seen, basis), reweighting
        self.population = Population(seen, options.statistics, options.ties)
        self.groups = [
            self.population.pick(basis.values, rows, f" with {seen.arm_name(group)}")
            for group, rows in enumerate(self.regressors.rows)
        ]
        # Each sample's group, and the mass of every row in it.
        self.owners, self.masses = [0, 1], [seen.weights, seen.weights]
        if reweighting:
            self.owners.append(reference)
            self.masses.append(reweighting[1].reweighted)
        self.fits = [self._regress(group, mass) for group, mass in self._samples()]
        self.forms = Forms.of(_parts(reference, bool(reweighting)), self.regressors.terms)

    def _samples(self) -> list[tuple[int, FloatArray]]:
        return list(zip(self.owners, self.masses, strict=True))

    def _regress(self, group: int, mass: FloatArray, start: RifFit | None = None) -> RifFit:
        return self.groups[group].regress(mass, self.regressors.least_change, start)

    def __call__(self, weights: FloatArray) -> FloatArray:
        """The terms in a resample, whose score, quantiles and densities are estimated again.

        A category that the resample lacks keeps the full sample's fitted values.
        """
        masses = [weights, weights]
        if self.reweighting:
            weighting, odds = self.reweighting
            masses.append(weighting.odds(odds.fit.refit(weights)).reweighted)
        samples = zip(self.owners, masses, self.fits, strict=True)
        return self.of([self._regress(group, mass, full) for group, mass, full in samples])

    def of(self, fits: list[RifFit]) -> FloatArray:
        means = np.array([fit.means for fit in fits]) @ self.regressors.to_means
        coefficients = self.regressors.to_coefficients @ np.array([f.coefficients for f in fits])
        priced = np.einsum("fdej,dj->fej", self.forms.values, means)
        return np.einsum("fej,ejs->sf", priced, coefficients).ravel()

    def undetermined(self) -> BoolArray:
        """Which forms need a coefficient that a sample has no information on."""
        means, informed = np.array([f.means for f in self.fits]), [f.informed for f in self.fits]
        return self.regressors.undetermined(self.forms.values, means, informed)

    def distributions(self) -> list[Distribution]:
        return [self.groups[group].distribution(mass, group) for group, mass in self._samples()]

    def dependence(self) -> tuple[FloatArray, BoolArray]:
        """How far each form moves with each sample's statistic, and whether with its slopes too."""
        forms = self.forms.values
        on_levels, on_slopes = forms[..., 0].sum(axis=1), forms[..., 1:].any(axis=(1, 3))
        # The intercept depends on the slopes. The gap does not, being one of two statistics.
        on_slopes |= (on_levels != 0) & (forms.shape[-1] > 1)
        on_slopes[0] = False
        return on_levels, on_slopes

    def quantile_table(self) -> pd.DataFrame:
        """What each sample's RIFs of quantiles are made from."""
        tables = [
            pd.DataFrame({"distribution": name, **self.groups[group].quantile_table(mass, fit.rif)})
            for name, (group, mass), fit in zip(LEVELS, self._samples(), self.fits, strict=False)
        ]
        return pd.concat(tables, ignore_index=True)

    def regression_table(self, options: RifOptions) -> pd.DataFrame:
        """Each sample's means and coefficients, on the columns as the user coded them."""
        table = options.keys(covariate=["Intercept", *self.regressors.design.names])
        to_raw = self.regressors.to_raw
        for name, fit in zip(("0", "1", "counterfactual"), self.fits, strict=False):
            coefficients = to_raw @ fit.coefficients
            coefficients[blind(to_raw, fit.informed)] = np.nan
            means = self.regressors.raw_means(fit.means)
            table[f"mean_{name}"] = np.tile(means, coefficients.shape[1])
            table[f"coefficient_{name}"] = coefficients.T.ravel()
        return pd.DataFrame(table)
