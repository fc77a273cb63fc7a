"""Yamaguchi's eight steps, as a function of the sampling weights."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from labkit.errors import EstimationError, listing
from labkit.findings import Report
from labkit.methods.endogenous_group.instrument_weights import InstrumentWeights
from labkit.methods.reweighting.cells import Cell, cells_of
from labkit.methods.reweighting.counterfactual import Distributions, contrasts
from labkit.methods.reweighting.group_score import group_score
from labkit.methods.reweighting.odds import Odds, Weighting, WeightOptions, fit_weighting
from labkit.methods.reweighting.statistics import Statistics
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import Basis, independent, whiten
from labkit.numerics.binary import BinaryFit
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import LeastSquares, least_squares, side_by_side, take_rows
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, treatment_score

Method = Literal["regression", "reweighting", "control-function"]

TERMS = ("gap", "structure", "composition", "mills", "corrected_structure", "corrected_composition")


@dataclass(frozen=True)
class Products:
    """What the steps make. `slopes` are those of H times each column of the `modifiers`."""

    odds: Odds
    h: FloatArray
    instrument_weight: FloatArray | float
    regression: LeastSquares
    slopes: FloatArray


@dataclass(frozen=True, kw_only=True)
class Correction:
    """The fits on the full sample, from which a resample's fits start.

    `members` marks the reweighted group's matched rows, and `controls` has their regressors
    besides H. H's slope is linear in the `modifiers`: an intercept and the interactions.
    """

    seen: Sample
    weighting: Weighting
    method: Method
    score: Score
    probit: Score
    members: BoolArray
    controls: Matrix
    modifiers: Basis
    instrument_weights: InstrumentWeights | None
    distributions: Distributions

    @property
    def cells(self) -> Sequence[Cell]:
        return self.distributions.cells

    def steps(self, weights: FloatArray | None = None) -> Products:
        """Steps 1 to 7, on the sample itself or under other sampling weights."""
        score, probit, own_weights = self.score.fit, self.probit.fit, None
        if weights is not None:
            score, own_weights = score.refit(weights), weights.compress(self.members)
        odds = self.weighting.odds(score)
        if weights is not None:
            probit = probit.refit(_probit_weights(odds, self.method))
        h = _mills_ratios(probit)
        factor = self.instrument_weights.factor(own_weights) if self.instrument_weights else 1.0
        regression = least_squares(
            self.regressors(h),
            self.seen.outcome.compress(self.members),
            odds.reweighted.compress(self.members) * factor,
        )
        return Products(
            odds, h, factor, regression, regression.coefficients[self.controls.shape[1] :]
        )

    def regressors(self, h: FloatArray) -> Matrix:
        """Those of step 5* or 6, with step 7's interactions last."""
        products = self.modifiers.values * h[:, None]
        return side_by_side(self.controls, take_rows(products, self.members))

    def estimates(self, products: Products) -> FloatArray:
        """Step 8. In each cell TERMS and the doubly robust gap; then H's slopes in raw units."""
        odds, terms = products.odds, contrasts(products.odds.reference)
        robust, means = self.distributions.levels(odds)
        gap, structure, composition = (means @ terms[name] for name in TERMS[:3])
        slope, mass = self.modifiers.values @ products.slopes, odds.reweighted
        bias = self.bias_by_slope(products) @ products.slopes
        mills = self._means(slope, mass)[:, 1 - odds.reference]
        by_cell = [gap, structure, composition, mills, structure - bias, composition + bias]
        table = np.column_stack([*by_cell, robust @ terms["structure"]])
        return np.append(table, self.modifiers.transform @ products.slopes)

    def corrected_structure(self, products: Products) -> FloatArray:
        """That one of the `estimates`, in each cell, without the work of the others."""
        zero, one = self._means(self.seen.outcome, products.odds.reweighted).T
        return one - zero - self.bias_by_slope(products) @ products.slopes

    def bias_by_slope(self, products: Products) -> FloatArray:
        """What each slope (columns) is multiplied by, in each cell, to give the bias of DFL.

        That is equation (26), or (22) if the slope is constant.
        """
        mass = products.odds.reweighted
        sums = [self._means(m * products.h, mass).sum(axis=1) for m in self.modifiers.values.T]
        # The paper's group is the reweighted one, so with reference 0 its gap is minus ours.
        return (2 * self.weighting.reference - 1) * np.column_stack(sums)

    def by_regression(self) -> "Correction":
        """The correction by step 5*, with the same probit."""
        if self.method != "reweighting":
            return self
        controls = (self.seen.covariates + self.seen.interactions).take(self.members)
        basis = whiten(controls.values).values
        return replace(self, method="regression", controls=basis, instrument_weights=None)

    def by_control_function(self) -> "Correction":
        """The same correction by the route that puts the covariates into the probit."""
        actual = self.weighting.odds(self.score.fit).actual
        quiet = replace(self.seen, weights=actual, report=Report())
        probit = _control_function(quiet, self.weighting)
        return replace(self.by_regression(), method="control-function", probit=probit)

    def __call__(self, weights: FloatArray) -> FloatArray:
        return self.estimates(self.steps(weights))

    def _means(self, values: FloatArray, mass: FloatArray) -> FloatArray:
        """By cell and group; missing where a resample has emptied a subgroup."""
        weighted = values * mass
        return np.array(
            [[weighted[rows].sum() / mass[rows].sum() for rows in c.members] for c in self.cells]
        )


def fit_correction(seen: Sample, options: WeightOptions, method: Method) -> Correction:
    """Fit every model on the full sample, and check that H's slope can be estimated."""
    score, weighting = fit_weighting(seen, options)
    used = weighting.used(score, seen)
    weighted = replace(seen, weights=_probit_weights(weighting.odds(score.fit), method))
    if method == "control-function":
        probit = _control_function(weighted, weighting)
    else:
        probit = treatment_score(weighted, seen.instruments, "probit")
    members = (seen.treated == options.reference) & ~weighting.unmatched
    group, reweights = seen.take(members), method == "reweighting"
    controls = group.interactions if reweights else group.covariates + group.interactions
    correction = Correction(
        seen=seen,
        weighting=weighting,
        method=method,
        score=score,
        probit=probit,
        members=members,
        controls=whiten(controls.values).values,
        modifiers=whiten(seen.interactions.values),
        instrument_weights=InstrumentWeights.fitted(group, options.trimming) if reweights else None,
        distributions=Distributions(seen, cells_of(seen, used), Statistics(), doubly_robust=True),
    )
    _check_identified(correction, used[members])
    return correction


def _control_function(seen: Sample, weighting: Weighting) -> Score:
    """The probit on the covariates and the instruments, of which only the former may separate."""
    regressors = seen.covariates + seen.instruments
    probit, unmatched = group_score(seen, regressors, "probit", weighting.reference)
    if (unmatched & ~weighting.unmatched).any():
        raise EstimationError(
            f"The instruments show for certain that some rows have "
            f"{seen.arm_name(weighting.reference)} (separation), which no latent index allows. "
            "Merge rare values of the instruments, or use others."
        )
    return probit


def _probit_weights(odds: Odds, method: Method) -> FloatArray:
    """Step 3 fits the weighted population, in which the covariates no longer predict the group."""
    return odds.actual if method == "control-function" else odds.reweighted


def _mills_ratios(probit: BinaryFit) -> FloatArray:
    """Step 4, equation (21): phi / Phi in group 1, and phi / (1 - Phi) in group 0."""
    return probit.signs * probit.residual


def _check_identified(correction: Correction, kept: BoolArray) -> None:
    seen, h = correction.seen, _mills_ratios(correction.probit.fit)
    distinct = independent(take_rows(correction.regressors(h), kept))
    slopes = distinct[correction.controls.shape[1] :]
    where = seen.arm_name(correction.weighting.reference)
    if not slopes[0]:
        raise EstimationError(
            f"Where {where}, H is constant or a combination of the covariates and interactions, so "
            "its slope cannot be estimated. The instruments must predict the group, must vary "
            "within it, and must be left out of covariates and interactions."
        )
    if not slopes.all():
        names = np.array(seen.interactions.names)[correction.modifiers.kept][~slopes[1:]]
        raise EstimationError(
            f"Where {where}, H times {listing(names)} is a combination of the other regressors, so "
            "its slope cannot be estimated. Merge rare categories, or use fewer interactions."
        )
