"""A long probit or logit near its solution, where every bootstrap draw lies.

A draw moves most rows' index by a few hundredths. A short Taylor series about the full sample's
index then gives a row's residual and probability to about seven digits, at a fifth of the cost of
the functions themselves. A row that moves further gets the functions. Everything here is a
change from the full sample, so single precision serves, and halves each pass over the design.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labkit.numerics.arrays import FloatArray
from labkit.numerics.ascent import Gradient
from labkit.numerics.links import Link, chance, slope_at
from labkit.numerics.normal import mills_derivatives, normal_density

Singles = NDArray[np.float32]
# The first term left out is below 1e-6 for a move of this size.
_REACH = 0.1
# A larger design is not copied to single precision, for it would not fit in the processor's cache
# either way. Each run of rows does, and so is fetched once for both of a gradient's products.
_CELLS_TO_COPY, _RUN = 4_000_000, 36_000


@dataclass(frozen=True, kw_only=True)
class Solved:
    """A fit at its maximum, with a value for each row of the design."""

    design: FloatArray
    signs: FloatArray
    weights: FloatArray
    link: Link
    coefficients: FloatArray
    index: FloatArray
    residual: FloatArray
    probability: FloatArray


class Expansion:
    """The gradient and the probabilities of a fit, as functions of a step from its solution."""

    def __init__(self, solved: Solved) -> None:
        self._solved, self._total = solved, solved.weights.sum()
        design, index, signs, link = solved.design, solved.index, solved.signs, solved.link
        self._design = _single(design) if design.size <= _CELLS_TO_COPY else design
        self._residual = _single(solved.residual)
        self._runs = [slice(start, start + _RUN) for start in range(0, len(index), _RUN)]
        if link == "probit":
            _, first, second, third = mills_derivatives(signs * index)
            self._of_residual = _terms([first, signs * second, third])
            density, square = normal_density(index), index * index
            bend = -density * index
            self._of_probability = _terms(
                [density, bend, density * (square - 1), bend * (square - 3)]
            )
        else:
            p = solved.probability
            density = p * (1 - p)
            bend = density * (1 - 2 * p)
            self._of_probability = _terms(
                [density, bend, density * (1 - 6 * density), bend * (1 - 12 * density)]
            )
            # A logit's residual is the response less the probability.
            self._of_residual = [-term for term in self._of_probability[:3]]

    def gradient(self, weights: FloatArray, shift: FloatArray | None) -> Gradient:
        """The log likelihood's gradient under new weights, with the last regressor shifted."""
        old, mass = self._solved.weights, _single(weights)
        # The gradient is zero at the old weights, so only the change in them counts.
        scores = _single(weights - weights.sum() / self._total * old) * self._residual
        base = (scores @ self._design).astype(float)
        moved = None if shift is None else _single(shift)
        if moved is not None:
            base[-1] += (mass * self._residual) @ moved

        def gradient_at(point: FloatArray) -> FloatArray:
            gradient = base.copy()
            if moved is None and point is self._solved.coefficients:
                return gradient
            for rows in self._runs:
                change = self._change_in_residual(self._move(point, moved, rows), rows)
                change *= mass[rows]
                gradient += change @ self._design[rows]
                if moved is not None:
                    gradient[-1] += change @ moved[rows]
            return gradient

        return gradient_at

    def probability(self, point: FloatArray, shift: FloatArray | None) -> FloatArray:
        """The probabilities at other coefficients, with the last regressor shifted."""
        solved, moved = self._solved, None if shift is None else _single(shift)
        move = self._move(point, moved, slice(None))
        probability = _series(self._of_probability, move, slice(None)).astype(float)
        probability += solved.probability
        if len(far := _far(move)):
            probability[far] = chance(solved.index[far] + move[far], solved.link)
        return probability

    def _move(self, point: FloatArray, shift: Singles | None, rows: slice) -> Singles:
        """How far these rows' index is from the solution's."""
        solution = self._solved.coefficients
        if shift is not None and point is solution:
            return float(point[-1]) * shift[rows]
        move = _single(self._design[rows] @ _single(point - solution))
        if shift is not None:
            move += float(point[-1]) * shift[rows]
        return move

    def _change_in_residual(self, move: Singles, rows: slice) -> Singles:
        solved, change = self._solved, _series(self._of_residual, move, rows)
        if len(far := _far(move)):
            signs, index = solved.signs[rows][far], solved.index[rows][far]
            after = signs * slope_at(signs * (index + move[far]), solved.link)
            change[far] = after - solved.residual[rows][far]
        return change


def _single(values: np.ndarray) -> Singles:
    return values.astype(np.float32, copy=False)


def _terms(derivatives: Sequence[FloatArray]) -> list[Singles]:
    """Taylor's coefficients, from the first derivative on."""
    factorials = np.cumprod(np.arange(1, len(derivatives) + 1))
    pairs = zip(derivatives, factorials, strict=True)
    return [_single(derivative / factorial) for derivative, factorial in pairs]


def _series(terms: Sequence[Singles], move: Singles, rows: slice) -> Singles:
    total = terms[-1][rows] * move
    for term in terms[-2::-1]:
        total += term[rows]
        total *= move
    return total


def _far(move: Singles) -> NDArray[np.intp]:
    return np.flatnonzero(np.abs(move) > _REACH)
