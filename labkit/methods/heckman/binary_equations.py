"""What the model of a 0/1 outcome predicts, for a row and on average."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import log_ndtr, ndtr

from labkit.methods.heckman import margins
from labkit.methods.heckman.binary_likelihood import Quadrant
from labkit.methods.heckman.equations import Equations
from labkit.methods.heckman.result import HeckmanResult
from labkit.numerics.arrays import FloatArray
from labkit.numerics.bivariate_normal import log_bivariate_normal_cdf
from labkit.numerics.factored import Matrix
from labkit.numerics.normal import mills, normal_density


@dataclass(frozen=True, repr=False, kw_only=True)
class BinaryEquations(Equations):
    """Y = 1[X'beta + U > 0]. The `parameters` are gamma, beta and rho."""

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        if kind in ("selection", "mills"):
            return super().predict(data, kind)
        b = self.outcome.on_new_rows(data) @ self.beta
        if kind == "outcome":
            return ndtr(b)
        a = self.selection.on_new_rows(data) @ self.gamma
        both = log_bivariate_normal_cdf(a, b, self.parameters[-1])
        return np.minimum(np.exp(both - log_ndtr(a)), 1.0)

    def averages(self, w: Matrix, x: Matrix) -> dict[str, FloatArray]:
        offered, seen = self.shares
        a, b = w @ self.gamma, x @ self.beta
        both = Quadrant(a, b, np.ones(len(a)), self.parameters[-1])
        # Each selected row's part in the mean of P(Y = 1 | S = 1) = Phi2(a, b; rho) / Phi(a).
        part = seen * np.exp(both.log - log_ndtr(a))
        in_gamma, in_beta = (part * (both.in_a - mills(a))) @ w, (part * both.in_b) @ x
        no_gamma = np.zeros(len(self.gamma))
        return {
            "selection": self.average_selection(w),
            "unconditional": np.hstack(
                [offered @ ndtr(b), no_gamma, (offered * normal_density(b)) @ x, 0]
            ),
            "conditional": np.hstack([part.sum(), in_gamma, in_beta, part @ both.in_r]),
        }


@dataclass(repr=False, eq=False, kw_only=True)
class HeckmanProbitResult(HeckmanResult):
    """The coefficients of both probits, and the correlation of their errors.

    The coefficients are on the probit's scale. `predict` and `marginal_effects` give
    probabilities: "outcome" is P(Y = 1), and "conditional" is P(Y = 1 | S = 1). A comparison or a
    study that asks for the treatment's effect gets its average effect on P(Y = 1).
    """

    def _headline_rows(self) -> pd.DataFrame:
        if self._roles.treatment is None:
            return super()._headline_rows()
        return self._for_each_group(lambda fit: margins.treatment_effect(fit._equations, fit.level))
