"""Confidence intervals for points, curves and bounds."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from labkit.inference.joint import normal_errors
from labkit.inference.resampling import Draws
from labkit.inference.uncertainty import Uncertainty
from labkit.numerics.arrays import FloatArray


def t_quantile(rank: float, degrees: float) -> float:
    """A quantile of Student's t, which with infinite degrees of freedom is the normal's."""
    return float(ndtri(rank) if np.isinf(degrees) else stdtrit(degrees, rank))


def t_probability(values: FloatArray, degrees: float) -> FloatArray:
    """The distribution function of the same t."""
    return ndtr(values) if np.isinf(degrees) else stdtr(degrees, values)


def critical_value(level: float, degrees: float = np.inf) -> float:
    """The two-sided critical value."""
    return t_quantile((1 + level) / 2, degrees)


def p_values(estimate: FloatArray, std_errors: FloatArray, degrees: float = np.inf) -> FloatArray:
    """Two-sided p-values for zero; missing where there is no sampling error to compare with."""
    ratios = np.abs(estimate) / np.where(std_errors > 0, std_errors, np.nan)
    return 2 * t_probability(-ratios, degrees)


def uniform_critical_value(curve: Uncertainty, level: float) -> float:
    """How many standard errors wide a band must be to cover a whole curve at once (sup-t)."""
    if curve.deviations is None:
        return np.nan
    normal = _from_covariance(curve, level) if curve.replicates else _from_draws(curve, level)
    # A band is never narrower than the pointwise interval, as few draws could make it.
    pointwise = critical_value(level)
    return max(normal, pointwise) * critical_value(level, curve.degrees) / pointwise


def _from_covariance(curve: Uncertainty, level: float) -> float:
    """The largest of normal errors with the curve's correlations."""
    varying = curve[np.flatnonzero(np.isfinite(curve.std_errors) & (curve.std_errors > 0))]
    if not len(varying.covariance):
        return 0.0
    scores = np.abs(normal_errors(varying.covariance)) / varying.std_errors[:, None]
    return float(np.quantile(scores.max(axis=0), level))


def _from_draws(curve: Uncertainty, level: float) -> float:
    """The largest standardised deviation in a draw.

    The estimate's own error is like one more draw. So it is ranked among B + 1, and each draw is
    measured against the spread of the others. Without that, 99 draws cover 92% and not 95%.
    """
    assert curve.deviations is not None
    errors = curve.std_errors
    scores = np.nan_to_num(np.abs(curve.deviations) / np.where(errors > 0, errors, np.nan))
    draws, score = len(scores), np.quantile(scores.max(axis=1), level, method="weibull")
    # The others' sum of squares. It has a floor, since one draw can hold all of the variance.
    others = max(draws - 1 - score**2 * draws / (draws - 1), draws / 4)
    return float(score * np.sqrt((draws - 2) / others))


def imbens_manski(
    lower: FloatArray,
    upper: FloatArray,
    se_lower: FloatArray,
    se_upper: FloatArray,
    level: float,
    degrees: float = np.inf,
) -> tuple[FloatArray, FloatArray]:
    """Intervals that cover a parameter anywhere between its bounds (Imbens and Manski 2004).

    The critical value c solves Phi(c + width / se) - Phi(-c) = level. It falls from the two-sided
    value for a point to the one-sided value for wide bounds.
    """
    width = np.maximum(upper - lower, 0.0) / np.maximum(np.maximum(se_lower, se_upper), 1e-150)
    low = np.full(np.shape(width), t_quantile(level, degrees))
    high = np.full(np.shape(width), critical_value(level, degrees))
    for _ in range(45):
        middle = (low + high) / 2
        covers = t_probability(middle + width, degrees) - t_probability(-middle, degrees) >= level
        low, high = np.where(covers, low, middle), np.where(covers, middle, high)
    return lower - high * se_lower, upper + high * se_upper


def without_inward_bias(bounds: FloatArray, draws: Draws) -> FloatArray:
    """Undo the bias of a bound at a kink, such as the tightest of several, at its worst.

    `bounds` holds the lower and then the upper ones. At a kink the bias is proportional to the
    noise. A draw holds the sample's noise and its own, and so has sqrt(1 + 1 / scale^2) times the
    estimate's bias. Away from a kink neither is biased. A bound only ever moves outward.
    """
    drift = np.nanmean(draws.values, axis=0).reshape(bounds.shape) - bounds
    bias = drift / (np.sqrt(1 + draws.scale**-2) - 1)
    return bounds - np.array([bias[0].clip(min=0), bias[1].clip(max=0)])
