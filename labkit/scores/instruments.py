"""How strongly the instruments move a score."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from labkit.errors import InputError, listing
from labkit.findings import Report
from labkit.plots.canvas import Plot
from labkit.sample.sample import Sample
from labkit.scores import figures as weighting
from labkit.scores.fit import Score

_WEAK = 10


def instrument_strength(score: Score, sample: Sample, moves: str = "selection") -> dict[str, float]:
    """The instruments' joint test in a score, with a warning if they are weak.

    F is the robust Wald statistic over its degrees of freedom.
    """
    if lost := set(sample.instruments.terms) - set(score.regressors.terms):
        raise InputError(
            f"instruments: {listing(sorted(lost))} adds nothing to the other regressors of the "
            f"{moves} model. Leave it out of selection_covariates."
        )
    statistic, degrees, p_value = score.joint_test(sample.instruments, sample)
    warn_if_weak(statistic / degrees, sample.instruments.terms, moves, sample.report)
    return {"instrument_f": statistic / degrees, "instrument_p_value": p_value}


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
