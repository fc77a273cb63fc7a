"""What the two models predict, for a row and on average."""

from dataclasses import dataclass
from typing import ClassVar, Literal, get_args

import numpy as np
import pandas as pd

from labkit.methods.heckman.equations import Equations, Prediction
from labkit.numerics.arrays import FloatArray
from labkit.numerics.factored import Matrix
from labkit.numerics.normal import mills
from labkit.sample.recipe import Recipe

SwitchingPrediction = Literal[Prediction, "outcome_0", "outcome_1", "effect"]


def _mean_error(index: FloatArray, treated: FloatArray) -> FloatArray:
    """E[V | W, D], which is lambda(a) for the treated and -lambda(-a) for the untreated."""
    signs = 2 * treated - 1
    return signs * mills(signs * index)


@dataclass(frozen=True, repr=False, kw_only=True)
class _Chosen(Equations):
    """Equations whose selection is that of the treatment."""

    def treated(self, data: pd.DataFrame) -> FloatArray:
        """Each row's treatment as 0 or 1, or NaN."""
        recipe = Recipe.of(self.sample, self.sample.treatment(), ["treatment"])
        return recipe.on_new_rows(data)[:, 1]

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        if kind == "mills":
            return _mean_error(self.selection.on_new_rows(data) @ self.gamma, self.treated(data))
        return super().predict(data, kind)


@dataclass(frozen=True, repr=False, kw_only=True)
class TreatmentEquations(_Chosen):
    """One outcome equation, whose first regressor is the treatment."""

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        if kind == "conditional":
            return self.predict(data, "outcome") + self.parameters[-1] * self.predict(data, "mills")
        return super().predict(data, kind)

    def averages(self, w: Matrix, x: Matrix) -> dict[str, FloatArray]:
        """P(D = 1), E[Y] were the treatment assigned, and E[Y] among those who chose it so."""
        share, _ = self.shares
        index, slope = w @ self.gamma, self.parameters[-1]
        h, mean_x = _mean_error(index, x[:, 1]), share @ x
        in_gamma = -slope * (share * h * (h + index)) @ w
        assigned = mean_x @ self.beta
        return {
            "selection": self.average_selection(w),
            "unconditional": np.hstack([assigned, np.zeros(len(self.gamma)), mean_x, 0]),
            "conditional": np.hstack([assigned + slope * share @ h, in_gamma, mean_x, share @ h]),
        }


@dataclass(frozen=True, repr=False, kw_only=True)
class SwitchingEquations(_Chosen):
    """The `parameters` are gamma, b0, b1, and then the two slopes of the Mills ratio."""

    kinds: ClassVar[tuple[str, ...]] = get_args(SwitchingPrediction)

    @property
    def betas(self) -> FloatArray:
        return self.parameters[len(self.gamma) : -2].reshape(2, -1)

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        if kind in ("selection", "mills"):
            return super().predict(data, kind)
        y0, y1 = (self.outcome.on_new_rows(data) @ self.betas.T).T
        if kind in ("outcome_0", "outcome_1", "effect"):
            return {"outcome_0": y0, "outcome_1": y1, "effect": y1 - y0}[kind]
        if kind == "conditional":
            h = self.predict(data, "mills")
            y0, y1 = y0 + self.parameters[-2] * h, y1 + self.parameters[-1] * h
        d = self.treated(data)
        return d * y1 + (1 - d) * y0

    def averages(self, w: Matrix, x: Matrix) -> dict[str, FloatArray]:
        """P(D = 1), E[Y(0)], E[Y(1)] and their difference."""
        mean_x = self.shares[0] @ x
        no_gamma, no_beta = np.zeros(len(self.gamma)), np.zeros(len(mean_x))
        y0 = np.hstack([mean_x @ self.betas[0], no_gamma, mean_x, no_beta, 0, 0])
        y1 = np.hstack([mean_x @ self.betas[1], no_gamma, no_beta, mean_x, 0, 0])
        selection = self.average_selection(w)
        return {"selection": selection, "outcome_0": y0, "outcome_1": y1, "effect": y1 - y0}
