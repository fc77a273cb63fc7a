"""The steps that `ipw` and `nested_ipw` share once their scores are fitted."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from labkit.errors import InputError
from labkit.inference.heaps import allow_for_heaps
from labkit.inference.influence import sandwich
from labkit.inference.options import Inference
from labkit.inference.uncertainty import quantify
from labkit.methods.weighting.doubly_robust import DoublyRobust
from labkit.methods.weighting.inverse_weights import Weighting
from labkit.methods.weighting.weighted_arms import TERMS
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.results.tidy import Estimates, term_grid
from labkit.sample import arguments
from labkit.scores.judgement import Judgement, Scores, Weights, judge
from labkit.scores.trimming import Trimming

REMEDY = (
    "For the mean effect, pass doubly_robust=True, so that a regression removes the differences "
    "that the weights leave."
)


@dataclass(frozen=True, kw_only=True)
class Options:
    """A call's checked options."""

    target: str
    ranks: FloatArray
    doubly_robust: bool
    link: Link
    trimming: Trimming
    inference: Inference
    level: float

    def __post_init__(self) -> None:
        arguments.flag("doubly_robust", self.doubly_robust)
        if self.doubly_robust and len(self.ranks):
            raise InputError(
                "doubly_robust adjusts means by a regression, and so does not apply to quantiles. "
                "Leave out one of the two, or make two calls."
            )


class Estimator(Protocol):
    """TERMS at the mean and then at each rank, as a function of the sampling weights."""

    def estimates(self, weights: FloatArray, scores: Scores) -> FloatArray: ...

    def influence(self) -> FloatArray: ...


def adjusted(weighting: Weighting, degree: int) -> DoublyRobust:
    """Add a regression on the covariates and on powers of p, and note any that it must drop."""
    robust = DoublyRobust(weighting=weighting, degree=degree)
    robust.note_redundant()
    return robust


def judge_weighting(weighting: Weighting, options: Options) -> Judgement:
    """Report on the trimming and the weights."""
    sample, inverse = weighting.sample, weighting.inverse(weighting.scores)
    remedy = "" if options.doubly_robust else REMEDY
    counts = sample.counts[sample.selected]
    share = options.trimming.describe(
        inverse.untrimmed, sample.report, remedy=remedy, counts=counts
    )

    def error_of(outcome: FloatArray) -> float:
        other = replace(weighting, sample=replace(sample, outcome=outcome), ranks=np.empty(0))
        return float(np.sqrt(sandwich(other.influence()[:, :1], sample).item()))

    weights = Weights(
        values=sample.weights[sample.selected] * inverse.factor,
        trimming=options.trimming,
        error_of=None if options.doubly_robust else error_of,
        remedy=remedy,
    )
    judgement = judge(sample, weighting.scores, weights)
    return replace(judgement, diagnostics={"share_trimmed": share, **judgement.diagnostics})


def estimate_effects(estimator: Estimator, weighting: Weighting, options: Options) -> Estimates:
    """The table of estimates. A resample fits the scores again."""
    sample, scores = weighting.sample, weighting.scores
    estimates = estimator.estimates(sample.weights, scores)
    uncertainty = quantify(
        sample,
        options.inference,
        len(estimates),
        statistic=lambda weights: estimator.estimates(weights, scores.refit(weights)),
        influence=estimator.influence,
        reweighted=[sample.weights[sample.selected] * weighting.inverse(scores).factor],
    )
    if len(options.ranks) and isinstance(estimator, Weighting):
        uncertainty = allow_for_heaps(uncertainty, estimator.quantiles(), sample)
    return Estimates.points(term_grid(TERMS, options.ranks), estimates, uncertainty, options.level)
