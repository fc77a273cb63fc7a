"""A matrix whose factors of many levels are never written out as columns of zeros and ones.

A row is in one level of a factor, so it is enough to store which. A product with the matrix, and
X'WX, then cost the same for two thousand levels as for one column.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from labkit._limits import enforce
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.sparse_systems import compact

# An array, or a `Factored` that stands in for one.
Matrix: TypeAlias = FloatArray | Any
# With no more columns than this, a factor is quicker to work with as plain columns.
FEW_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Factored:
    """The columns of `dense` and of `dummies`, interleaved: `coded` marks those of `dummies`.

    It does what the fits ask of an array: ``X @ b``, ``w @ X``, ``X.T @ Y``, ``X * w[:, None]``,
    ``X[rows]`` and ``X[:, columns]``. Anything else gets a full array, within the limit on size.
    """

    dense: FloatArray
    dummies: sparse.csr_array
    coded: BoolArray
    # This makes NumPy leave ``w @ X`` to the methods below.
    __array_ufunc__ = None

    @classmethod
    def of(cls, matrix: Matrix) -> "Factored":
        """Any matrix or vector in this form."""
        if isinstance(matrix, Factored):
            return matrix
        dense = matrix[:, None] if matrix.ndim == 1 else matrix
        return cls(dense, sparse.csr_array((len(dense), 0)), np.zeros(dense.shape[1], bool))

    @classmethod
    def of_codes(cls, codes: IntArray, levels: int) -> "Factored":
        """A dummy for each level but the first."""
        has_dummy = codes > 0
        starts = np.append(0, np.cumsum(has_dummy)).astype(np.int32)
        entries = np.ones(starts[-1]), codes[has_dummy].astype(np.int32) - 1, starts
        dummies = sparse.csr_array(entries, shape=(len(codes), levels - 1))
        return cls(np.empty((len(codes), 0)), dummies, np.ones(levels - 1, bool))

    @classmethod
    def of_sparse(cls, matrix: sparse.csc_array, coded: BoolArray) -> "Factored":
        return cls(matrix[:, ~coded].toarray(order="F"), matrix[:, coded].tocsr(), coded)

    @classmethod
    def side_by_side(cls, *blocks: Matrix) -> "Factored":
        parts = [cls.of(block) for block in blocks]
        dummies = [part.dummies for part in parts if part.coded.any()] or [parts[0].dummies]
        return cls(
            np.vstack([part.dense.T for part in parts]).T,
            dummies[0] if len(dummies) == 1 else sparse.hstack(dummies, format="csr"),
            np.concatenate([part.coded for part in parts]),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dense), len(self.coded)

    @property
    def T(self) -> "_Transposed":
        return _Transposed(self)

    def __len__(self) -> int:
        return len(self.dense)

    def __array__(self, dtype: Any = None, copy: Any = None) -> FloatArray:
        _refuse_if_huge(*self.shape)
        full = np.empty(self.shape, order="F")
        full[:, ~self.coded], full[:, self.coded] = self.dense, self.dummies.toarray()
        return full

    def __abs__(self) -> "Factored":
        return Factored(np.abs(self.dense), abs(self.dummies), self.coded)

    def __getitem__(self, key: Any) -> Matrix:
        if isinstance(key, tuple):
            rows, columns = key
            return self._columns(columns)[rows]
        if isinstance(key, slice) and key.indices(len(self)) == (0, len(self), 1):
            return self
        if isinstance(key, slice) and key.step is None:
            return Factored(self.dense[key], self.dummies[key], self.coded)
        is_mask = isinstance(key, np.ndarray) and key.dtype == bool
        places: IntArray = np.flatnonzero(key) if is_mask else np.arange(len(self))[key]
        return Factored(np.take(self.dense.T, places, axis=1).T, self.dummies[places], self.coded)

    def _columns(self, key: Any) -> Matrix:
        """A vector for one column, and a plain array for several if none is a dummy."""
        chosen = np.arange(len(self.coded))[key]
        if chosen.ndim == 0:
            return self @ (np.arange(len(self.coded)) == chosen)
        if np.array_equal(chosen, np.arange(len(self.coded))):
            return self
        place = np.where(self.coded, np.cumsum(self.coded), np.cumsum(~self.coded))[chosen] - 1
        coded = self.coded[chosen]
        dense = self.dense.T[place[~coded]].T
        return Factored(dense, self.dummies[:, place[coded]], coded) if coded.any() else dense

    def columns(self) -> Iterator[FloatArray]:
        """Each column in turn, written out."""
        plain, dummies = iter(self.dense.T), iter(self.dummies.T.tocsr())
        return (next(dummies).toarray().ravel() if coded else next(plain) for coded in self.coded)

    def __mul__(self, column: FloatArray) -> "Factored":
        """Each row times its own number."""
        return Factored(self.dense * column, self._dummies_weighted(column[:, 0]), self.coded)

    def _dummies_weighted(self, weights: FloatArray) -> sparse.csr_array:
        return self.dummies_times(weights.take(self._row_of_entry))

    @cached_property
    def _row_of_entry(self) -> IntArray:
        return np.repeat(np.arange(len(self)), np.diff(self.dummies.indptr))

    def gram(self, weights: FloatArray, of_dense: FloatArray) -> FloatArray:
        """X'WX, given the block of the dense columns."""
        weighted, coded, plain = self._dummies_weighted(weights), self.coded, ~self.coded
        total = np.zeros((len(coded), len(coded)))
        total[np.ix_(plain, plain)] = of_dense
        between = _transpose_times(weighted, self.dense)
        total[np.ix_(coded, plain)], total[np.ix_(plain, coded)] = between, between.T
        if np.diff(weighted.indptr).max(initial=0) > 1:
            _fill(total, coded, coded, weighted.T @ self.dummies)
        else:
            # No row is in two levels of one factor.
            squares = weighted.data * self.dummies.data
            total[coded, coded] = np.bincount(weighted.indices, squares, weighted.shape[1])
        return total

    def dummies_times(self, by_entry: FloatArray) -> sparse.csr_array:
        """The dummies, with each stored entry multiplied by its own number."""
        old = self.dummies
        return sparse.csr_array((old.data * by_entry, old.indices, old.indptr), shape=old.shape)

    def __matmul__(self, other: np.ndarray) -> FloatArray:
        if other.ndim == 2 and other.shape[1] > FEW_LEVELS:
            _refuse_if_huge(len(self), other.shape[1])
        product = self.dummies @ other[self.coded]
        product += self.dense @ other[~self.coded]
        return product

    def __rmatmul__(self, other: np.ndarray) -> FloatArray:
        return (self.T @ other.T).T

    def on_all_rows(self, rows: BoolArray, dense: FloatArray) -> "Factored":
        """These as the given `rows` of a longer matrix, whose `dense` part is given."""
        starts = self.dummies.indptr[np.append(0, np.cumsum(rows))]
        entries = self.dummies.data, self.dummies.indices, starts
        dummies = sparse.csr_array(entries, shape=(len(rows), self.dummies.shape[1]))
        return Factored(dense, dummies, self.coded)

    def totals(self, adding: sparse.csr_array) -> "Factored":
        """Sums of rows: ``adding @ X``."""
        return Factored(adding @ self.dense, adding @ self.dummies, self.coded)


@dataclass(frozen=True)
class _Transposed:
    matrix: Factored

    def __matmul__(self, other: Matrix) -> FloatArray:
        left = self.matrix
        if not isinstance(other, Factored):
            product = np.empty((len(left.coded), *other.shape[1:]))
            product[~left.coded] = left.dense.T @ other
            product[left.coded] = _transpose_times(left.dummies, other)
            return product
        product = np.zeros((len(left.coded), len(other.coded)))
        product[:, ~other.coded] = self @ other.dense
        product[np.ix_(~left.coded, other.coded)] = _transpose_times(other.dummies, left.dense).T
        _fill(product, left.coded, other.coded, left.dummies.T @ other.dummies)
        return product


def _transpose_times(dummies: sparse.csr_array, dense: FloatArray) -> FloatArray:
    transposed = dummies.T
    if dense.ndim == 1 or dense.flags.c_contiguous:
        return transposed @ dense
    # Column by column, since SciPy would first copy the whole matrix into the order of its rows.
    return np.column_stack([transposed @ column for column in dense.T])


def _fill(matrix: FloatArray, rows: BoolArray, columns: BoolArray, block: sparse.sparray) -> None:
    """Write a sparse block into some rows and columns of a matrix of zeros."""
    found = block.tocoo()
    matrix[np.flatnonzero(rows)[found.row], np.flatnonzero(columns)[found.col]] = found.data


@dataclass(frozen=True)
class Loaded:
    """``parts @ loadings``, not multiplied out.

    The influence of a coefficient for every level would fill rows times levels. Its covariance
    needs only the products of the parts.
    """

    parts: Factored
    loadings: FloatArray | sparse.csr_array

    def __mul__(self, column: FloatArray) -> "Loaded":
        return Loaded(self.parts * column, self.loadings)

    def __matmul__(self, other: FloatArray | sparse.csr_array) -> "Loaded":
        return Loaded(self.parts, self.loadings @ other)

    def totals(self, adding: sparse.csr_array) -> "Loaded":
        return Loaded(self.parts.totals(adding), self.loadings)

    def products(self) -> FloatArray:
        """Its transpose times itself."""
        products = self.loadings.T @ (compact(self.parts.T @ self.parts) @ self.loadings)
        return products if isinstance(products, np.ndarray) else products.toarray()


def _refuse_if_huge(rows: int, columns: int) -> None:
    what = (
        "This step needs a column for each level of a factor, which would fill "
        f"{rows * columns:,} cells"
    )
    enforce("design_cells", rows * columns, what, "Merge some levels, or use fewer rows.")
