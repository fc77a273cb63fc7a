"""How strongly the instruments move a score."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.errors import InputError, listing
from labkit.findings import Report
from labkit.inference.influence import wald_test
from labkit.numerics.arrays import FloatArray
from labkit.plots.canvas import Plot
from labkit.sample.sample import Sample
from labkit.scores import figures as weighting
from labkit.scores.fit import Score

_WEAK = 10
# A clustered variance below this share of the unclustered one has not been estimated at all.
_LEAST_SHARE = 0.01


def instrument_strength(score: Score, sample: Sample, moves: str = "selection") -> dict[str, float]:
    """The instruments' joint test in a score, with a warning if they are weak.

    F is the robust Wald statistic over its degrees of freedom.
    """
    if lost := set(sample.instruments.terms) - set(score.regressors.terms):
        raise InputError(
            f"instruments: {listing(sorted(lost))} adds nothing to the other regressors of the "
            f"{moves} model. Leave it out of selection_covariates."
        )
    slopes, covariance = score.slopes(sample.instruments, sample)
    if sample.clusters is not None:
        covariance = _unless_clusters_hide_noise(covariance, score, sample)
    statistic, p_value = wald_test(slopes, covariance)
    strength = statistic / len(slopes)
    warn_if_weak(strength, sample.instruments.terms, moves, sample.report)
    return {"instrument_f": strength, "instrument_p_value": p_value}


def _unless_clusters_hide_noise(clustered: FloatArray, score: Score, sample: Sample) -> FloatArray:
    """The clustered covariance, or else that of independent people.

    With a dummy for each judge, and clusters by judge, each cluster's residuals add up to zero.
    The clustered covariance then shows no noise, and useless instruments have an F of millions.
    """
    apart = replace(sample, clusters=None, crossed_clusters=None, strata=None)
    independent = score.slopes(sample.instruments, apart)[1]
    scale = np.sqrt(np.outer(np.diag(independent), np.diag(independent)))
    # The margin is for rounding.
    if np.linalg.eigvalsh((clustered - _LEAST_SHARE * independent) / scale)[0] > -1e-12:
        return clustered
    sample.report.note(
        "instruments_unclustered",
        "The clusters cannot show how noisy the instruments' coefficients are: there are too few, "
        "or the instruments say which cluster a row is in. So the instruments' F treats the rows "
        "as independent, and may be too large.",
    )
    return independent


def warn_if_weak(strength: float, terms: Iterable[str], moves: str, report: Report) -> None:
    """Warn if the instruments' F is below the usual minimum."""
    if strength < _WEAK:
        report.warn(
            "weak_instruments",
            f"The instruments ({listing(dict.fromkeys(terms))}) are weak: they move {moves} only a "
            f"little (F = {strength:.1f}, where {_WEAK} is the usual minimum). The correction is "
            "learned from that movement, so the estimate and its standard error are unreliable.",
            "Find a stronger instrument, or use bounds.",
        )


def instrument_plot(score: Score, sample: Sample, strength: dict[str, float]) -> Plot:
    """The picture of how far the instruments move selection."""
    chosen = np.isin(score.regressors.names, sample.instruments.names)
    return partial(
        weighting.instrument,
        shift=score.regressors.keep(chosen).values @ score.coefficients[1:][chosen],
        selected=score.fit.signs > 0,
        fitted=score.fit.probability,
        weights=sample.weights,
        counts=sample.counts,
        statistic=strength["instrument_f"],
    )
