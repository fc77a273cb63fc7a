"""Products, inverses and weighted least squares, for plain matrices and those with codes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise, product

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.sparse_systems import sparse_solver

# Above this size, a matrix is worth trying to invert by Cholesky's method.
_LARGE = 40


def products_about_means(columns: Factored) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The means, and the sums and products of the columns once the dense ones are centred."""
    ones = np.ones(len(columns))
    sums = ones @ columns
    means = sums / len(columns)
    centred = replace(columns, dense=columns.dense - means[~columns.coded])
    sums[~columns.coded] = centred.dense.sum(axis=0)
    return means, sums, gram(centred, ones)


def moments(columns: Matrix) -> tuple[FloatArray, FloatArray]:
    """The columns' means and their covariance."""
    if isinstance(columns, Factored):
        # To centre a dummy would fill in its zeros, so its mean is taken out afterwards.
        means, sums, products = products_about_means(columns)
        return means, (products - np.outer(sums, sums / len(columns))) / len(columns)
    means = columns.mean(axis=0)
    covariance = np.zeros((len(means), len(means)))
    for rows in blocks(len(columns)):
        centred = columns[rows] - means
        covariance += centred.T @ centred / len(columns)
    return means, covariance


def extremes(columns: Matrix) -> tuple[FloatArray, FloatArray]:
    """Each column's least and greatest value."""
    if not isinstance(columns, Factored):
        return columns.min(axis=0), columns.max(axis=0)
    ends, dummies = np.empty((2, columns.shape[1])), columns.dummies.tocsc()
    ends[:, ~columns.coded] = extremes(columns.dense)
    ends[:, columns.coded] = dummies.min(axis=0).toarray(), dummies.max(axis=0).toarray()
    return ends[0], ends[1]


def side_by_side(*blocks: Matrix) -> Matrix:
    """Vectors and matrices as the columns of one matrix, each column contiguous in memory."""
    if _any_factored(*blocks):
        return Factored.side_by_side(*blocks)
    return np.vstack([block.T for block in blocks]).T


class Beside(tuple[Matrix, ...]):
    """Matrices that multiply as if they lay side by side, and are not copied into one."""

    # This makes NumPy leave ``w @ X`` to the method below.
    __array_ufunc__ = None

    def __matmul__(self, coefficients: FloatArray) -> FloatArray:
        edges = pairwise([0, *accumulate(part.shape[1] for part in self)])
        pairs = zip(self, edges, strict=True)
        total, *others = (part @ coefficients[first:last] for part, (first, last) in pairs)
        return sum(others, start=total)

    def __rmatmul__(self, weights: FloatArray) -> FloatArray:
        return np.concatenate([weights @ part for part in self], axis=-1)


def _any_factored(*matrices: Matrix) -> bool:
    return Factored in map(type, matrices)


def take_rows(matrix: Matrix, rows: BoolArray | IntArray) -> Matrix:
    """Some rows of a matrix, by a mask or by their places, each column contiguous in memory."""
    if isinstance(matrix, Factored):
        return matrix[rows]
    return matrix.T.take(np.flatnonzero(rows) if rows.dtype == bool else rows, axis=1).T


def rows_side_by_side(parts: tuple[Matrix, ...], rows: BoolArray) -> Matrix:
    """Some rows of matrices that lie side by side, copied only once."""
    if len(parts) == 1:
        return take_rows(parts[0], rows)
    if _any_factored(*parts):
        return side_by_side(*(take_rows(part, rows) for part in parts))
    places, columns = np.flatnonzero(rows), [column for part in parts for column in part.T]
    taken = np.empty((len(columns), len(places)))
    for own, column in zip(taken, columns, strict=True):
        own[:] = column.take(places)
    return taken.T


def row_totals(matrix: Matrix, adding: sparse.csr_array) -> Matrix:
    """Sums of rows, such as each cluster's: ``adding @ matrix``, with no copy of the matrix."""
    if isinstance(matrix, Factored):
        return matrix.totals(adding)
    return np.array([adding @ column for column in matrix.T]).T


def on_all_rows(values: Matrix, selected: BoolArray) -> Matrix:
    """Undo `take_rows`: values for the selected rows, with zeros for the others."""
    if isinstance(values, Factored):
        return values.on_all_rows(selected, on_all_rows(values.dense, selected))
    full = np.zeros((len(selected), values.shape[1]), order="F")
    rows = np.flatnonzero(selected)
    # Column by column, which is several times faster than row by row.
    for column, part in zip(full.T, values.T, strict=True):
        column[rows] = part
    return full


def gram(design: Matrix | tuple[Matrix, ...], weights: FloatArray) -> FloatArray:
    """X'WX, for weights that are not negative. X may be given as parts that lie side by side."""
    given = design if isinstance(design, tuple) else (design,)
    if _any_factored(*given):
        whole = Factored.of(given[0]) if len(given) == 1 else Factored.side_by_side(*given)
        return whole.gram(weights, of_dense=gram(whole.dense, weights))
    parts = [np.atleast_2d(part.T) for part in given]
    edges = [0, *accumulate(map(len, parts))]
    total, roots = np.zeros((edges[-1], edges[-1])), np.sqrt(weights)
    for rows in blocks(len(roots)):
        block = np.empty((len(total), len(roots[rows])))
        for part, (first, last) in zip(parts, pairwise(edges), strict=True):
            np.multiply(part[:, rows], roots[rows], out=block[first:last])
        total += block @ block.T
    return total


def cross(left: Matrix, weights: FloatArray, right: Matrix) -> FloatArray:
    """X'WY."""
    if _any_factored(left, right):
        return (Factored.of(left) * weights[:, None]).T @ Factored.of(right)
    total = np.zeros((*left.shape[1:], *right.shape[1:]))
    for rows in blocks(len(weights)):
        total += (left[rows].T * weights[rows]) @ right[rows]
    return total


def quadratic_forms(design: Matrix, inner: FloatArray) -> FloatArray:
    """x'Ax for each row x, given a symmetric A. With the inverse of X'X, these are leverages."""
    if not isinstance(design, Factored):
        parts = (design[rows].T for rows in blocks(len(design)))
        return np.concatenate([np.einsum("ji,ji->i", inner @ part, part) for part in parts])
    dense, dummies, coded = design.dense, design.dummies, design.coded
    forms = quadratic_forms(dense, inner[np.ix_(~coded, ~coded)])
    for column, with_dummies in zip(dense.T, inner[np.ix_(~coded, coded)], strict=True):
        forms += 2 * column * (dummies @ with_dummies)
    # A row has an entry for each factor, and each pair of its entries adds a term.
    among, entries = inner[np.ix_(coded, coded)], np.diff(dummies.indptr)
    for first, second in product(range(entries.max(initial=0)), repeat=2):
        rows = np.flatnonzero(entries > max(first, second))
        i, j = dummies.indptr[rows] + first, dummies.indptr[rows] + second
        weight = among[dummies.indices[i], dummies.indices[j]]
        forms[rows] += dummies.data[i] * weight * dummies.data[j]
    return forms


def cross_among(
    whole: Matrix, members: BoolArray, weights: FloatArray, *parts: Matrix
) -> FloatArray:
    """X'WY over the `members`. X has the `whole` sample's rows, and Y's `parts` only theirs."""
    if _any_factored(whole, *parts):
        left = Factored.of(take_rows(whole, members)) * weights[:, None]
        return np.column_stack([left.T @ part for part in parts])
    places, columns = np.flatnonzero(members), np.ascontiguousarray(whole.T)
    total = np.zeros((len(columns), side_by_side(*(part[:1] for part in parts)).shape[1]))
    for rows in blocks(len(places)):
        block = columns.take(places[rows], axis=1, mode="clip")
        block *= weights[rows]
        total += np.column_stack([block @ part[rows] for part in parts])
    return total


def blocks(rows: int) -> list[slice]:
    """Runs of rows that fit in the processor's cache, and spare a full-size temporary."""
    return [slice(start, start + 8192) for start in range(0, rows, 8192)]


def places_among(members: BoolArray) -> Callable[[slice], slice]:
    """For a run of rows, the run that its members take up in an array of the members alone."""
    before = np.append(0, np.cumsum(members))

    def places(rows: slice) -> slice:
        start, stop, _ = rows.indices(len(members))
        return slice(before[start], before[stop])

    return places


def invert(matrix: FloatArray) -> FloatArray:
    """Invert a positive semi-definite matrix, ignoring directions it has no information on.

    Such a direction arises when a resample lacks a rare category.
    """
    if (inverse := quick_inverse(matrix)) is not None:
        return inverse
    values, vectors = np.linalg.eigh(matrix)
    informed = values > 1e-13 * values[-1]
    return (vectors[:, informed] / values[informed]) @ vectors[:, informed].T


def solve(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """``invert(matrix) @ right``, without the inverse if the matrix is mostly zeros."""
    solver = sparse_solver(matrix)
    return solver(right) if solver else invert(matrix) @ right


def quick_inverse(matrix: FloatArray) -> FloatArray | None:
    """The inverse of a large matrix that is safely positive definite, but for rows of zeros.

    It takes a tenth of the time of the eigenvalues, which any other matrix needs.
    """
    if len(matrix) <= _LARGE or not (diagonal := np.diag(matrix)).min() >= 0:
        return None
    if solver := sparse_solver(matrix):
        # The answer is symmetric, and its transpose is stored row by row.
        return solver(np.eye(len(matrix), order="F")).T
    empty = np.flatnonzero(diagonal == 0)
    scale = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    scaled = matrix * scale * scale[:, None]
    scaled[empty, empty] = 1.0
    norm = np.abs(scaled).sum(axis=0).max()
    factor, failed = lapack.dpotrf(scaled.T, overwrite_a=True)
    if failed or not lapack.dpocon(factor, norm)[0] > 1e-12:
        return None
    inverse = lapack.dpotri(factor, overwrite_c=True)[0]
    inverse += np.triu(inverse, 1).T
    inverse *= scale
    inverse *= scale[:, None]
    return inverse


@dataclass(frozen=True)
class LeastSquares:
    """A weighted regression. `bread` is the inverse of X'WX."""

    design: Matrix
    coefficients: FloatArray
    residuals: FloatArray
    bread: FloatArray

    def influence(self) -> FloatArray:
        """The derivative of each coefficient (columns) in each row's weight (rows)."""
        return (self.design @ self.bread) * self.residuals[:, None]


def least_squares(design: Matrix, outcome: FloatArray, weights: FloatArray) -> LeastSquares:
    """Regress an outcome on a well-conditioned design that includes its intercept."""
    bread = invert(gram(design, weights))
    coefficients = bread @ ((weights * outcome) @ design)
    return LeastSquares(design, coefficients, outcome - design @ coefficients, bread)
