"""What a heaped or cut-off outcome adds to the uncertainty, and draws for a uniform band."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from labkit.inference.heaps import Heaps
from labkit.inference.uncertainty import Uncertainty
from labkit.methods.quantile_regression.checks import MUCH_CUT
from labkit.methods.quantile_regression.process import Process
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.linear import gram, invert, row_totals
from labkit.sample.sample import Sample

_BAND_DRAWS = 999


@dataclass(frozen=True)
class Rounding:
    """The covariance that heaps add, and the estimates that are open below and above (rows)."""

    covariance: FloatArray
    open_ends: BoolArray


def of_coefficients(sample: Sample, process: Process, *, has_errors: bool) -> Rounding | None:
    """For every rank's coefficients and then theta. It also reports the heaps.

    The fitted values near one heap may all be off together, by that heap's error, and the plane
    follows them as a regression would. The errors of a plane that crosses many heaps average out.
    """
    if (heaps := Heaps.of(sample)) is None:
        return None
    problem, blocks, is_cut, typical = process.problem, [], [], []
    bread = problem.to_raw @ invert(gram(problem.design, problem.weights))
    for plane in process.planes:
        fitted = _within_range(problem.design @ plane + problem.centre, heaps)
        # A few hundred of the fitted values stand for all.
        values = np.quantile(fitted, np.linspace(0, 1, 401), method="lower")
        place = np.searchsorted(values, fitted)
        heap = np.unique(heaps.blurring(values), return_inverse=True)[1][place]
        mass = problem.weights * heaps.errors(values)[place]
        adding = sparse.csr_array((mass, (heap, np.arange(len(heap)))))
        shifts = bread @ np.asarray(row_totals(problem.design, adding)).T
        blocks.append(shifts @ shifts.T)
        at_cut = heaps.open_above(values) | heaps.open_below(values)
        is_cut.append(at_cut.mean() > MUCH_CUT)
        typical.append(np.quantile(values[at_cut] if is_cut[-1] else values, 0.5, method="lower"))
    heaps.report(np.array(typical), process.model.ranks, has_errors=has_errors)
    is_open = np.append(np.repeat(is_cut, len(bread)), False)
    return Rounding(block_diag(*blocks, 0.0), np.array([is_open, is_open]))


def of_quantiles(
    sample: Sample,
    quantiles: FloatArray,
    ranks: FloatArray,
    loadings: FloatArray,
    *,
    has_errors: bool,
) -> Rounding | None:
    """For sums of quantiles, each at its rank, with a row of `loadings` for each sum."""
    if (heaps := Heaps.of(sample)) is None:
        return None
    quantiles = _within_range(quantiles, heaps)
    heaps.report(quantiles, ranks, has_errors=has_errors)
    above, below = heaps.open_above(quantiles), heaps.open_below(quantiles)
    adds, subtracts = loadings > 0, loadings < 0
    return Rounding(
        (loadings * heaps.errors(quantiles) ** 2) @ loadings.T,
        np.array([adds @ below | subtracts @ above, adds @ above | subtracts @ below]),
    )


def _within_range(values: FloatArray, heaps: Heaps) -> FloatArray:
    """Fitted values that reach an end of the outcome's range, or pass it, are put on that end."""
    low, high = heaps.shape.values[[0, -1]]
    slack = 1e-9 * (high - low)
    return np.where(values > high - slack, high, np.where(values < low + slack, low, values))


def completed(uncertainty: Uncertainty, rounding: Rounding | None) -> Uncertainty:
    """With any rounding added, and with normal draws for a band unless resampling gave its own."""
    if uncertainty.description == "none":
        return uncertainty
    if rounding is not None:
        covariance = uncertainty.covariance + rounding.covariance
        uncertainty = replace(uncertainty, covariance=covariance, open_ends=rounding.open_ends)
    elif uncertainty.deviations is not None:
        return uncertainty
    errors = np.where(uncertainty.std_errors > 0, uncertainty.std_errors, 1.0)
    correlation = np.nan_to_num(uncertainty.covariance / np.outer(errors, errors))
    variances, directions = np.linalg.eigh(correlation)
    # The square root would magnify the rounding in a variance of zero.
    roots = np.sqrt(np.where(variances > 1e-12, variances, 0.0))
    normals = np.random.default_rng(0).standard_normal((_BAND_DRAWS, len(errors)))
    return replace(uncertainty, deviations=(normals * roots) @ directions.T * errors)
