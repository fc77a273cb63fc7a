"""Cross-fitting with an instrument, where the chance of selection is itself a covariate.

The score is not orthogonal to errors in that chance: if p is learned wrongly, people are compared
who were not selected by the same cut, and no weight repairs that. A logit's error is centred on
zero and has a formula, so it can be added to the standard error. That is not true of a tree's.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit

from labkit.methods.double_ml.cross_fitting import Predictions
from labkit.methods.double_ml.folds import Split, require_both_arms, selected_arms
from labkit.methods.double_ml.models import Logit, Regression
from labkit.methods.double_ml.reach import Reach
from labkit.methods.double_ml.unseen import Unseen, log_odds_or
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.binary import BinaryFit, fit_binary
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import gram, invert, side_by_side
from labkit.sample.sample import Sample


@dataclass(frozen=True, kw_only=True)
class _Fold:
    """The selection model behind some `rows`, and the slopes in p of their two regressions."""

    rows: BoolArray
    selection: BinaryFit
    slope_1: float
    slope_0: float


@dataclass(frozen=True, kw_only=True)
class NestedPredictions(Predictions):
    """Predictions from the covariates and p."""

    folds: Sequence[_Fold]

    def propagate(self, on_mu_1: FloatArray, on_mu_0: FloatArray) -> FloatArray:
        """A row that trains a selection model moves others' p, and with it their predictions."""
        influence = np.zeros((len(self.p), 3))
        for fold in self.folds:
            one, zero = fold.rows * fold.slope_1 * on_mu_1, fold.rows * fold.slope_0 * on_mu_0
            influence += _through(fold.selection, side_by_side(one - zero, one, zero))
        return influence


@dataclass(frozen=True)
class Nested:
    """Linear learners. The logit of `selection` and the log odds of `treatment` use all rows."""

    sample: Sample
    selection: BinaryFit
    treatment: FloatArray
    reach: Reach

    def cross_fit(self, split: Split) -> NestedPredictions:
        """Half of the other folds teach p, and the rest teach the models in which p appears."""
        sample, reach, folds = self.sample, self.reach, []
        mu_1, mu_0, pi, p = np.empty((4, len(sample)))
        # The last column is for p, which changes from fold to fold.
        design = side_by_side(whiten(sample.covariates.values).values, np.zeros(len(sample)))
        for training, rows in split:
            first, second = split.halves(training)
            require_both_arms(sample, second)
            selection, log_odds = Logit(self.selection, reach).fit(first)
            chance = expit(log_odds)
            chance[rows] = p[rows] = reach.chance(log_odds, rows)

            scale = _put_last(design, chance)
            pi[rows] = reach.chance(self._treatment(design, second), rows)
            outcome = Regression(design, sample.outcome, sample.weights, reach)
            lines = np.array([outcome.coefficients(second & arm) for arm in selected_arms(sample)])
            mu_1[rows], mu_0[rows] = (reach.outcome(design @ line, rows) for line in lines)
            slope_1, slope_0 = scale * lines[:, -1]
            selection = replace(selection)  # This lets go of its arrays.
            folds.append(_Fold(rows=rows, selection=selection, slope_1=slope_1, slope_0=slope_0))
        return NestedPredictions(mu_1=mu_1, mu_0=mu_0, pi=pi, p=p, folds=folds)

    def _treatment(self, design: Matrix, training: BoolArray) -> FloatArray:
        """Every row's log odds of treatment, by a logit on the `training` rows."""
        treated, unseen = self.sample.treated, Unseen.among(design, training)
        fit = fit_binary(design, treated, self.sample.weights * training, "logit")
        # A category that they lack is predicted around their own log odds, not around even odds.
        typical = logit(mean(treated, fit.weights)) * np.eye(1, design.shape[1])[0]
        fit = replace(fit, coefficients=typical + unseen.settle(fit.coefficients - typical))
        return log_odds_or(self.treatment, fit, unseen)


def _through(selection: BinaryFit, on_p: FloatArray) -> FloatArray:
    """`selection.propagate` for the rows that trained it, where a category may have none."""
    # A fit keeps every array that it has computed, so the work is done on a copy.
    fit, trained = replace(selection), selection.weights > 0
    settled = Unseen.among(fit.design, trained).settle
    bread = settled(settled(fit.bread).T)
    loadings = bread @ (fit.design.T @ (on_p * fit.density[:, None]))
    return (fit.design @ loadings) * (trained * fit.residual)[:, None]


def _put_last(basis: Matrix, column: FloatArray) -> float:
    """Make a basis's last column the standardised part of `column` that the others lack.

    Returns the factor by which that part was scaled, which is zero if there is none.
    """
    others = basis[:, :-1]
    if isinstance(basis, Factored):
        # Unlike a plain basis, its columns are correlated.
        slopes = invert(gram(others, np.ones(len(column)))) @ (column @ others)
    else:
        slopes = column @ others / len(column)
    rest = column - others @ slopes
    scale = 1 / float(rest.std()) if rest.std() > 1e-9 else 0.0
    Factored.of(basis).dense[:, -1] = scale * rest
    return scale
