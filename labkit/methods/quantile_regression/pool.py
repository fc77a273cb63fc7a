"""A distribution of outcomes, pooled from every person's fitted quantile at every rank."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.distribution import total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import blocks

_BINS = 4096
# Keeps rounding from deciding a rank that the distribution function reaches exactly.
_SLACK = 1e-10


@dataclass(frozen=True)
class Pool:
    """x'b for each row x of the `design`, with its weight, and each row b of the `coefficients`.

    The pool is never held whole: a large survey would have a hundred million values.
    """

    design: Matrix
    weights: FloatArray
    coefficients: FloatArray

    def _parts(self) -> Iterator[tuple[slice, FloatArray]]:
        for rows in blocks(len(self.weights)):
            yield rows, self.design[rows] @ self.coefficients.T

    def quantiles(self, ranks: FloatArray) -> FloatArray:
        """Its quantiles; the midpoint where a rank falls exactly between two values.

        A histogram finds the few bins that hold them, and only the values in those are sorted.
        """
        grid = len(self.coefficients)
        mass = self.weights / (grid * total(self.weights))
        some = self.design[:: max(len(mass) // 200, 1)] @ self.coefficients.T
        low, high = np.quantile(some, [0.001, 0.999])
        scale = _BINS / (high - low or 1.0)

        def bin_of(values: FloatArray) -> IntArray:
            return np.clip((values - low) * scale, 0, _BINS - 1).astype(np.intp)

        histogram = np.zeros(_BINS)
        for rows, values in self._parts():
            histogram += np.bincount(bin_of(values).ravel(), np.repeat(mass[rows], grid), _BINS)
        targets = np.concatenate([ranks - _SLACK, ranks + _SLACK])
        bins = np.searchsorted(np.cumsum(histogram), targets)
        wanted = np.isin(np.arange(_BINS), bins)
        found, masses = [], []
        for rows, values in self._parts():
            person, rank = np.nonzero(wanted[bin_of(values)])
            found.append(values[person, rank])
            masses.append(mass[rows][person])
        values = np.concatenate(found)
        order = np.argsort(values)
        skipped = np.cumsum(histogram * ~wanted)[bins]
        places = np.searchsorted(np.cumsum(np.concatenate(masses)[order]), targets - skipped)
        return values[order[np.minimum(places, len(order) - 1)]].reshape(2, -1).mean(axis=0)

    def slopes(self, ranks: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The quantiles' (last axis) derivatives in the coefficients, and in each row's weight.

        A quantile moves as the values around it do on average. Weight on a person whose values
        lie below it lowers it, by more where the pool is thin.
        """
        grid, width = self.coefficients.shape
        reach = np.minimum(max(0.01, 1 / grid), 0.99 * np.minimum(ranks, 1 - ranks))
        around = np.concatenate([ranks - reach, ranks, ranks + reach])
        low, middle, high = self.quantiles(around).reshape(3, -1)
        nearby = np.zeros((grid, width, len(ranks)))
        below = np.empty((len(self.weights), len(ranks)))
        for rows, values in self._parts():
            weighted = self.design[rows] * self.weights[rows, None]
            for place in range(len(ranks)):
                near = (values >= low[place]) & (values <= high[place])
                nearby[:, :, place] += (weighted.T @ near).T
                below[rows, place] = np.count_nonzero(values <= middle[place], axis=1) / grid
        mass, sparsity = total(self.weights), (high - low) / (2 * reach)
        in_weight = (self.weights @ below / mass - below) * sparsity / mass
        return nearby / nearby[:, 0].sum(axis=0), in_weight
