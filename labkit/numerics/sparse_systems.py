"""Equations in a matrix that is mostly zeros, as X'WX is if X has a factor of many levels.

No row is in two levels, so the factor's block is diagonal. An elimination that takes the levels
first keeps those zeros, and its cost grows with the levels and not with their cube.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from labkit.numerics.arrays import FloatArray

# A matrix is worth treating as sparse from this size on, if under this share of it is filled.
_LARGE, _FILLED = 200, 0.1
# If the other columns explain all but this share of one, the dense methods must judge the matrix.
_LEAST_PIVOT = 1e-7


def compact(matrix: FloatArray) -> FloatArray | sparse.csr_array:
    """A matrix in the form that is quickest to multiply by."""
    if len(matrix) < _LARGE:
        return matrix
    filled = matrix != 0
    if np.count_nonzero(filled) > _FILLED * matrix.size:
        return matrix
    rows, columns = np.divmod(np.flatnonzero(filled), matrix.shape[1])
    starts = np.searchsorted(rows, np.arange(len(matrix) + 1))
    return sparse.csr_array((matrix[rows, columns], columns, starts), shape=matrix.shape)


def sparse_solver(matrix: FloatArray) -> Callable[[FloatArray], FloatArray] | None:
    """What multiplies by a sparse matrix's inverse, if it is safely positive definite.

    A row of zeros, as of a level that a resample lacks, is allowed and gets an answer of zero.
    """
    thin, diagonal = compact(matrix), np.diag(matrix)
    if isinstance(thin, np.ndarray) or not diagonal.min() >= 0:
        return None
    from scipy.sparse.linalg import splu

    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    thin.data *= scale[thin.indices] * np.repeat(scale, np.diff(thin.indptr))
    if not diagonal.all():
        thin = thin + sparse.diags_array(1.0 * (diagonal == 0), format="csr")
    try:
        # With every pivot taken from the diagonal, this is Cholesky's method in a better order.
        factor = splu(thin.T, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    on_diagonal = np.array_equal(factor.perm_r, factor.perm_c)
    safe = on_diagonal and factor.U.diagonal().min() > _LEAST_PIVOT
    if not safe or factor.nnz > 2 * _FILLED * matrix.size:
        return None

    def solve(right: FloatArray) -> FloatArray:
        by_row = scale if right.ndim == 1 else scale[:, None]
        answer = factor.solve(right * by_row)
        answer *= by_row
        return answer

    return solve
