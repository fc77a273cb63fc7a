"""Which columns add something to those on their left.

Cholesky's method answers from the covariance alone, but to square the columns loses half of their
digits. That is too many for the cube of a calendar year, of which only the ninth digit is new. So
a column that seems to add almost nothing is judged by its residual, worked out row by row.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.factored import Factored, Matrix

# A column is redundant if the earlier ones explain all but this share of its variance, unless
# what is left cannot be rounding.
REDUNDANT = 1e-11
# Under this share, the covariance is too coarse to say what is left.
DOUBTFUL = 1e-7
# The columns that are factorised between two matrix products.
_PANEL = 128


class Cholesky:
    """A factorisation of the correlation matrix that skips redundant columns.

    `unsure` marks the skipped columns that might have been `kept` if they had more digits.
    """

    def __init__(
        self, columns: Matrix, means: FloatArray, covariance: FloatArray, least: float = REDUNDANT
    ) -> None:
        self._columns, self._means, self._least = columns, means, least
        spread = np.sqrt(np.maximum(np.diag(covariance), 0.0))
        self.kept = spread > REDUNDANT * np.abs(means)
        self.unsure = np.zeros_like(self.kept)
        self._scale = np.where(self.kept, spread, 1.0)
        correlation = covariance / np.outer(self._scale, self._scale)
        self._factor = factor = np.zeros_like(correlation)
        doubtful = DOUBTFUL
        for start in range(0, len(means), _PANEL):
            panel = slice(start, start + _PANEL)
            if start:
                correlation[start:, panel] -= factor[start:, :start] @ factor[panel, :start].T
            for j in map(int, start + np.flatnonzero(self.kept[panel])):
                rest = correlation[j:, j] - factor[j:, start:j] @ factor[j, start:j]
                if rest[0] > doubtful:
                    factor[j:, j] = rest / np.sqrt(rest[0])
                elif rest[0] <= least and self._plain_dummy(j):
                    # Nested factors have too many of these to look at each.
                    self.kept[j] = False
                else:
                    self._settle(j)
                    # A column with few new digits blurs the shares of those that follow.
                    doubtful = 1e-3 if self.kept[j] else doubtful

    @property
    def weak(self) -> BoolArray:
        """Which of the kept columns are nearly redundant."""
        return np.diag(self._factor)[self.kept] ** 2 < DOUBTFUL

    def transform(self) -> FloatArray:
        """What takes an intercept and the kept columns to uncorrelated ones of variance one."""
        factor = self._factor[np.ix_(self.kept, self.kept)]
        inverse = solve_triangular(factor, np.eye(len(factor)), lower=True)
        slopes = inverse.T / self._scale[self.kept, None]
        transform = np.eye(len(slopes) + 1)
        transform[1:, 1:] = slopes
        transform[0, 1:] = -self._means[self.kept] @ slopes
        return transform

    def _settle(self, j: int) -> None:
        """Keep or skip a doubtful column, by its residual."""
        residual, slopes = self._regress(j)
        left = np.mean(residual**2)
        # The size of each term in the sum that made the residual, and so of its rounding.
        sizes = np.abs(slopes) * np.hypot(self._means, self._scale)
        # Each lower power of a year explains a few more digits of the next. Shares that add up to
        # one are explained all at once, down to their rounding, by the last of them.
        path = left + np.cumsum(self._factor[j, :j][::-1] ** 2)
        before = path[path > 100 * left].min(initial=1.0)
        gradual = left > 1e-8 * before

        size = np.sqrt(left)
        if size <= (1e-14 if left > self._least else 1e-12) * sizes.sum():
            # Double precision holds too few of its digits, or none.
            self.kept[j] = False
        elif self._digits.single[j]:
            rounding = 5e-8 * np.linalg.norm(sizes[self._digits.single])
            self.kept[j] = size > rounding and left > self._least
        else:
            # A text file may have rounded any fraction, to as few as six digits.
            rounding = 1e-5 * sizes[~self._digits.exact].sum()
            self.kept[j] = size > rounding or left > self._least or gradual
        # The powers of a date such as 20100131 take longer steps, from a share already tiny.
        fading = gradual or (before < DOUBTFUL and left > REDUNDANT * before)
        self.unsure[j] = fading and not self.kept[j]
        if self.kept[j]:
            self._factor[j:, j] = self._covariances(residual)[j:] / size
            self._factor[j, j] = size

    def _regress(self, j: int) -> tuple[FloatArray, FloatArray]:
        """A scaled column's residual on the earlier ones, and the slopes that make it.

        Each pass regresses what the last one left, and corrects the column's row of the factor.
        """
        earlier = np.flatnonzero(self.kept[:j])
        factor = self._factor[np.ix_(earlier, earlier)]
        slopes = np.zeros(len(self.kept))
        slopes[j] = 1 / self._scale[j]
        residual, step = self._columns @ slopes, self._factor[j, earlier]
        for _ in range(4):
            change = np.zeros_like(slopes)
            change[earlier] = solve_triangular(factor.T, step) / self._scale[earlier]
            slopes -= change
            residual -= self._columns @ change
            residual -= residual.mean()
            step = solve_triangular(factor, self._covariances(residual)[earlier], lower=True)
            if step @ step <= 1e-16 * np.mean(residual**2):
                break
            self._factor[j, earlier] += step
        return residual, slopes

    def _covariances(self, residual: FloatArray) -> FloatArray:
        products = residual @ self._columns - residual.sum() * self._means
        return products / len(residual) / self._scale

    def _plain_dummy(self, j: int) -> bool:
        """Whether a column is of zeros and ones, and its share can be taken at its word."""
        if isinstance(self._columns, Factored):
            return bool(self._dummies[j])
        column, earlier = self._columns[:, j], np.diag(self._factor)[:j][self.kept[:j]]
        return bool((earlier > 0.01).all() and ((column == 0) | (column == 1)).all())

    @cached_property
    def _dummies(self) -> BoolArray:
        """Which columns are the zeros and ones of a factor that is kept as codes."""
        columns = Factored.of(self._columns)
        found = columns.coded.copy()
        found[columns.coded] = _in_every_entry(columns, columns.dummies.data == 1)
        return found

    @cached_property
    def _digits(self) -> "_Digits":
        return _Digits.of(Factored.of(self._columns))


@dataclass(frozen=True)
class _Digits:
    """Which columns hold `exact` whole numbers, and which were rounded to `single` precision."""

    exact: BoolArray
    single: BoolArray

    @classmethod
    def of(cls, columns: Factored) -> "_Digits":
        found = np.empty((3, columns.shape[1]), bool)
        for j, column in zip(np.flatnonzero(~columns.coded), columns.dense.T, strict=True):
            found[:, j] = _storage(column).all(axis=1)
        entries = _storage(columns.dummies.data)
        found[:, columns.coded] = [_in_every_entry(columns, holds) for holds in entries]
        whole, small, fits = found
        single = fits & ~(whole & small)
        return cls(whole & ~single, single)


def _storage(values: FloatArray) -> BoolArray:
    """Whether each number is whole, is too small to lose its units in 32 bits, and fits in them."""
    with np.errstate(over="ignore"):
        fits = values == values.astype(np.float32)
    return np.array([values == np.rint(values), np.abs(values) <= 2**24, fits])


def _in_every_entry(columns: Factored, holds: BoolArray) -> BoolArray:
    return np.bincount(columns.dummies.indices[~holds], minlength=columns.dummies.shape[1]) == 0
