"""The likelihood of a 0/1 outcome under selection, in t = atanh rho.

With a the selection index, q = 2y - 1 and b = q x'beta, a selected row has the probability
P = Phi2(a, b; q rho), and any other row Phi(-a).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.heckman.maxima import Likelihood
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.binary import BinaryFit
from labkit.numerics.bivariate_normal import log_bivariate_normal_cdf
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import cross_among, gram, take_rows
from labkit.numerics.normal import log_normal_cdf, mills

_LOG_ROOT = np.log(2 * np.pi) / 2


class Quadrant:
    """log Phi2(a, b; r), where r = q rho, with its derivatives in a, b and r."""

    def __init__(self, a: FloatArray, b: FloatArray, q: FloatArray, rho: float) -> None:
        self.a, self.b, self.r, self.root = a, b, q * rho, np.sqrt(1 - rho**2)
        self.log = np.empty(len(a))
        for sign in (1, -1):
            rows = np.flatnonzero(q == sign)
            self.log[rows] = log_bivariate_normal_cdf(a[rows], b[rows], sign * rho)

    @cached_property
    def a_given_b(self) -> FloatArray:
        """The first limit, standardised given that the second variable is at its own."""
        return (self.a - self.r * self.b) / self.root

    @cached_property
    def b_given_a(self) -> FloatArray:
        return (self.b - self.r * self.a) / self.root

    @cached_property
    def in_a(self) -> FloatArray:
        return np.exp(log_normal_cdf(self.b_given_a) - self.a**2 / 2 - _LOG_ROOT - self.log)

    @cached_property
    def in_b(self) -> FloatArray:
        return np.exp(log_normal_cdf(self.a_given_b) - self.b**2 / 2 - _LOG_ROOT - self.log)

    @cached_property
    def in_r(self) -> FloatArray:
        """The bivariate density over the probability."""
        return np.exp(-(self.a**2 + self.b_given_a**2) / 2 - 2 * _LOG_ROOT - self.log) / self.root


class BinaryPoint:
    """The likelihood and its derivatives at one value of (gamma, beta, atanh rho)."""

    def __init__(self, model: "BinaryLikelihood", at: FloatArray) -> None:
        self.model, self.at = model, at
        gamma, beta = np.split(at[:-1], [model.selection.shape[1]])
        q, (w, w_out) = model.signs, model.split_weights
        a, a_out = model.apart(model.selection @ gamma)
        self.seen = Quadrant(a, q * (model.design @ beta), q, np.tanh(at[-1]))
        self.out = -a_out
        self.ratio_out = mills(self.out)
        self.value = float(w @ self.seen.log + w_out @ log_normal_cdf(self.out))

    @cached_property
    def _in_t(self) -> FloatArray:
        return self.model.signs * self.seen.root**2 * self.seen.in_r

    def _in_index(self) -> FloatArray:
        return self.model.together(self.seen.in_a, -self.ratio_out)

    def gradient(self) -> FloatArray:
        model, (w, _) = self.model, self.model.split_weights
        in_gamma = (model.weights * self._in_index()) @ model.selection
        in_beta = (w * model.signs * self.seen.in_b) @ model.design
        return np.hstack([in_gamma, in_beta, w @ self._in_t])

    def scores(self, loadings: FloatArray) -> Influence:
        model, k = self.model, self.model.selection.shape[1]
        return Influence(
            Part(model.selection, self._in_index(), loadings[:k]),
            Part(model.design, model.signs * self.seen.in_b, loadings[k:-1], model.selected),
            Part(self._in_t[:, None], None, loadings[-1:], model.selected),
        )

    @cached_property
    def information(self) -> FloatArray:
        model, seen, (w, _) = self.model, self.seen, self.model.split_weights
        q, r, root, in_t = model.signs, seen.r, seen.root, self._in_t
        # Minus each second derivative of log P. It is concave in a and b, but for rounding.
        aa = np.maximum(seen.in_a * (seen.in_a + seen.a) + r * seen.in_r, 0.0)
        bb = np.maximum(seen.in_b * (seen.in_b + seen.b) + r * seen.in_r, 0.0)
        ab = seen.in_a * seen.in_b - seen.in_r
        at = in_t * (seen.in_a + seen.a_given_b / root)
        bt = in_t * (seen.in_b + seen.b_given_a / root)
        tt = in_t * (in_t + q * (r - seen.a_given_b * seen.b_given_a))
        bend_out = np.maximum(self.ratio_out * (self.ratio_out + self.out), 0.0)

        gammas = gram(model.selection, model.weights * model.together(aa, bend_out))
        cross = cross_among(model.selection, model.selected, w * q * ab, model.design)
        total = np.empty((len(self.at), len(self.at)))
        total[:-1, :-1] = np.block([[gammas, cross], [cross.T, gram(model.design, w * bb)]])
        with_gamma = model.together(w * at, 0.0) @ model.selection
        edge = np.hstack([with_gamma, (w * q * bt) @ model.design, w @ tt])
        total[-1] = total[:, -1] = edge
        return total


@dataclass(frozen=True, kw_only=True)
class BinaryLikelihood(Likelihood[BinaryPoint]):
    """`selection` has every row, and `design` and the outcome's `signs` the selected only."""

    selected: BoolArray
    selection: Matrix
    design: Matrix
    signs: FloatArray
    advice: ClassVar[str] = (
        "A 0/1 outcome says little about rho, so that is common in a small sample, with a rare "
        "outcome or without a strong instrument. Use fewer covariates, or try lee_bounds."
    )

    @classmethod
    def around(cls, selection: BinaryFit, outcome: BinaryFit) -> tuple[Self, FloatArray]:
        """The likelihood, and the two separate probits as a start: its maximum if rho is zero."""
        model = cls(
            weights=selection.weights,
            selected=selection.signs > 0,
            selection=selection.design,
            design=outcome.design,
            signs=outcome.signs,
        )
        return model, np.hstack([selection.coefficients, outcome.coefficients, 0.0])

    @cached_property
    def _places(self) -> tuple[IntArray, IntArray]:
        return np.flatnonzero(self.selected), np.flatnonzero(~self.selected)

    def apart(self, values: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The values of the selected, and those of the others."""
        seen, unseen = self._places
        return values.take(seen), values.take(unseen)

    def together(self, of_seen: FloatArray, of_unseen: FloatArray | float) -> FloatArray:
        """Undo `apart`."""
        values, (seen, unseen) = np.empty(len(self.selected)), self._places
        values[seen], values[unseen] = of_seen, of_unseen
        return values

    @cached_property
    def split_weights(self) -> tuple[FloatArray, FloatArray]:
        return self.apart(self.weights)

    @property
    def correlations(self) -> list[int]:
        return [-1]

    def evaluate(self, at: FloatArray) -> BinaryPoint:
        return BinaryPoint(self, at)

    def parameters(self, at: FloatArray) -> FloatArray:
        return np.append(at[:-1], np.tanh(at[-1]))

    def jacobian(self, at: FloatArray) -> FloatArray:
        return np.diag(np.append(np.ones(len(at) - 1), 1 - np.tanh(at[-1]) ** 2))

    def take(self, rows: BoolArray) -> Self:
        seen = rows[self.selected]
        return replace(
            self,
            weights=self.weights[rows],
            selected=self.selected[rows],
            selection=take_rows(self.selection, rows),
            design=take_rows(self.design, seen),
            signs=self.signs[seen],
        )
