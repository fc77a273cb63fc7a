"""The likelihood of a selection equation with linear outcome equations and normal errors.

Heckman's model has one outcome equation, and a row with no outcome contributes log Phi(-a). A
switching regression has two, and no such rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.linalg import block_diag

from labkit.methods.heckman.checks import may_have_another_maximum
from labkit.methods.heckman.maxima import Likelihood, Maximum
from labkit.methods.heckman.seen_rows import SeenPoint, SeenRows
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Factored, Loaded, Matrix
from labkit.numerics.linear import blocks, gram, least_squares, on_all_rows, take_rows
from labkit.numerics.normal import log_normal_cdf, mills

# A two-step rho starts no nearer to 1 than this.
START_LIMIT = 0.95


class LinearPoint:
    """The likelihood and its derivatives at gamma, then each equation's own free parameters."""

    def __init__(self, model: "LinearLikelihood", at: FloatArray) -> None:
        self.model, self.at = model, at
        *weights, self.weights_out = model.split_weights
        self.parts = [
            SeenPoint(data, own, at[places])
            for data, own, places in zip(model.equations, weights, model.places, strict=True)
        ]
        self.k = model.outside.shape[1]
        self.out = -(model.outside @ at[: self.k])
        self.ratio_out = mills(self.out)
        seen = sum(part.value for part in self.parts)
        self.value = float(seen + self.weights_out @ log_normal_cdf(self.out))

    def gradient(self) -> FloatArray:
        total = np.zeros(len(self.at))
        total[: self.k] = -(self.weights_out * self.ratio_out) @ self.model.outside
        for part, places in zip(self.parts, self.model.places, strict=True):
            total[places] += part.gradient()
        return total

    def scores(self, loadings: FloatArray) -> Matrix:
        model = self.model
        if Factored in (type(model.outside), *(type(data.design) for data in model.equations)):
            parts = [on_all_rows(model.outside * -self.ratio_out[:, None], model.unseen)]
            parts += [on_all_rows(part.scores(slice(None)), part.data.rows) for part in self.parts]
            places = np.concatenate([np.arange(self.k), *model.places])
            return Loaded(Factored.side_by_side(*parts), loadings[places])
        scores = np.empty((len(model.unseen), loadings.shape[1]))
        scores[model.unseen] = (model.outside @ loadings[: self.k]) * -self.ratio_out[:, None]
        for part, places in zip(self.parts, model.places, strict=True):
            positions = np.flatnonzero(part.data.rows)
            for rows in blocks(len(positions)):
                scores[positions[rows]] = part.scores(rows) @ loadings[places]
        return scores

    @cached_property
    def information(self) -> FloatArray:
        total = np.zeros((len(self.at), len(self.at)))
        bend = np.maximum(self.ratio_out * (self.ratio_out + self.out), 0.0)
        total[: self.k, : self.k] = gram(self.model.outside, self.weights_out * bend)
        for part, places in zip(self.parts, self.model.places, strict=True):
            total[np.ix_(places, places)] += part.information()
        return total


@dataclass(frozen=True, kw_only=True)
class LinearLikelihood(Likelihood[LinearPoint]):
    """`outside` has the selection regressors of the `unseen` rows, which are in no equation."""

    equations: Sequence[SeenRows]
    unseen: BoolArray
    outside: Matrix
    advice: ClassVar[str] = (
        "That is common without a strong instrument, or with errors far from normal. Try "
        'method="two-step".'
    )

    @classmethod
    def around(cls, two_steps: Sequence[TwoStep]) -> tuple[Self, FloatArray]:
        """The likelihood of some two-steps that share a probit, and their estimates as a start."""
        probit = two_steps[0].probit
        unseen = ~np.logical_or.reduce([two_step.selected for two_step in two_steps])
        model = cls(
            weights=probit.weights,
            equations=[SeenRows.around(two_step) for two_step in two_steps],
            unseen=unseen,
            outside=take_rows(probit.design, unseen),
        )
        start = np.zeros(model.correlations[-1] + 1)
        start[: len(probit.coefficients)] = probit.coefficients
        rhos = [two_step.parameters[-1] for two_step in two_steps]
        start[model.correlations] = np.arctanh(np.clip(rhos, -START_LIMIT, START_LIMIT))
        return model, start

    @cached_property
    def split_weights(self) -> list[FloatArray]:
        """Those of each equation's rows, and then those of the unseen."""
        groups = [*(data.rows for data in self.equations), self.unseen]
        return [self.weights.compress(rows) for rows in groups]

    @cached_property
    def places(self) -> list[IntArray]:
        """Where each equation finds gamma and its own free parameters."""
        k, sizes = self.outside.shape[1], [len(data.centre) + 2 for data in self.equations]
        own = np.split(k + np.arange(sum(sizes)), np.cumsum(sizes)[:-1])
        return [np.concatenate([np.arange(k), places]) for places in own]

    @property
    def correlations(self) -> list[int]:
        return [int(places[-1]) for places in self.places]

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
        return np.concatenate([at[: self.outside.shape[1]], *own])

    def jacobian(self, at: FloatArray) -> FloatArray:
        own = [data.jacobian(free) for data, free in self._own(at)]
        return block_diag(np.eye(self.outside.shape[1]), *own)

    def take(self, rows: BoolArray) -> Self:
        return replace(
            self,
            weights=self.weights[rows],
            equations=[data.take(rows) for data in self.equations],
            unseen=self.unseen[rows],
            outside=take_rows(self.outside, rows[self.unseen]),
        )

    def _own(self, at: FloatArray) -> list[tuple[SeenRows, FloatArray]]:
        pairs = zip(self.equations, self.places, strict=True)
        return [(data, at[places[self.outside.shape[1] :]]) for data, places in pairs]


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
