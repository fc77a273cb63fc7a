"""The two fitted equations, and what they predict for a row and on average."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr

from labkit.inference.uncertainty import Uncertainty
from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Matrix
from labkit.numerics.normal import mills, normal_density
from labkit.sample.recipe import Recipe
from labkit.sample.sample import Sample

Prediction = Literal["outcome", "conditional", "selection", "mills"]


@dataclass(frozen=True, repr=False, kw_only=True)
class Equations:
    """S = 1[W'gamma + V > 0] and Y = X'beta + U, with the recipes for W and X.

    `parameters` are gamma, beta and the slope of the Mills ratio, in the regressors' own units.
    A model with another correction overrides `correction_terms`, and one with another outcome
    equation `predict` and `averages`.
    """

    sample: Sample
    selection: Recipe
    outcome: Recipe
    parameters: FloatArray
    uncertainty: Uncertainty
    kinds: ClassVar[tuple[str, ...]] = get_args(Prediction)

    @property
    def gamma(self) -> FloatArray:
        return self.parameters[: 1 + len(self.selection.design)]

    @property
    def beta(self) -> FloatArray:
        return self.parameters[len(self.gamma) :][: 1 + len(self.outcome.design)]

    @cached_property
    def shares(self) -> tuple[FloatArray, FloatArray]:
        """Each row's weight in an average of E[Y], and in one of E[Y | S = 1]."""
        # Covariates that only the outcome's equation uses are known for the selected alone.
        known = np.logical_and.reduce([part.rows for part in self.outcome.parts])
        offered, seen = self.sample.weights * known, self.sample.weights * self.sample.selected
        return offered / offered.sum(), seen / seen.sum()

    def correction_terms(self, index: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The columns whose coefficients follow beta, and their derivatives in the index."""
        ratio = mills(index)
        return ratio[:, None], -(ratio * (ratio + index))[:, None]

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        """A value for each row. An equation that the kind does not use needs no columns."""
        if kind == "outcome":
            return self.outcome.on_new_rows(data) @ self.beta
        index = self.selection.on_new_rows(data) @ self.gamma
        if kind == "selection":
            return ndtr(index)
        if kind == "mills":
            return mills(index)
        terms, _ = self.correction_terms(index)
        return (
            self.outcome.on_new_rows(data) @ self.beta + terms @ self.parameters[-terms.shape[1] :]
        )

    def average_selection(self, w: Matrix) -> FloatArray:
        """P(S = 1), had the fitted rows these regressors, and its gradient in the parameters."""
        everyone, index = self.sample.weights / self.sample.weights.sum(), w @ self.gamma
        others = np.zeros(len(self.parameters) - len(self.gamma))
        return np.hstack([everyone @ ndtr(index), (everyone * normal_density(index)) @ w, others])

    def averages(self, w: Matrix, x: Matrix) -> dict[str, FloatArray]:
        """P(S = 1), E[Y] and E[Y | S = 1] in the same way, each followed by its gradient."""
        offered, seen = self.shares
        terms, slopes = self.correction_terms(w @ self.gamma)
        theta = self.parameters[-terms.shape[1] :]
        no_gamma, no_theta = np.zeros(len(self.gamma)), np.zeros(len(theta))
        offered_x, seen_x = offered @ x, seen @ x
        conditional = seen_x @ self.beta + seen @ terms @ theta
        return {
            "selection": self.average_selection(w),
            "unconditional": np.hstack([offered_x @ self.beta, no_gamma, offered_x, no_theta]),
            "conditional": np.hstack(
                [conditional, (seen * (slopes @ theta)) @ w, seen_x, seen @ terms]
            ),
        }
