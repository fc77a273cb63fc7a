"""The likelihood of a selection equation with linear outcome equations and normal errors.

Heckman's model has one outcome equation, and a row with no outcome contributes log Phi(-a). A
switching regression has two, and no such rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from labkit.methods.heckman.checks import may_have_another_maximum
from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.heckman.maxima import Likelihood, Maximum
from labkit.methods.heckman.seen_rows import SeenPoint, SeenRows
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import gram, least_squares, take_rows
from labkit.numerics.normal import log_normal_cdf, mills

# A two-step rho starts no nearer to 1 than this.
START_LIMIT = 0.95


class LinearPoint:
    """The likelihood and its derivatives at gamma, then each equation's own free parameters."""

    def __init__(self, model: "LinearLikelihood", at: FloatArray) -> None:
        self.model, self.at = model, at
        *weights, self.weights_out = model.split_weights
        index = model.selection @ at[model.gamma]
        self.parts = [
            SeenPoint(data, own, index, at[places])
            for data, own, places in zip(model.equations, weights, model.places, strict=True)
        ]
        self.out = -index.take(model.unseen)
        self.ratio_out = mills(self.out)
        seen = sum(part.value for part in self.parts)
        self.value = float(seen + self.weights_out @ log_normal_cdf(self.out))

    def _in_index(self) -> FloatArray:
        return self.model.together(*(part.in_index() for part in self.parts), -self.ratio_out)

    def gradient(self) -> FloatArray:
        in_gamma = (self.model.weights * self._in_index()) @ self.model.selection
        return np.concatenate([in_gamma, *(part.gradient() for part in self.parts)])

    def scores(self, loadings: FloatArray) -> Influence:
        model = self.model
        total = Influence(Part(model.selection, self._in_index(), loadings[model.gamma]))
        for part, places in zip(self.parts, model.places, strict=True):
            total += part.scores(loadings[places])
        return total

    @cached_property
    def information(self) -> FloatArray:
        model, gamma = self.model, self.model.gamma
        total = np.zeros((len(self.at), len(self.at)))
        bend_out = np.maximum(self.ratio_out * (self.ratio_out + self.out), 0.0)
        bend = model.together(*(part.bend_in_index() for part in self.parts), bend_out)
        total[gamma, gamma] = gram(model.selection, model.weights * bend)
        for part, places, products in zip(self.parts, model.places, model.products, strict=True):
            between, total[places, places] = part.information(model.selection, products)
            total[gamma, places], total[places, gamma] = between, between.T
        return total


@dataclass(frozen=True, kw_only=True)
class LinearLikelihood(Likelihood[LinearPoint]):
    """`selection` has every row's regressors in the probit. A row is in one equation or none."""

    selection: Matrix
    equations: Sequence[SeenRows]
    advice: ClassVar[str] = (
        "That is common without a strong instrument, or with errors far from normal. Try "
        'method="two-step".'
    )

    @classmethod
    def around(cls, two_steps: Sequence[TwoStep]) -> tuple[Self, FloatArray]:
        """The likelihood of some two-steps that share a probit, and their estimates as a start."""
        probit = two_steps[0].probit
        equations = [SeenRows.around(two_step) for two_step in two_steps]
        model = cls(weights=probit.weights, selection=probit.design, equations=equations)
        start = np.zeros(model.correlations[-1] + 1)
        start[model.gamma] = probit.coefficients
        rhos = [two_step.parameters[-1] for two_step in two_steps]
        start[model.correlations] = np.arctanh(np.clip(rhos, -START_LIMIT, START_LIMIT))
        return model, start

    @cached_property
    def unseen(self) -> IntArray:
        return np.flatnonzero(~np.logical_or.reduce([data.rows for data in self.equations]))

    @property
    def _groups(self) -> list[IntArray]:
        """Each equation's rows, and then the unseen."""
        return [*(data.places for data in self.equations), self.unseen]

    @cached_property
    def split_weights(self) -> list[FloatArray]:
        return [self.weights.take(rows) for rows in self._groups]

    @cached_property
    def products(self) -> list[FloatArray]:
        """Each equation's X'WX, which is the same at every step."""
        pairs = zip(self.equations, self.split_weights[:-1], strict=True)
        return [gram(data.design, weights) for data, weights in pairs]

    def together(self, *values: FloatArray) -> FloatArray:
        """The values of each equation's rows and of the unseen, in the order of the sample."""
        whole = np.empty(len(self.weights))
        for rows, own in zip(self._groups, values, strict=True):
            whole[rows] = own
        return whole

    @property
    def gamma(self) -> slice:
        return slice(0, self.selection.shape[1])

    @property
    def places(self) -> list[slice]:
        """Where each equation finds its own free parameters."""
        sizes = [self.gamma.stop, *(len(data.centre) + 2 for data in self.equations)]
        return [slice(first, last) for first, last in pairwise(accumulate(sizes))]

    @property
    def correlations(self) -> list[int]:
        return [places.stop - 1 for places in self.places]

    @property
    def constant(self) -> float:
        return -sum(
            self.weights[data.rows].sum() * np.log(np.sqrt(2 * np.pi) * data.scale)
            for data in self.equations
        )

    def evaluate(self, at: FloatArray) -> LinearPoint:
        return LinearPoint(self, at)

    def parameters(self, at: FloatArray) -> FloatArray:
        """Gamma, then each equation's coefficients, mills, sigma and rho, as in a two-step."""
        own = [data.parameters(free) for data, free in self._own(at)]
        return np.concatenate([at[self.gamma], *own])

    def jacobian(self, at: FloatArray) -> FloatArray:
        own = [data.jacobian(free) for data, free in self._own(at)]
        return block_diag(np.eye(self.gamma.stop), *own)

    def take(self, rows: BoolArray) -> Self:
        return replace(
            self,
            weights=self.weights[rows],
            equations=[data.take(rows) for data in self.equations],
            selection=take_rows(self.selection, rows),
        )

    def _own(self, at: FloatArray) -> list[tuple[SeenRows, FloatArray]]:
        pairs = zip(self.equations, self.places, strict=True)
        return [(data, at[places]) for data, places in pairs]


def higher_maximum(fit: Maximum[LinearPoint]) -> Maximum[LinearPoint] | None:
    """A higher maximum of Heckman's likelihood, sought where the residuals' skew suggests one."""
    point, (seen,) = fit.point, fit.point.parts
    centred = seen.u - mean(seen.u, seen.weights)
    second, third = (mean(centred**power, seen.weights) for power in (2, 3))
    if not may_have_another_maximum(third / second**1.5, fit.rhos[0]):
        return None
    other = fit.likelihood.top(np.append(point.at[:-1], np.sign(third) * np.arctanh(START_LIMIT)))
    if other is None or other.value - point.value <= 0.01 * fit.likelihood.unit:
        return None
    return replace(fit, point=other)


def log_likelihood_without_correlation(two_steps: Sequence[TwoStep]) -> float:
    """The maximum at rho = 0, where the model is a probit and separate regressions."""
    probit = two_steps[0].probit
    total = probit.weights @ log_normal_cdf(probit.signs * probit.index)
    for two_step in two_steps:
        weights = probit.weights[two_step.selected]
        residuals = least_squares(two_step.design, two_step.outcome, weights).residuals
        total -= 0.5 * weights.sum() * (np.log(2 * np.pi * mean(residuals**2, weights)) + 1)
    return float(total)
