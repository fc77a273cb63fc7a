"""The standard normal's functions, on which a probit spends most of its time.

Near zero they are read from tables of Taylor coefficients, which is several times faster than
SciPy and agrees with it to 1e-13. Elsewhere they are SciPy's.
"""

from collections.abc import Callable

import numpy as np
from scipy import special

from labkit.numerics.arrays import FloatArray

_REACH, _PER_UNIT = 6, 512
_NODES = np.arange(-_REACH * _PER_UNIT, _REACH * _PER_UNIT + 1) / _PER_UNIT
# Blocks of this many values, and their temporaries, stay in the processor's cache.
_BLOCK = 16_384


class _Tabulated:
    """A function, from its first three derivatives at the nearest node."""

    def __init__(self, exact: Callable[[FloatArray], FloatArray], *derivatives: FloatArray) -> None:
        self._exact = exact
        scales = np.array([1, 1, 2, 6]) * _PER_UNIT ** np.arange(4)
        self._table = np.column_stack([exact(_NODES), *derivatives]) / scales

    def __call__(self, index: FloatArray) -> FloatArray:
        flat = np.ravel(index).astype(float, copy=False)
        values = np.empty(len(flat))
        for start in range(0, len(flat), _BLOCK):
            self._fill(flat[start : start + _BLOCK], values[start : start + _BLOCK])
        return values.reshape(np.shape(index))

    def _fill(self, index: FloatArray, values: FloatArray) -> None:
        if not (index.min() >= -_REACH and index.max() <= _REACH):
            far = ~(np.abs(index) <= _REACH)
            self._fill(np.where(far, 0.0, index), values)
            values[far] = self._exact(index[far])
            return
        rest = index * _PER_UNIT
        nearest = np.rint(rest)
        rest -= nearest
        nearest += _REACH * _PER_UNIT
        terms = self._table.take(nearest.astype(np.intp), axis=0, mode="clip").T
        np.multiply(terms[3], rest, out=values)
        for term in terms[2:0:-1]:
            values += term
            values *= rest
        values += terms[0]


def normal_density(index: FloatArray) -> FloatArray:
    """The standard normal density."""
    return np.exp(-0.5 * index * index) / np.sqrt(2 * np.pi)


def _exact_mills(index: FloatArray) -> FloatArray:
    return np.sqrt(2 / np.pi) / special.erfcx(index * -np.sqrt(0.5))


def mills_derivatives(x: FloatArray) -> list[FloatArray]:
    """The ratio and its first three derivatives, from m' = -m (m + x)."""
    m = _exact_mills(x)
    first = -m * (m + x)
    second = -first * (2 * m + x) - m
    return [m, first, second, -second * (2 * m + x) - 2 * first * (first + 1)]


_density, _ratios = normal_density(_NODES), mills_derivatives(_NODES)
normal_cdf = _Tabulated(special.ndtr, _density, -_NODES * _density, (_NODES**2 - 1) * _density)
log_normal_cdf = _Tabulated(special.log_ndtr, *_ratios[:3])
# The inverse Mills ratio phi / Phi, accurate in both tails.
mills = _Tabulated(_exact_mills, *_ratios[1:])
