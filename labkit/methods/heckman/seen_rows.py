"""The log likelihood of rows whose outcome is seen, in log sigma and t = atanh rho.

With u = (y - x'b) / sigma and a the selection index, such a row contributes
log Phi(m) + log phi(u) - log sigma, where m = a cosh(t) + u sinh(t).
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import cross_among, gram, on_all_rows, side_by_side, take_rows
from labkit.numerics.normal import log_normal_cdf, mills


@dataclass(frozen=True, kw_only=True)
class SeenRows:
    """The `rows` that share an outcome equation, with its regressors and a two-step's `signs`.

    `outcome` is a residual from the coefficients in `centre`, in units of `scale`. The free
    parameters are then all near zero, whatever the outcome's units.
    """

    rows: BoolArray
    signs: FloatArray
    design: Matrix
    outcome: FloatArray
    centre: FloatArray
    scale: float

    @classmethod
    def around(cls, two_step: TwoStep) -> "SeenRows":
        beta, sigma = two_step.regression.coefficients[:-1], two_step.parameters[-2]
        return cls(
            rows=two_step.selected,
            signs=two_step.signs,
            design=two_step.design,
            outcome=(two_step.outcome - two_step.design @ beta) / sigma,
            centre=beta,
            scale=sigma,
        )

    @cached_property
    def places(self) -> IntArray:
        return np.flatnonzero(self.rows)

    def take(self, rows: BoolArray) -> "SeenRows":
        own = rows[self.rows]
        return replace(
            self,
            rows=self.rows[rows],
            signs=self.signs[own],
            design=take_rows(self.design, own),
            outcome=self.outcome[own],
        )

    def parameters(self, own: FloatArray) -> FloatArray:
        """The coefficients, then mills, sigma and rho, from this equation's free parameters."""
        sigma, rho = self.scale * np.exp(own[-2]), np.tanh(own[-1])
        return np.array([*(self.centre + self.scale * own[:-2]), rho * sigma, sigma, rho])

    def jacobian(self, own: FloatArray) -> FloatArray:
        slope, sigma, rho = self.parameters(own)[-3:]
        errors = [[slope, sigma * (1 - rho**2)], [sigma, 0.0], [0.0, 1 - rho**2]]
        return block_diag(self.scale * np.eye(len(self.centre)), errors)


class SeenPoint:
    """Those rows' likelihood and its derivatives at their own (beta, log sigma, atanh rho).

    The selection `index` is given for the whole sample.
    """

    def __init__(
        self, data: SeenRows, weights: FloatArray, index: FloatArray, at: FloatArray
    ) -> None:
        self.data, self.weights = data, weights
        self.sigma, self.cosh, self.sinh = np.exp(at[-2]), np.cosh(at[-1]), np.sinh(at[-1])
        self.a = data.signs * index.take(data.places)
        self.u = (data.outcome - data.design @ at[:-2]) / self.sigma
        self.m = self.a * self.cosh + self.u * self.sinh
        self.ratio = mills(self.m)
        self.value = weights @ (log_normal_cdf(self.m) - 0.5 * self.u**2 - at[-2])

    @property
    def _pull(self) -> FloatArray:
        """Minus the derivative of a row's log likelihood in u."""
        return self.u - self.ratio * self.sinh

    @property
    def _m_in_t(self) -> FloatArray:
        return self.a * self.sinh + self.u * self.cosh

    @cached_property
    def _bend(self) -> FloatArray:
        """Minus the second derivative of log Phi(m)."""
        return np.maximum(self.ratio * (self.ratio + self.m), 0.0)

    def in_index(self) -> FloatArray:
        """The derivative of each row's log likelihood in its selection index."""
        return self.cosh * self.data.signs * self.ratio

    def bend_in_index(self) -> FloatArray:
        """Minus the second derivative."""
        return self.cosh**2 * self._bend

    def gradient(self) -> FloatArray:
        w, pull = self.weights, self._pull
        in_beta = (w * pull) @ self.data.design / self.sigma
        return np.hstack([in_beta, w @ (self.u * pull - 1), w @ (self.ratio * self._m_in_t)])

    def scores(self, loadings: FloatArray) -> Influence:
        """Each row's own gradient, times a matrix."""
        data, pull = self.data, self._pull
        in_errors = side_by_side(self.u * pull - 1, self.ratio * self._m_in_t)
        return Influence(
            Part(data.design, pull / self.sigma, loadings[:-2], data.rows),
            Part(in_errors, None, loadings[-2:], data.rows),
        )

    def information(self, selection: Matrix, products: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Minus the Hessian: between gamma (rows) and the own parameters, and among those.

        `products` is the outcome equation's X'WX.
        """
        data, w = self.data, self.weights
        # The slopes of u and m are these columns, times factors that are the same in every row.
        columns = (data.design, self.u, self._m_in_t)
        in_u = np.append(np.full(data.design.shape[1], -1 / self.sigma), -1.0)
        in_m = np.append(self.sinh * in_u, 1.0)
        between = cross_among(selection, data.rows, data.signs * w * self._bend, *columns)
        between *= self.cosh * in_m
        own = gram(columns, w * self._bend) * np.outer(in_m, in_m)
        own[:-2, :-2] += products / self.sigma**2

        def through_u(values: FloatArray) -> FloatArray:
            return in_u * np.append(values @ data.design, values @ self.u)

        # The other products of u's slopes, and the second derivatives of u and m, fill only the
        # rows and columns of the last two.
        ratio = w * self.ratio
        spread = on_all_rows((data.signs * ratio)[:, None], data.rows)[:, 0]
        between[:, -1] -= self.sinh * (spread @ selection)
        edges = np.zeros((2, len(own)))
        edges[0, :-1] = -through_u(w * (self.u + self._pull))
        edges[1] = np.append(-self.cosh * through_u(ratio), -ratio @ self.m)
        edges[[0, 1], [-2, -1]] /= 2
        own[-2:] += edges
        own[:, -2:] += edges.T
        return between, own
