"""Predict each row's outcomes and chances with models that have not seen that row."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from labkit.errors import EstimationError, InputError
from labkit.methods.double_ml.folds import require_both_arms, selected_arms
from labkit.methods.double_ml.learners import Learners, features_for, is_linear, name_of
from labkit.methods.double_ml.models import Certain, Logit, Machine, Model, Regression
from labkit.methods.double_ml.reach import Reach
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import selection_score, treatment_score


@dataclass(frozen=True, kw_only=True)
class Predictions:
    """Every row's expected outcome in each arm, and its chances of treatment and of selection."""

    mu_1: FloatArray
    mu_0: FloatArray
    pi: FloatArray
    p: FloatArray

    def propagate(self, on_mu_1: FloatArray, on_mu_0: FloatArray) -> FloatArray | float:
        """What learning the predictions adds to the influence of the effect and the two means.

        The arguments are each arm's mean's derivatives in each row's prediction. They average to
        zero at every value of the covariates, so errors in the predictions cancel. That is what
        it means for the score to be orthogonal.
        """
        return 0.0

    def without_models(self) -> "Predictions":
        """The four columns alone, without whatever `propagate` needed."""
        return Predictions(mu_1=self.mu_1, mu_0=self.mu_0, pi=self.pi, p=self.p)


@dataclass(frozen=True, kw_only=True)
class MissingAtRandom:
    """The three models that are needed when selection depends on observables alone."""

    sample: Sample
    learners: Learners
    outcome: Model
    treatment: Model
    selection: Model
    reach: Reach

    @classmethod
    def prepare(cls, sample: Sample, learners: Learners, order: IntArray, seed: int) -> Self:
        """Set each learner to its task."""
        covariates, reach = sample.covariates, Reach(sample)

        def machine(learner: Any, task: str, features: Design, response: np.ndarray) -> Machine:
            if not features:
                raise InputError(
                    f"learners: {name_of(learner)} has no covariates from which to learn {task}. "
                    'Pass covariates, or use learners="linear".'
                )
            return Machine(
                learner=learner,
                task=task,
                features=features_for(learner, features.values),
                response=response,
                weights=sample.weights if np.ptp(sample.weights) else None,
                order=order,
                seed=seed,
            )

        treatment: Model
        if is_linear(learners.treatment):
            treatment = Logit(treatment_score(sample, covariates, "logit").fit, reach)
        else:
            treatment = machine(learners.treatment, "the treatment", covariates, sample.treated)

        outcome: Model
        if not is_linear(learners.outcome):
            outcome = machine(learners.outcome, "the outcome", covariates, sample.outcome)
        elif isinstance(treatment, Logit):
            outcome = Regression(treatment.whole.design, sample.outcome, sample.weights, reach)
        else:
            basis, _ = sample.basis(covariates, "outcome's regression")
            outcome = Regression(basis.values, sample.outcome, sample.weights, reach)

        selection: Model
        regressors = sample.selection_regressors()
        if sample.selected.all():
            selection = Certain()
        elif is_linear(learners.selection):
            selection = Logit(
                selection_score(sample, regressors, "logit", may_reach_one=True).fit, reach
            )
        else:
            selection = machine(learners.selection, "selection", regressors, sample.selected)
        return cls(
            sample=sample,
            learners=learners,
            outcome=outcome,
            treatment=treatment,
            selection=selection,
            reach=reach,
        )

    def cross_fit(self, split: Iterable[tuple[BoolArray, BoolArray]]) -> Predictions:
        """Train on the other folds and predict this one, for each fold in turn."""
        mu_1, mu_0, pi, p = np.empty((4, len(self.sample)))
        one, zero = selected_arms(self.sample)
        for training, rows in split:
            require_both_arms(self.sample, training)
            mu_1[rows] = self.outcome.predict(training & one, rows)
            mu_0[rows] = self.outcome.predict(training & zero, rows)
            pi[rows] = self.treatment.predict(training, rows)
            p[rows] = self.selection.predict(training, rows)
        _refuse_labels(pi, self.learners.treatment, "treatment")
        _refuse_labels(p, self.learners.selection, "selection")
        return Predictions(mu_1=mu_1, mu_0=mu_0, pi=pi, p=p)


def _refuse_labels(chances: FloatArray, learner: Any, task: str) -> None:
    if chances.min() == 0 and ((chances == 0) | (chances == 1)).all():
        raise EstimationError(
            f"The learner {name_of(learner)} gives no probabilities of {task}, only 0 and 1, and "
            "the method must divide by them. Either it has memorised its rows, as a tree does "
            f"without min_samples_leaf, or the covariates decide {task} and there is no overlap."
        )
