"""Covariances from influence functions.

Throughout the package a statistic's influence is its derivative in each row's weight: an array
with a row for each row of the sample and a column for each statistic. It can therefore be checked
by nudging a weight.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse
from scipy.special import chdtrc

from labkit.inference.smooth import Moment
from labkit.inference.units import small_sample_factors
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.factored import Loaded
from labkit.numerics.linear import blocks, quick_inverse
from labkit.sample.sample import Sample

# Each row's part in each statistic.
Parts: TypeAlias = FloatArray | sparse.csr_array | Loaded
# The influence of a run of rows, for so many statistics that all the rows would fill the memory.
ByRows: TypeAlias = Callable[[slice], FloatArray]


def sandwich(influence: FloatArray | Loaded | ByRows, sample: Sample) -> FloatArray:
    """The joint covariance under the sample's design: its weights, clusters and strata."""
    multipliers = _multipliers(sample)[:, None]
    runs, independent = blocks(len(sample)), sample.clusters is None and sample.strata is None
    if isinstance(influence, np.ndarray) and independent:
        influence = influence.__getitem__
    if isinstance(influence, np.ndarray | Loaded):
        return _covariance(influence * multipliers, sample)
    if independent:
        if sample.frequencies is not None:
            multipliers = multipliers / np.sqrt(sample.frequencies)[:, None]
        # These add up block by block, which spares a copy of many statistics' influence.
        return np.sum([_products(influence(rows) * multipliers[rows]) for rows in runs], axis=0)
    statistics = influence(slice(0, 1)).shape[1]
    if sample.clusters is not None and sample.crossed_clusters is None and sample.strata is None:
        # So do the clusters' totals.
        totals = np.zeros((sample.clusters.max() + 1, statistics))
        for rows in runs:
            clusters, own = np.unique(sample.clusters[rows], return_inverse=True)
            totals[clusters] += _totals(influence(rows) * multipliers[rows], own)
        return _products(totals)
    parts = np.empty((len(sample), statistics), order="F")
    for rows in runs:
        parts[rows] = influence(rows) * multipliers[rows]
    return _covariance(parts, sample)


def sparse_sandwich(moments: Sequence[Moment], sample: Sample) -> FloatArray:
    """`sandwich` for many moments that each touch few rows, without a full array of influences."""
    rows = np.concatenate([moment.rows for moment in moments])
    parts = np.concatenate([moment.influence() for moment in moments]) * _multipliers(sample)[rows]
    starts = np.cumsum([0, *(len(moment.rows) for moment in moments)])
    by_row = sparse.csc_array((parts, rows, starts), shape=(len(sample), len(moments))).tocsr()
    by_row.sum_duplicates()
    return _covariance(by_row, sample)


def _multipliers(sample: Sample) -> FloatArray:
    """Each row's weight, times the correction for the number of units that it is one of."""
    if sample.crossed_clusters is not None:
        return sample.weights
    if sample.strata is not None:
        sizes = sample.strata.sizes
        return sample.weights * np.sqrt(sizes / (sizes - 1))[sample.strata.of_row]
    return sample.weights * small_sample_factors(sample)


def _covariance(parts: Parts, sample: Sample) -> FloatArray:
    if sample.clusters is not None and sample.crossed_clusters is not None:
        return _two_way(parts, sample.clusters, sample.crossed_clusters)
    covariance = _products(_of_units(parts, sample))
    if sample.strata is None:
        return covariance
    # Units vary only about their own stratum's mean.
    of_row, sizes = sample.strata.of_row, sample.strata.sizes
    of_means = _products(_totals(parts, of_row, 1 / np.sqrt(sizes[of_row].astype(float))))
    return np.subtract(covariance, of_means)


def _of_units(parts: Parts, sample: Sample) -> Parts:
    """Rows whose squares add up to those of the independent units' totals."""
    if sample.clusters is not None:
        return _totals(parts, sample.clusters)
    if sample.frequencies is None:
        return parts
    # Each of a row's f people has the part t / f, and so together their squares are t^2 / f.
    return _totals(parts, np.arange(len(sample)), 1 / np.sqrt(sample.frequencies))


def _two_way(parts: Parts, one: IntArray, other: IntArray) -> FloatArray:
    """Each way's covariance, less that of their cells (Cameron, Gelbach and Miller 2011)."""
    cells = np.unique(one * (other.max() + 1) + other, return_inverse=True)[1]
    by_one, by_other, by_cell = (
        _products(_totals(parts, clusters)) * (clusters.max() + 1) / max(clusters.max(), 1)
        for clusters in (one, other, cells)
    )
    covariance, spread = by_one + by_other - by_cell, np.sqrt(np.diag(by_one + by_other))
    if not (np.diag(covariance) < 0).any():
        return covariance
    # The difference need not be a covariance. Their remedy drops its negative eigenvalues.
    scale = np.outer(spread, spread)
    values, vectors = np.linalg.eigh(covariance / np.where(scale > 0, scale, 1.0))
    return (vectors * np.maximum(values, 0.0)) @ vectors.T * scale


def _totals(parts: Parts, groups: IntArray, factors: FloatArray | None = None) -> Parts:
    """The sum of the rows in each group."""
    factors = np.ones(len(groups)) if factors is None else factors
    if isinstance(parts, np.ndarray):
        return np.array([np.bincount(groups, factors * part) for part in parts.T], dtype=float).T
    adding = sparse.csr_array((factors, (groups, np.arange(len(groups)))))
    return parts.totals(adding) if isinstance(parts, Loaded) else adding @ parts


def _products(parts: Parts) -> FloatArray:
    if isinstance(parts, Loaded):
        return parts.products()
    products = parts.T @ parts
    return products if isinstance(products, np.ndarray) else products.toarray()


def wald_test(estimate: FloatArray, covariance: FloatArray) -> tuple[float, float]:
    """The chi-squared statistic and p-value for the hypothesis that every estimate is zero.

    Both are missing if the covariance is singular, as it is with fewer clusters than estimates.
    """
    spread = np.sqrt(np.diag(covariance))
    if not len(estimate) or not (spread > 0).all():
        return np.nan, np.nan
    scores = estimate / spread
    correlation = covariance / np.outer(spread, spread)
    if (inverse := quick_inverse(correlation)) is None:
        values, vectors = np.linalg.eigh(correlation)
        if not values[0] > 1e-13 * values[-1]:
            return np.nan, np.nan
        inverse = (vectors / values) @ vectors.T
    statistic = float(scores @ inverse @ scores)
    return statistic, float(chdtrc(len(estimate), statistic))
