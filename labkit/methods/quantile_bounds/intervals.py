"""Errors and intervals for the bounds, from resamples that repeat every fit."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, stdtrit

from labkit.errors import InputError
from labkit.inference.heaps import Heaps
from labkit.inference.intervals import imbens_manski, without_inward_bias
from labkit.inference.options import Bootstrap, Inference
from labkit.inference.resampling import Draws, resample
from labkit.inference.units import check_units
from labkit.methods.quantile_bounds.components import all_terms, inherited
from labkit.methods.quantile_bounds.pooling import Pool
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample

_DRAWS_WITH_REGRESSIONS = 199


@dataclass(frozen=True, kw_only=True)
class Rounding:
    """What heaps do to the bounds on the three distributions. Each array is shaped like those.

    They add a `variance`, and a bound on a heap at the end `is_open`. No interval reaches beyond
    the `limits`.
    """

    variance: FloatArray
    is_open: BoolArray
    limits: FloatArray

    @classmethod
    def of(
        cls,
        sample: Sample,
        pool: Pool,
        bounds: FloatArray,
        ranks: FloatArray,
        *,
        own_support: bool,
        has_errors: bool,
    ) -> "Rounding":
        """Report the heaps. Unless the user gave their `own_support`, a top code is no limit."""
        limits, heaps = np.broadcast_to(pool.ends, bounds.shape).copy(), Heaps.of(sample)
        if heaps is None:
            nothing = np.zeros(bounds.shape)
            return cls(variance=nothing, is_open=nothing > 0, limits=limits)
        if heaps.shape.top_coded and not own_support:
            limits[1] = np.inf
        # A bound at a limit is assumed, and not estimated.
        estimated = bounds != limits
        their_ranks = np.broadcast_to(ranks[:, None], bounds.shape)[estimated]
        heaps.report(bounds[estimated], their_ranks, has_errors=has_errors)
        is_open = np.array([heaps.open_below(bounds[0]), heaps.open_above(bounds[1])])
        return cls(
            variance=estimated * heaps.errors(bounds) ** 2,
            is_open=estimated & is_open,
            limits=limits,
        )


def draw(
    sample: Sample, pool: Pool, ranks: FloatArray, inference: Inference
) -> tuple[Draws | None, float]:
    """The bounds in resamples, and the degrees of freedom for t."""
    if inference == "none":
        return None, np.inf
    if inference == "analytic":
        raise InputError(
            "There is no formula for the standard errors of quantile bounds. Use "
            'inference="auto", lk.Bootstrap(...) or lk.Subsample(...).'
        )
    degrees = check_units(sample)
    if isinstance(inference, str):
        inference = Bootstrap() if pool.closed_form else Bootstrap(_DRAWS_WITH_REGRESSIONS)
    return resample(partial(pool.resampled, ranks=ranks), sample, inference), degrees


@dataclass(frozen=True, kw_only=True)
class Intervals:
    """What intervals are made from. There are no `draws` if the user asked for no inference."""

    draws: Draws | None
    degrees: float
    rounding: Rounding
    level: float

    def columns(self, pool: Pool, bounds: FloatArray) -> dict[str, FloatArray]:
        """Each term's adjusted bounds, errors and interval, by their prefixes in the table."""
        reference, draws = pool.spec.reference, self.draws
        terms = all_terms(bounds, reference)
        adjusted = errors = interval = np.full(terms.shape, np.nan)
        if draws is not None:
            adjusted = terms
            if pool.intersects:
                adjusted = all_terms(without_inward_bias(bounds, draws).clip(*pool.ends), reference)
            drawn = np.moveaxis(draws.values.reshape(-1, *bounds.shape), 0, 1)
            # Centred first, so that a bound that never moves has an error of exactly zero.
            moves = all_terms(drawn, reference) - terms[:, None]
            centre = moves.mean(axis=1)
            if draws.centre is not None:
                centre = all_terms(draws.centre.reshape(bounds.shape), reference) - terms
            squares = np.sum((moves - centre[:, None]) ** 2, axis=1)
            sampling = draws.scale**2 * squares / (len(draws.values) - 1)
            errors = np.sqrt(sampling + inherited(self.rounding.variance, reference))
            lower, upper = imbens_manski(
                adjusted[0], adjusted[1], errors[0], errors[1], self.level, self.degrees
            )
            is_open = inherited(self.rounding.is_open, reference)
            errors[is_open], lower[is_open[0]], upper[is_open[1]] = np.inf, -np.inf, np.inf
            interval = np.clip([lower, upper], *all_terms(self.rounding.limits, reference))
        return ({"adjusted_": adjusted} if pool.intersects else {}) | {
            "se_": errors,
            "ci_": interval,
        }


def level_for_each(sample: Sample, pool: Pool, candidates: int, level: float) -> float:
    """The level at which intervals hold for all the values of an instrument at once (Sidak).

    One value can look far the tightest by chance, and then the draws show no bias. In the closed
    form its bound is one quantile of m rows, whose resampled variance is as noisy as one with
    0.9 sqrt(m) degrees of freedom. That matters so far out in the tail.
    """
    each = level ** (1 / max(candidates, 1))
    if not (candidates and pool.closed_form):
        return each
    workers = [sample.weights[sample.selected & (sample.treated == group)] for group in (0, 1)]
    freedom = 0.9 * np.sqrt(min(map(effective_size, workers)) / candidates)
    return float(ndtr(min(stdtrit(freedom, each), 6.0)))
