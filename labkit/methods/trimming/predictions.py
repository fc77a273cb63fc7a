"""Predict each row's outcome from its covariates, without letting the row see its own answer.

A regression fits some of each row's noise. Bins made from its fitted values sort people partly by
their own outcomes, and the bounds within such bins are too narrow. So each row is predicted from
the other rows. Rows with the same covariates are left out together: they then share a bin, and a
weight of two stays the same as a repeated row.
"""

import numpy as np

from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import blocks, gram, quadratic_forms
from labkit.numerics.patterns import row_keys
from labkit.sample.sample import Sample

# A slope that the other rows say nothing about is pulled to zero. The rest hardly move.
_RIDGE = 1e-6


def covariate_patterns(sample: Sample) -> IntArray:
    """Number the distinct rows of covariates, in an order that row order and units leave alone."""
    return np.unique(row_keys(sample.covariates.values), return_inverse=True)[1]


class OutcomeRegression:
    """The outcome of the selected on the covariates, with an intercept for each cell.

    The intercepts take up the effects of the treatment and any instrument. They are left out of
    the predictions, of which there is one for each pattern of covariates.
    """

    def __init__(self, sample: Sample, basis: Matrix, pattern: IntArray, cell: IntArray) -> None:
        weights, patterns, cells = sample.weights, pattern.max() + 1, cell.max() + 1
        self._basis, self._example = basis, np.empty(patterns, dtype=np.intp)
        self._example[pattern] = np.arange(len(sample))
        # The covariates about their means are basis @ to_x, and are never written out.
        means = weights @ basis / weights.sum()
        self._to_x = to_x = np.vstack([-means[1:], np.eye(len(means) - 1)])

        def by_pattern_and_cell(values: FloatArray) -> FloatArray:
            sums = np.bincount(pattern * cells + cell, values, patterns * cells)
            return sums.reshape(-1, cells).astype(float)

        seen = weights * sample.selected
        outcome = seen * (sample.outcome - sample.outcome[sample.selected].min())
        self._seen, sums = by_pattern_and_cell(seen), by_pattern_and_cell(outcome)
        with_cells = np.array([(seen * (cell == c)) @ basis for c in range(cells)]) @ to_x
        normal = np.block(
            [
                [to_x.T @ gram(basis, seen + _RIDGE * weights) @ to_x, with_cells.T],
                [with_cells, np.diag(self._seen.sum(axis=0) * (1 + _RIDGE))],
            ]
        )
        self._bread = np.linalg.inv(normal)
        coefficients = self._bread @ np.concatenate([outcome @ basis @ to_x, sums.sum(axis=0)])
        slopes, intercepts = np.split(coefficients, [to_x.shape[1]])
        self.fitted: FloatArray = (basis @ (to_x @ slopes))[self._example]
        self._residuals = sums - self._seen * (self.fitted[:, None] + intercepts)

    def from_other_patterns(self) -> FloatArray:
        """Each pattern's prediction by the regression without its rows, with no refitting.

        Leaving out the rows A, with weights W and residuals e, moves the coefficients by
        -B A'(I - W A B A')^-1 W e, where B is the inverse of the whole regression's X'WX.
        """
        to_x, bread, k = self._to_x, self._bread, self._to_x.shape[1]
        own = quadratic_forms(self._basis, to_x @ bread[:k, :k] @ to_x.T)[self._example, None]
        cross = (self._basis @ (to_x @ bread[:k, k:])).take(self._example, axis=0)
        moves = [
            self._move(own[part], cross[part], bread[k:, k:], part) for part in blocks(len(own))
        ]
        return self.fitted - np.concatenate(moves)

    def _move(
        self, own: FloatArray, cross: FloatArray, of_cells: FloatArray, part: slice
    ) -> FloatArray:
        """How far some patterns pull their own predictions, given the blocks of their A B A'."""
        seen, residuals = self._seen[part], self._residuals[part]
        # Most patterns have rows in one cell only, and then A is a single row.
        pull = residuals / (1 - seen * (own + 2 * cross + np.diag(of_cells)))
        if (mixed := (seen > 0) @ np.ones(len(of_cells)) > 1).any():
            leverage = (own + cross)[mixed, :, None] + cross[mixed, None, :] + of_cells
            others = np.eye(len(of_cells)) - seen[mixed, :, None] * leverage
            pull[mixed] = np.linalg.solve(others, residuals[mixed, :, None])[:, :, 0]
        return np.einsum("ij,ij->i", own + cross, pull)
