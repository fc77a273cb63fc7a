"""A learner set to one task: train on some rows, and predict others."""

import inspect
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from labkit.errors import EstimationError, InputError
from labkit.methods.double_ml.learners import gives_probabilities, name_of, new_model
from labkit.methods.double_ml.reach import Reach
from labkit.methods.double_ml.unseen import Unseen, log_odds_or
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.binary import FIT_TOLERANCE, BinaryFit
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import least_squares, take_rows


class Model(Protocol):
    def predict(self, training: BoolArray, rows: BoolArray) -> FloatArray:
        """Learn from the `training` rows alone, and predict the `rows`."""


@dataclass(frozen=True)
class Regression:
    """Least squares on a basis."""

    design: Matrix
    response: FloatArray
    weights: FloatArray
    reach: Reach

    def coefficients(self, training: BoolArray) -> FloatArray:
        response, weights = self.response[training], self.weights[training]
        # Centred, so that a category with no training rows is predicted near the mean, not zero.
        centre = mean(response, weights)
        fit = least_squares(take_rows(self.design, training), response - centre, weights)
        found = Unseen.among(self.design, training).settle(fit.coefficients)
        return np.append(found[0] + centre, found[1:])

    def predict(self, training: BoolArray, rows: BoolArray) -> FloatArray:
        return self.reach.outcome(self.design @ self.coefficients(training), rows)


@dataclass(frozen=True)
class Logit:
    """A logit. Each search begins at its fit to the `whole` sample.

    That fit also stands in for a category that the training rows lack, or predict perfectly.
    """

    whole: BinaryFit
    reach: Reach

    def fit(self, training: BoolArray) -> tuple[BinaryFit, FloatArray]:
        """The fit to the `training` rows, and every row's log odds."""
        fit = self.whole.refit(self.whole.weights * training, tolerance=FIT_TOLERANCE)
        unseen, start = Unseen.among(fit.design, training), self.whole.coefficients
        if unseen.directions.size:
            coefficients = start + unseen.settle(fit.coefficients - start)
            fit = replace(fit, coefficients=coefficients, patterns=None, distinct=None)
        return fit, log_odds_or(self.whole.index, fit, unseen)

    def predict(self, training: BoolArray, rows: BoolArray) -> FloatArray:
        return self.reach.chance(self.fit(training)[1], rows)


class Certain:
    """The chance of selection where everyone is selected."""

    def predict(self, training: BoolArray, rows: BoolArray) -> FloatArray:
        return np.ones(np.count_nonzero(rows))


@dataclass(frozen=True, kw_only=True)
class Machine:
    """A model in scikit-learn's manner.

    It gets its training rows in `order`, because a forest draws rows by their place. `task` says
    what it learns, in words. `weights` is None if they are all equal.
    """

    learner: Any
    task: str
    features: FloatArray
    response: np.ndarray
    weights: FloatArray | None
    order: IntArray
    seed: int

    def predict(self, training: BoolArray, rows: BoolArray) -> FloatArray:
        chosen = self.order[training[self.order]]
        response = self.response[chosen]
        model = new_model(self.learner, probability=response.dtype == bool, seed=self.seed)
        classifies = gives_probabilities(model)
        if classifies and not np.isin(response, (0, 1)).all():
            raise InputError(
                f"learners: {name_of(self.learner)} is a classifier, and {self.task} is not 0/1. "
                "Pass a pair: a regressor for the outcome, and this for the probabilities."
            )
        if (response == response[0]).all():
            return np.full(np.count_nonzero(rows), float(response[0]))
        weights = self._weights(model, chosen)
        try:
            model.fit(
                self.features[chosen], response.astype(int if classifies else float), **weights
            )
            if classifies:
                values = np.asarray(model.predict_proba(self.features[rows]), dtype=float)
            else:
                values = np.asarray(model.predict(self.features[rows]), dtype=float)
        except (ValueError, TypeError, AttributeError) as error:
            raise EstimationError(
                f"The learner {name_of(self.learner)} failed on {self.task}, with {len(chosen):,} "
                f"rows to learn from. It said: {error}"
            ) from error
        if classifies and values.ndim == 2:
            values = values[:, -1]
        return self._checked(values.ravel(), int(rows.sum()), classifies)

    def _weights(self, model: Any, chosen: IntArray) -> dict[str, FloatArray]:
        if self.weights is None:
            return {}
        keyword = _weight_keyword(model)
        if keyword is None:
            raise InputError(
                f"learners: {name_of(self.learner)} takes no sample_weight, so it would learn "
                f"{self.task} for the sample and not for the population that the weights stand "
                "for. Use a learner that takes weights."
            )
        return {keyword: self.weights[chosen] / self.weights[chosen].mean()}

    def _checked(self, values: FloatArray, size: int, classifies: bool) -> FloatArray:
        if len(values) != size or not np.isfinite(values).all():
            raise EstimationError(
                f"The learner {name_of(self.learner)} did not give one finite prediction of "
                f"{self.task} for each row. Try another learner."
            )
        if classifies and ((values < 0) | (values > 1)).any():
            raise EstimationError(
                f"The learner {name_of(self.learner)} gives no probabilities for {self.task}: its "
                f"predict_proba runs from {values.min():.3g} to {values.max():.3g}."
            )
        return values


def _weight_keyword(model: Any) -> str | None:
    """The argument of `fit` that takes weights. A pipeline hands them to its last step."""
    if hasattr(model, "steps"):
        step, last = model.steps[-1]
        keyword = _weight_keyword(last)
        return None if keyword is None else f"{step}__{keyword}"
    parameters = inspect.signature(model.fit).parameters
    if "sample_weight" in parameters:
        return "sample_weight"
    if not any(each.kind is each.VAR_KEYWORD for each in parameters.values()):
        return None
    # A search over settings passes its keywords on to the model that it tunes.
    inner = getattr(model, "estimator", None)
    return "sample_weight" if inner is None else _weight_keyword(inner)
