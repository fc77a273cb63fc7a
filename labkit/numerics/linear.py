"""Well-conditioned regressors and weighted least squares."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate, compress, pairwise, product

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.redundancy import REDUNDANT, Cholesky
from labkit.numerics.sparse_systems import sparse_solver

# Above this size, a matrix is worth trying to invert by Cholesky's method.
_LARGE = 40


@dataclass(frozen=True)
class Basis:
    """An intercept and uncorrelated columns of variance one that span some raw columns.

    Every fit runs on a basis, so the units of the raw columns cannot affect it.
    ``values == [1, raw[:, kept]] @ transform``, which is upper triangular, so
    ``transform @ coefficients`` are the coefficients in raw units. The dummies of a `Factored`
    matrix are not made uncorrelated, since that would fill in their zeros.
    """

    values: Matrix
    transform: FloatArray
    kept: BoolArray

    def among(self, counts: np.ndarray | None) -> "Basis":
        """The basis that repeating each row would give, so that a search takes the same path."""
        if counts is None or isinstance(self.values, Factored):
            return self
        root = np.linalg.cholesky(gram(self.values, counts / counts.sum()))
        turn = solve_triangular(root, np.eye(len(root)), lower=True).T
        values = np.asfortranarray(self.values @ turn)
        values[:, 0] = 1.0
        return Basis(values, self.transform @ turn, self.kept)


def whiten(columns: Matrix) -> Basis:
    """The basis of an intercept and the columns that are not redundant, taken left to right."""
    if isinstance(columns, Factored):
        return _whiten_factored(columns)
    means, covariance = moments(columns)
    found = Cholesky(columns, means, covariance)
    kept, transform = found.kept, found.transform()
    values = np.empty((len(columns), len(transform)), order="F")
    values[:, 0] = 1.0
    for rows in blocks(len(columns)):
        centred = columns[rows] - means
        values[rows, 1:] = (transform[1:, 1:].T @ (centred if kept.all() else centred[:, kept]).T).T
    return Basis(values, transform, kept)


def _whiten_factored(columns: Factored) -> Basis:
    sifted = _sift_factored(columns)
    kept, found = sifted.kept, sifted.cholesky
    raw, used = Factored.of(sifted.columns[:, kept]), np.append(True, kept)
    steps = [] if sifted.within is None else [sifted.within[used][:, used]]
    if found and (weak := found.weak).any():
        # These few are replaced by their residuals, although that fills in their zeros.
        step = np.where(np.append(False, weak), found.transform(), np.eye(used.sum()))
        residuals = step[0, 1:][weak] + raw @ step[1:, 1:][:, weak]
        raw = Factored.side_by_side(raw[:, ~weak], residuals)
        raw = Factored.of(raw[:, np.argsort(np.argsort(weak, kind="stable"))])
        steps.append(sparse.csr_array(step))
    plain, coded = whiten(raw.dense), np.append(False, raw.coded)
    levels, entries = raw.dummies.indices, raw.dummies.data
    scale = np.sqrt(len(raw) / np.bincount(levels, entries**2, raw.dummies.shape[1]))
    transform = np.zeros((len(coded), len(coded)))
    transform[np.ix_(~coded, ~coded)] = plain.transform
    transform[coded, coded] = scale
    for earlier in reversed(steps):
        transform = earlier @ transform
    return Basis(Factored(plain.values, raw.dummies_times(scale[levels]), coded), transform, kept)


def independent(columns: Matrix) -> BoolArray:
    """Which columns are neither constant nor a combination of those to their left."""
    return sift(columns)[0]


def sift(columns: Matrix) -> tuple[BoolArray, BoolArray]:
    """The `independent` columns, and those of the others that may only have run out of digits."""
    if isinstance(columns, Factored):
        sifted = _sift_factored(columns)
        return sifted.kept, sifted.unsure
    found = Cholesky(columns, *moments(columns))
    return found.kept, found.unsure


@dataclass(frozen=True)
class _Sifted:
    """What was found of some `columns`, which are the given ones times `within` if there is one."""

    columns: Factored
    kept: BoolArray
    unsure: BoolArray
    cholesky: Cholesky | None = None
    within: sparse.csr_array | None = None


def _sift_factored(columns: Factored, *, raw: bool = True) -> _Sifted:
    rows, (means, sums, products) = len(columns), _products_about_means(columns)
    # With an intercept in place of centring, the levels' block is still diagonal.
    if sparse_solver(np.block([[rows, sums], [sums[:, None], products]])):
        kept = np.sqrt(np.diag(products) / rows) > REDUNDANT * np.abs(means)
        return _Sifted(columns, kept, np.zeros_like(kept))
    if raw and _slopes_far_from_zero(columns):
        whitened, within, unsure = _whiten_within_levels(columns)
        sifted = _sift_factored(whitened, raw=False)
        return replace(sifted, unsure=sifted.unsure | unsure, within=within)
    covariance = (products - np.outer(sums, sums / rows)) / rows
    # Rounding builds up along a factor's levels.
    found = Cholesky(columns, means, covariance, REDUNDANT * max(len(means) / 10, 1))
    return _Sifted(columns, found.kept, found.unsure, found)


def _slopes_far_from_zero(columns: Factored) -> bool:
    """Whether many levels have their own slope on something like a year."""
    levels, entries = columns.dummies.indices, columns.dummies.data
    if (entries == 1).all():
        return False
    rows, sums, squares = (np.bincount(levels, entries**power) for power in range(3))
    # In a column that is far from its origin, the mean is nearly all of the mean square.
    far = (sums**2 > 0.999 * rows * squares) & (sums != rows)
    return bool(rows[far].sum() > len(columns) / 10)


def _whiten_within_levels(columns: Factored) -> tuple[Factored, sparse.csr_array, BoolArray]:
    """Whiten each level's own slopes among its rows, which fills in no zero.

    A level's trend is then no longer nearly its dummy. Also returned are the transform that does
    it, with a place for the intercept, and the columns that ran out of digits.
    """
    unsure = np.zeros(columns.shape[1], bool)
    dummies, places = columns.dummies.tocsc(), np.flatnonzero(columns.coded)
    own = [slice(*ends) for ends in pairwise(dummies.indptr)]
    on_same_rows: dict[bytes, list[int]] = {}
    for j, run in enumerate(own):
        on_same_rows.setdefault(dummies.indices[run].tobytes(), []).append(j)
    transform = sparse.eye_array(len(unsure) + 1, format="lil")
    for first, *others in filter(lambda group: len(group) > 1, on_same_rows.values()):
        if set(dummies.data[own[first]]) != {1}:
            continue
        slopes = np.array([dummies.data[own[j]] for j in others]).T
        basis = whiten(slopes)
        if not basis.kept.all():
            unsure[places[others]] = sift(slopes)[1]
        whitened = np.zeros_like(slopes)
        whitened[:, basis.kept] = basis.values[:, 1:]
        for j, column in zip(others, whitened.T, strict=True):
            dummies.data[own[j]] = column
        used = 1 + places[[first, *compress(others, basis.kept)]]
        transform[np.ix_(used, used)] = basis.transform
    return replace(columns, dummies=dummies.tocsr()), transform.tocsr(), unsure


def _products_about_means(columns: Factored) -> tuple[FloatArray, FloatArray, FloatArray]:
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
        means, sums, products = _products_about_means(columns)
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
