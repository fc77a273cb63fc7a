"""Weighting with a regression in each arm, which removes the differences that the weights leave.

    E[Y(d)] = the target's mean of m_d,   m_d = the weighted regression of Y on B in arm d

B holds the covariates, and with a nested score also a cubic in p. The estimate is right if the
weights are, because a weighted regression's residuals have a weighted mean of zero. It is also
right if the regressions are, whatever the weights.
"""

from dataclasses import dataclass

import numpy as np

from labkit.errors import EstimationError
from labkit.methods.weighting.inverse_weights import Weighting
from labkit.methods.weighting.weighted_arms import with_effect
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import independent, whiten
from labkit.numerics.distribution import mean, mean_influence, total
from labkit.numerics.linear import least_squares, on_all_rows
from labkit.numerics.open_coefficients import to_all_columns
from labkit.sample.design import Design
from labkit.sample.sample import Sample, note_redundant
from labkit.scores.judgement import Scores


@dataclass(frozen=True)
class _Regression:
    """One arm's regression, as two sets of coefficients that each begin with an intercept.

    `fitted` predicts the outcome. `reach` says how far the target's mean prediction moves with a
    row's outcome, for each unit of that row's weight.
    """

    fitted: FloatArray
    reach: FloatArray


def _regress(
    regressors: Design, sample: Sample, weights: FloatArray, at: FloatArray
) -> _Regression:
    """Regress on the rows that have weight. `at` holds the target's means of the regressors."""
    rows = weights > 0
    if not rows.any():
        raise EstimationError("An arm had no selected rows left to fit its regression on.")
    basis = whiten(regressors.take(rows).values)
    fit = least_squares(basis.values, sample.outcome[rows], weights[rows])
    to_raw = basis.transform
    if not basis.kept.all():
        to_raw = to_all_columns(basis, regressors.light().values, rows, sample.weights)
    target = np.concatenate([[1.0], at]) @ to_raw
    return _Regression(to_raw @ fit.coefficients, to_raw @ (fit.bread @ target))


@dataclass(frozen=True, kw_only=True)
class DoublyRobust:
    """The means of a `Weighting`, adjusted for the covariates and powers of p up to `degree`."""

    weighting: Weighting
    degree: int

    def estimates(self, weights: FloatArray, scores: Scores) -> FloatArray:
        """The effect and the two means under some sampling weights, and their scores."""
        sample, regressors = self.weighting.sample, self._regressors(scores)
        at = self._target_means(regressors, weights * self._members(scores))
        mass = weights * self._factor(scores)
        lines = [_regress(regressors, sample, mass * arm, at).fitted for arm in self._arms]
        one, zero = (line[0] + at @ line[1:] for line in lines)
        return np.array([one - zero, one, zero])

    def influence(self) -> FloatArray:
        """The influence of those three: directly, and through each row's two scores."""
        one, zero = (self._derivatives(arm) for arm in self._arms)
        direct, on_pi, on_p = (np.array(pair).T for pair in zip(one, zero, strict=True))
        return with_effect(direct + self.weighting.scores.propagate(on_pi, on_p))

    def note_redundant(self) -> None:
        """Say which regressors an arm cannot tell apart, such as a category that it lacks."""
        sample, scores = self.weighting.sample, self.weighting.scores
        design, weighted = self._regressors(scores), self._factor(scores) > 0
        for value, arm in zip((1, 0), self._arms, strict=True):
            if (rows := arm & weighted).any():
                kept = independent(design.take(rows).values)
                place = f"the outcome's regression for {sample.arm_name(value)}"
                note_redundant(design, kept, place, sample.report)

    def _derivatives(self, arm: BoolArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The derivatives of one arm's mean in each row's sampling weight, its pi and its p."""
        sample, scores = self.weighting.sample, self.weighting.scores
        weights, members = sample.weights, self._members(scores)
        regressors, factor = self._regressors(scores), self._factor(scores) * arm
        at = self._target_means(regressors, weights * members)
        regression = _regress(regressors, sample, weights * factor, at)
        fitted, fitted_slope = self._evaluate(regression.fitted, regressors)
        reach, reach_slope = self._evaluate(regression.reach, regressors)
        residual = sample.outcome - fitted

        # A row counts as a member of the target, and as a point in the regression.
        as_point = factor * reach * residual
        direct = mean_influence(fitted, weights, members) + as_point
        # Its scores set its weight in the regression.
        inverse = self.weighting.inverse(scores)
        on_pi = weights * as_point * self._on_all_rows(inverse.slope_in_pi)
        on_p = weights * as_point * self._on_all_rows(inverse.slope_in_p)
        # And p, as a regressor, moves it along the curve in both of its parts.
        on_p += weights * members * fitted_slope / total(weights * members)
        on_p += weights * factor * (reach_slope * residual - reach * fitted_slope)
        return direct, on_pi, on_p

    @property
    def _arms(self) -> tuple[BoolArray, BoolArray]:
        treated = self.weighting.sample.treated
        return treated, ~treated

    def _members(self, scores: Scores) -> BoolArray:
        """The target's own rows. Their regressors are known, so no score has to stand in."""
        sample, trimming = self.weighting.sample, self.weighting.trimming
        members = {
            "selected": sample.selected,
            "treated_selected": sample.selected & sample.treated,
            "always_selected": sample.selected & ~sample.treated,
            "population": trimming.apply(scores.p, from_below=True).kept,
        }
        return members[self.weighting.target] & trimming.apply(scores.pi).kept

    def _regressors(self, scores: Scores) -> Design:
        # Centring changes no prediction, and keeps the powers from being nearly collinear.
        centred = scores.p - self._centre
        powers = [
            Design.column(f"selection score^{power}", centred**power)
            for power in range(1, self.degree + 1)
        ]
        return Design.join(self.weighting.sample.covariates, *powers)

    def _evaluate(self, line: FloatArray, regressors: Design) -> tuple[FloatArray, FloatArray]:
        """A line's value in each row, and its slope in that row's p."""
        in_p = np.polynomial.Polynomial([0.0, *line[len(line) - self.degree :]])
        slope = in_p.deriv()(self.weighting.scores.p - self._centre)
        return line[0] + regressors.parts @ line[1:], slope

    @property
    def _centre(self) -> float:
        return mean(self.weighting.scores.p, self.weighting.sample.weights)

    @staticmethod
    def _target_means(regressors: Design, weights: FloatArray) -> FloatArray:
        return weights @ regressors.parts / total(weights)

    def _factor(self, scores: Scores) -> FloatArray:
        return self._on_all_rows(self.weighting.inverse(scores).factor)

    def _on_all_rows(self, values: FloatArray) -> FloatArray:
        return on_all_rows(values[:, None], self.weighting.sample.selected)[:, 0]
