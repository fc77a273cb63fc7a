"""Means and quantiles of a weighted distribution."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from labkit.errors import EstimationError
from labkit.numerics.arrays import FloatArray, IntArray


def total(weights: FloatArray) -> float:
    """The sum of some weights, which a resample may have left empty."""
    mass = float(weights.sum())
    if not mass > 0:
        raise EstimationError("A group that the estimate needs had no rows left.")
    return mass


def mean(values: np.ndarray, weights: FloatArray) -> float:
    """The weighted mean."""
    return float(weights @ values) / total(weights)


def mean_influence(values: np.ndarray, weights: FloatArray, factor: np.ndarray) -> FloatArray:
    """The derivative of ``mean(values, weights * factor)`` in each row's weight."""
    mass = weights * factor
    return factor * (values - mean(values, mass)) / total(mass)


def effective_size(weights: FloatArray, counts: IntArray | None = None) -> float:
    """Kish's effective sample size: how many equally weighted people would be as precise.

    With `counts`, each weight is shared equally among that many people.
    """
    return total(weights) ** 2 / float(weights @ (weights if counts is None else weights / counts))


def quantiles_of_people(values: FloatArray, ranks: ArrayLike, counts: IntArray) -> FloatArray:
    """``np.quantile`` of the values, had each been repeated as often as its count says."""
    if counts.max() == 1:
        return np.quantile(values, np.asarray(ranks, dtype=float))
    order = np.argsort(values)
    up_to = np.cumsum(counts[order])
    place = np.asarray(ranks, dtype=float) * (up_to[-1] - 1)
    low, high = (
        values[order[np.searchsorted(up_to, person, side="right")]]
        for person in (np.floor(place), np.ceil(place))
    )
    return low + (high - low) * (place % 1)


def distinct_values(values: FloatArray, counts: IntArray | None) -> tuple[FloatArray, IntArray]:
    """The distinct values in rising order, and the people at each: one a row, or its count."""
    if counts is None:
        return np.unique(values, return_counts=True)
    distinct, place = np.unique(values, return_inverse=True)
    return distinct, np.bincount(place, counts).astype(np.int64)


def two_valued(values: FloatArray) -> bool:
    """Whether a vector, or each column of a matrix, takes at most two values."""
    return bool(((values == values.min(axis=0)) | (values == values.max(axis=0))).all())


class Ranked:
    """Values sorted once, so that their quantiles are cheap under any number of weightings."""

    def __init__(self, values: FloatArray) -> None:
        self.order = np.argsort(values, kind="stable")
        self.values = values[self.order]

    def quantiles(self, weights: FloatArray, ranks: FloatArray) -> FloatArray:
        """The smallest values at which the weighted distribution function reaches the ranks."""
        cumulative = np.cumsum(weights[self.order])
        # The slack keeps rounding from deciding a rank that the function reaches exactly.
        reach = np.maximum(np.asarray(ranks) - 1e-11, 1e-300) * total(cumulative[-1:])
        return self.values[np.searchsorted(cumulative, reach)]


@lru_cache(maxsize=16)
def even_normals(columns: int, power: int) -> FloatArray:
    """2**power evenly spread rows of independent standard normals, the same in every call."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(columns, rng=np.random.default_rng(0)).random_base2(power)
    # Sobol points lie on a grid that includes zero; move them to the middle of its cells.
    normal = ndtri(uniform + 2.0**-31)
    normal.flags.writeable = False
    return normal
