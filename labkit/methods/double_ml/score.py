"""The doubly robust score: a prediction for everyone, corrected by the weighted residuals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.errors import EstimationError
from labkit.methods.double_ml.cross_fitting import Predictions
from labkit.methods.double_ml.folds import selected_arms
from labkit.methods.weighting.inverse_weights import inverse_weights
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import mean, mean_influence, total
from labkit.numerics.linear import side_by_side
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming


@dataclass(frozen=True, kw_only=True)
class Arm:
    """E[Y(d)] = the mean of mu + factor * residual over the `members` of the target.

    `factor` is the inverse weight of the selected in this arm, and zero for everyone else.
    """

    mu: FloatArray
    residual: FloatArray
    factor: FloatArray
    members: BoolArray
    weights: FloatArray
    normalise: bool

    @cached_property
    def scaled_factor(self) -> FloatArray:
        """The factor as it is used: if normalised, with a mean of one over the target."""
        if not self.normalise:
            return self.factor
        return self.factor / mean(self.factor, self.weights * self.members)

    def estimate(self) -> float:
        return mean(self.mu + self.scaled_factor * self.residual, self.weights * self.members)

    def influence(self) -> FloatArray:
        """The estimate's derivative in each row's weight, with the predictions held fixed."""
        if not self.normalise:
            return mean_influence(self.mu + self.factor * self.residual, self.weights, self.members)
        of_prediction = mean_influence(self.mu, self.weights, self.members)
        return of_prediction + mean_influence(self.residual, self.weights, self.factor)

    def slope_in_mu(self) -> FloatArray:
        """The estimate's derivative in each row's prediction."""
        mass = self.weights * self.members
        return mass * (1 - self.scaled_factor) / total(mass)


@dataclass(frozen=True)
class Score:
    """The two arms under one set of predictions, whose `learning` adds to the influence."""

    one: Arm
    zero: Arm
    predictions: Predictions
    learning: FloatArray | float

    @classmethod
    def of(
        cls,
        sample: Sample,
        predictions: Predictions,
        *,
        target: str,
        trimming: Trimming,
        normalise: bool,
    ) -> "Score":
        seen, factor = sample.selected, np.zeros(len(sample))
        with np.errstate(divide="ignore", invalid="ignore"):
            factor[seen] = inverse_weights(
                target,
                treated=sample.treated[seen],
                pi=predictions.pi[seen],
                p=predictions.p[seen],
                trimming=trimming,
            ).factor
        if not np.isfinite(factor).all():
            raise EstimationError(
                "A learner gave a probability of zero to something that happened, and the method "
                "cannot divide by it. Pass a trim above zero."
            )
        one, zero = (
            Arm(
                mu=mu,
                residual=arm * (sample.outcome - mu),
                factor=arm * factor,
                members=seen if target == "selected" else np.ones_like(seen),
                weights=sample.weights,
                normalise=normalise,
            )
            for mu, arm in zip(
                (predictions.mu_1, predictions.mu_0), selected_arms(sample), strict=True
            )
        )
        learning = predictions.propagate(one.slope_in_mu(), zero.slope_in_mu())
        return cls(one, zero, predictions.without_models(), learning)

    @cached_property
    def estimates(self) -> FloatArray:
        """The effect and the two means."""
        one, zero = self.one.estimate(), self.zero.estimate()
        return np.array([one - zero, one, zero])

    def direct_influence(self) -> FloatArray:
        """Their influence if the predictions were known."""
        one, zero = self.one.influence(), self.zero.influence()
        return side_by_side(one - zero, one, zero)

    def influence(self) -> FloatArray:
        return self.direct_influence() + self.learning
