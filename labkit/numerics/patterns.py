"""Rows that have the same regressors. In a survey most covariates are discrete, so many do."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.factored import Factored, Matrix

# A shorter fit is over before its rows could be sorted out.
_LONG = 5000
_GLANCE = 2000


def row_keys(matrix: Matrix) -> FloatArray:
    """A number for each row, which equal rows share exactly. The columns' units do not move it."""
    parts = Factored.of(matrix)
    # With arbitrary multipliers, two different rows do not add up to the same key.
    multipliers = np.random.default_rng(0).uniform(1, 2, len(parts.coded))
    keys = np.zeros(len(matrix))
    for column, multiplier in zip(parts.dense.T, multipliers[~parts.coded], strict=True):
        low = column.min()
        keys += (column - low) * (multiplier / (column.max() - low or 1.0))
    if parts.coded.any():
        # The keys are then in the same order as they would be for plain dummies.
        ranges = (parts.dummies.max(axis=0) - parts.dummies.min(axis=0)).toarray().ravel()
        keys += parts.dummies @ (multipliers[parts.coded] / np.where(ranges > 0, ranges, 1.0))
    return keys


@dataclass(frozen=True)
class Patterns:
    """Each row's pattern, and an `example` row of each pattern."""

    of_row: IntArray
    example: IntArray

    @classmethod
    def if_few(cls, regressors: Matrix, response: np.ndarray) -> "Patterns | None":
        """The distinct rows of regressors and a 0/1 response, if they are under half of all."""
        rows = len(response)
        if rows < _LONG:
            return None
        glance = row_keys(regressors[:: rows // _GLANCE])
        if len(pd.unique(glance)) > 0.98 * len(glance):
            return None
        of_row, found = pd.factorize(2 * pd.factorize(row_keys(regressors))[0] + response)
        if 2 * len(found) > rows:
            return None
        example = np.empty(len(found), dtype=np.intp)
        example[of_row] = np.arange(rows)
        return cls(of_row, example)

    def sums(self, values: FloatArray) -> FloatArray:
        """The sum over each pattern's rows."""
        return np.bincount(self.of_row, values, len(self.example)).astype(float, copy=False)

    def spread(self, values: FloatArray) -> FloatArray:
        """Each pattern's value, on each of its rows."""
        return values.take(self.of_row)

    def respects(self, values: FloatArray) -> bool:
        """Whether the rows of each pattern have the same value."""
        return np.array_equal(self.spread(values[self.example]), values)
