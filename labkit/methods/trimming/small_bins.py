"""The inward bias of trimming few rows, which adds up over bins while the noise averages out.

A top tail mean is the least of c + E[(Y - c)+] / q over the cuts c. A sample picks the cut that
suits its own noise, and so comes out too low. The shortfall is about what it would cost to move
the cut by its own standard error.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from labkit.methods.trimming.cells import Cell, Tally
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample

# With this many selected rows in every cell, the bias is about a tenth of a standard error or less.
_ENOUGH = 50


def inward_bias(
    cells: Sequence[Mapping[int, Cell]], parts: FloatArray, trimmed: int, sample: Sample
) -> FloatArray:
    """How far inside the true ones Lee's lower and upper bounds lie, given each bin's part."""
    bins = [[Tally(arms[d], sample.weights) for d in (trimmed, 1 - trimmed)] for arms in cells]
    smallest = min(_size(arm, sample) for arms in bins for arm in arms)
    if len(bins) == 1 or smallest >= _ENOUGH:
        return np.zeros(2)
    bottom_and_top = parts @ np.array([_shortfalls(more, fewer, sample) for more, fewer in bins])
    return bottom_and_top if trimmed == 1 else bottom_and_top[::-1]


def _size(arm: Tally, sample: Sample) -> float:
    """The effective number of a cell's selected."""
    return effective_size(arm.weights, sample.counts[arm.cell.rows[: len(arm.weights)]])


def _shortfalls(more: Tally, fewer: Tally, sample: Sample) -> list[float]:
    """The bias of the bottom tail's mean and of the top tail's, in one bin."""
    q = fewer.rate.value / more.rate.value
    if q >= 1:
        return [0.0, 0.0]
    of_share = q**2 * sum((1 - a.rate.value) / _size(a, sample) for a in (more, fewer))
    error = np.sqrt(of_share + q * (1 - q) / _size(more, sample))

    def tail(rank: float, sign: float) -> float:
        cut = more.cut(rank)
        return sign * cut + more.excess(cut, sign).value / q

    return [
        (tail(rank - error, sign) + tail(rank + error, sign)) / 2 - tail(rank, sign)
        for rank, sign in ((q, -1.0), (1 - q, 1.0))
    ]
