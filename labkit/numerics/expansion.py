"""A long probit or logit near its solution, where every bootstrap draw lies.

A draw moves most rows' index by a few hundredths. A short Taylor series about the full sample's
index then gives a row's residual and probability to about seven digits, at a fifth of the cost of
the functions themselves. A row that moves further gets the functions. Everything here is a
change from the full sample, so single precision serves, and halves each pass over the design.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from labkit.numerics.arrays import FloatArray
from labkit.numerics.ascent import Gradient
from labkit.numerics.links import Link, chance, slope_at
from labkit.numerics.normal import mills_derivatives, normal_density

Singles = NDArray[np.float32]
# The first term left out is below 1e-6 for a move of this size.
_REACH = 0.1


class Expansion:
    """The gradient and the probabilities of a fit, as functions of a step from its solution."""

    def __init__(
        self,
        *,
        design: FloatArray,
        signs: FloatArray,
        weights: FloatArray,
        link: Link,
        solution: FloatArray,
    ) -> None:
        index = design @ solution
        self._index, self._signs, self._link = index, signs, link
        self._design, self._solution = _single(design), solution
        self._shares = weights / weights.sum()
        self._residual = _single(signs * slope_at(signs * index, link))
        self._probability = p = chance(index, link)
        if link == "probit":
            _, first, second, third = mills_derivatives(signs * index)
            self._of_residual = _terms([first, signs * second, third])
            density, square = normal_density(index), index * index
            hermite = [1.0, -index, square - 1, index * (3 - square)]
            self._of_probability = _terms([density * polynomial for polynomial in hermite])
        else:
            density = p * (1 - p)
            factors = [1.0, 1 - 2 * p, 1 - 6 * density, (1 - 2 * p) * (1 - 12 * density)]
            self._of_probability = _terms([density * factor for factor in factors])
            # A logit's residual is the response less the probability.
            self._of_residual = [-term for term in self._of_probability[:3]]

    def gradient(self, weights: FloatArray, shift: FloatArray | None) -> Gradient:
        """The log likelihood's gradient under new weights, with the last regressor shifted."""
        # The gradient is zero at the old weights, so only the change in them counts.
        scores = _single(weights - weights.sum() * self._shares) * self._residual
        base, mass = (scores @ self._design).astype(float), _single(weights)
        moved = None if shift is None else _single(shift)
        if moved is not None:
            base[-1] += (mass * self._residual) @ moved

        def gradient_at(point: FloatArray) -> FloatArray:
            if moved is None and point is self._solution:
                return base
            change = self._change_in_residual(self._move(point, moved))
            change *= mass
            gradient = base + change @ self._design
            if moved is not None:
                gradient[-1] += change @ moved
            return gradient

        return gradient_at

    def probability(self, point: FloatArray, offset: FloatArray | None) -> FloatArray:
        """The probabilities at other coefficients, with `offset` added to the index."""
        move = self._move(point, None)
        if offset is not None:
            move += _single(offset)
        probability = _series(self._of_probability, move).astype(float)
        probability += self._probability
        if len(far := _far(move)):
            probability[far] = chance(self._index[far] + move[far], self._link)
        return probability

    def _move(self, point: FloatArray, shift: Singles | None) -> Singles:
        """How far each row's index is from the solution's."""
        if shift is not None and point is self._solution:
            return float(point[-1]) * shift
        move = self._design @ _single(point - self._solution)
        if shift is not None:
            move += float(point[-1]) * shift
        return move

    def _change_in_residual(self, move: Singles) -> Singles:
        change = _series(self._of_residual, move)
        if len(far := _far(move)):
            signs = self._signs[far]
            after = slope_at(signs * (self._index[far] + move[far]), self._link)
            change[far] = signs * after - self._residual[far]
        return change


def _single(values: FloatArray) -> Singles:
    return values.astype(np.float32)


def _terms(derivatives: Sequence[FloatArray]) -> list[Singles]:
    """Taylor's coefficients, from the first derivative on."""
    factorials = np.cumprod(np.arange(1, len(derivatives) + 1))
    pairs = zip(derivatives, factorials, strict=True)
    return [_single(derivative / factorial) for derivative, factorial in pairs]


def _series(terms: Sequence[Singles], move: Singles) -> Singles:
    total = terms[-1] * move
    for term in terms[-2::-1]:
        total += term
        total *= move
    return total


def _far(move: Singles) -> NDArray[np.intp]:
    return np.flatnonzero(np.abs(move) > _REACH)
