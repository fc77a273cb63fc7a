"""Well-conditioned regressors: a basis of the columns that are not redundant."""

from dataclasses import dataclass, replace
from itertools import compress, pairwise

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import blocks, gram, moments, products_about_means
from labkit.numerics.redundancy import REDUNDANT, Cholesky
from labkit.numerics.sparse_systems import sparse_solver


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
    rows, (means, sums, products) = len(columns), products_about_means(columns)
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
