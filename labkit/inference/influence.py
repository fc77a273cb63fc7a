"""Covariances from influence functions.

Throughout the package a statistic's influence is its derivative in each row's weight: an array
with a row for each row of the sample and a column for each statistic. It can therefore be checked
by nudging a weight.
"""

import numpy as np
from scipy.special import chdtrc

from labkit.numerics.arrays import FloatArray
from labkit.sample.sample import Sample


def sandwich(influence: FloatArray, sample: Sample) -> FloatArray:
    """The joint covariance, with sampling weights and clusters, scaled by G / (G - 1)."""
    parts = influence * sample.weights[:, None]
    if sample.clusters is not None:
        present = np.bincount(sample.clusters) > 0
        parts = np.array([np.bincount(sample.clusters, part)[present] for part in parts.T]).T
    units = len(parts)
    if units < 2:
        return np.full((influence.shape[1],) * 2, np.nan)
    return parts.T @ parts * (units / (units - 1))


def wald_test(estimate: FloatArray, covariance: FloatArray) -> tuple[float, float]:
    """The chi-squared statistic and p-value for the hypothesis that every estimate is zero."""
    spread = np.sqrt(np.diag(covariance))
    if not len(estimate) or not (spread > 0).all():
        return np.nan, np.nan
    scores = estimate / spread
    correlation = covariance / np.outer(spread, spread)
    statistic = float(scores @ np.linalg.pinv(correlation, hermitian=True) @ scores)
    return statistic, float(chdtrc(len(estimate), statistic))
