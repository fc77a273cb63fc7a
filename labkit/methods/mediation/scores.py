"""The three scores of Huber and Lafférs, and the weights that they give each potential outcome."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.errors import EstimationError, InputError, listing
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.basis import independent
from labkit.numerics.binary import Link
from labkit.numerics.distribution import total
from labkit.sample.design import Design
from labkit.sample.sample import Sample, require
from labkit.scores.fit import Score, selection_score, treatment_score
from labkit.scores.trimming import Trimmed, Trimming

# Each score by the assumption that makes it the right one.
SCORES = {"A1": "P(D=1 | X)", "A2": "P(D=1 | M, X)", "A3": "P(S=1 | D, M, X)"}
# E[Y(d, M(e))], as (d, e).
MEANS = {"Y(1,M(1))": (1, 1), "Y(1,M(0))": (1, 0), "Y(0,M(1))": (0, 1), "Y(0,M(0))": (0, 0)}
# Each effect is one of those means minus another.
EFFECTS = {
    "total": ("Y(1,M(1))", "Y(0,M(0))"),
    "direct_1": ("Y(1,M(1))", "Y(0,M(1))"),
    "direct_0": ("Y(1,M(0))", "Y(0,M(0))"),
    "indirect_1": ("Y(1,M(1))", "Y(1,M(0))"),
    "indirect_0": ("Y(0,M(1))", "Y(0,M(0))"),
}


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """How the three scores are fitted and trimmed."""

    link: Link
    trimming: Trimming


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """The rows behind one mean, and a probability for each score that its weights use.

    A row's weight is its mass times the product of its `factors`, one for each of `scores`.
    `signs` is 1 where the probability is the score, and -1 where it is one minus the score.
    """

    rows: IntArray
    outcome: FloatArray
    mass: FloatArray
    scores: list[int]
    signs: list[int]
    probabilities: FloatArray

    def factors(self, probabilities: FloatArray) -> FloatArray:
        """The factors of equation (5) at these probabilities: 1 / p, or for A2 (1 - p) / p."""
        is_odds = np.array(self.scores)[:, None] == 1
        with np.errstate(divide="ignore"):
            return 1 / probabilities - is_odds

    def log_slope(self, score: int) -> FloatArray:
        """The derivative in one of the `scores` of the logarithm of each row's weight."""
        place = self.scores.index(score)
        p = self.probabilities[place]
        return -self.signs[place] / (p * (1 - p) if score == 1 else p)

    @cached_property
    def product(self) -> FloatArray:
        return self.factors(self.probabilities).prod(axis=0)

    @cached_property
    def mean(self) -> float:
        weights = self.mass * self.product
        return float(weights @ self.outcome) / total(weights)


@dataclass(frozen=True)
class MediationScores:
    """p1, p2 and p3, each fitted on all rows. There is no p3 if everyone is selected."""

    sample: Sample
    models: tuple[Score, ...]
    trimming: Trimming
    weights: FloatArray

    def refit(self, weights: FloatArray) -> "MediationScores":
        models = tuple(replace(model, fit=model.fit.refit(weights)) for model in self.models)
        return replace(self, models=models, weights=weights)

    @cached_property
    def seen(self) -> IntArray:
        """The selected rows that have weight."""
        return np.flatnonzero(self.sample.selected & (self.weights > 0))

    def trim(self, score: int, probability: FloatArray) -> Trimmed:
        """Trim a score on the `seen` rows: p1 and p2 at both ends, p3 from below.

        The weights hold the ratio of p2 to p1. Where the covariates push both to a limit, clipping
        p2 alone would multiply that ratio many times over.
        """
        return self.trimming.apply(probability[self.seen], from_below=score == 2)

    @cached_property
    def trimmed(self) -> list[Trimmed]:
        return [self.trim(k, model.fit.probability) for k, model in enumerate(self.models)]

    def arm(self, treatment: int) -> IntArray:
        """The places among `seen` of an arm's rows that trimming keeps."""
        kept = np.logical_and.reduce([score.kept for score in self.trimmed])
        places = np.flatnonzero(kept & (self.sample.treated[self.seen] == treatment))
        if not len(places):
            raise EstimationError(
                f"No selected row with {self.sample.arm_name(treatment)} was left. If trimming "
                'removed them, use a smaller trim or trim_rule="clip".'
            )
        return places

    @cached_property
    def weightings(self) -> dict[str, Weighting]:
        """Equation (5): arm d, reweighted to everyone's X and to the mediators of arm e."""
        weightings, arms = {}, [self.arm(0), self.arm(1)]
        for name, (d, e) in MEANS.items():
            # The weights divide by P(D=e | X), P(D=d | M, X) and P(S=1 | D, M, X). With the arm's
            # own mediators, the second cancels.
            events = {0: e, 1: d, 2: 1}
            scores = [k for k in range(len(self.models)) if k != 1 or d != e]
            fitted = {k: self.trimmed[k].score[arms[d]] for k in scores}
            rows = self.seen[arms[d]]
            weightings[name] = Weighting(
                rows=rows,
                outcome=self.sample.outcome[rows],
                mass=self.weights[rows],
                scores=scores,
                signs=[1 if events[k] else -1 for k in scores],
                probabilities=np.array([p if events[k] else 1 - p for k, p in fitted.items()]),
            )
        return weightings

    def weights_behind(self, effect: str) -> FloatArray:
        """Each row's weight in an effect that compares one arm with the other."""
        weights = np.zeros(len(self.sample))
        for name in EFFECTS[effect]:
            part = self.weightings[name]
            weights[part.rows] = part.mass * part.product
        return weights

    def reweighted(self) -> list[FloatArray]:
        """The selected rows' weights in the two direct effects, which use all four means."""
        return [self.weights_behind(e)[self.sample.selected] for e in ("direct_0", "direct_1")]


def mediation_scores(sample: Sample, options: ScoreOptions) -> MediationScores:
    """Fit the three scores, and note what trimming does to them."""
    require(sample.roles, "mediators", 'Name what the treatment works through: mediators="educ".')
    _check_mediators(sample)
    link, trimming = options.link, options.trimming
    models = [treatment_score(sample, sample.covariates, link)]
    try:
        models.append(treatment_score(sample, sample.covariates + sample.mediators, link))
    except EstimationError as error:
        raise EstimationError(
            f"The mediators determine {sample.treatment_name!r} for some or all rows, so the other "
            f"arm has no one to compare them with. {error}"
        ) from None
    models[0] = models[0].within(models[1])
    if sample.selected.all():
        sample.report.note(
            "everyone_selected",
            "Everyone is selected, so there is no selection score, and assumption A3, that "
            "outcomes are missing at random, plays no part.",
            "If some people have no outcome, keep their rows in the data.",
            warn=sample.roles.selection_covariates is not None,
        )
    else:
        p3 = selection_score(sample, _selection_regressors(sample), link, may_reach_one=True)
        models = [*(model.within(p3) for model in models), p3]
    scores = MediationScores(sample, tuple(models), trimming, sample.weights)
    inside = np.logical_and.reduce([s.inside for s in scores.trimmed])
    trimming.describe(inside, sample.report, counts=sample.counts[scores.seen])
    return scores


def _selection_regressors(sample: Sample) -> Design:
    """Those of p3. By default they begin with those of p2, so that the scores share one basis."""
    default = sample.roles.selection_covariates is None
    first = sample.covariates if default else sample.selection_covariates
    regressors = first + sample.mediators.keep(~np.isin(sample.mediators.names, first.names))
    return regressors + sample.treatment() if default else regressors


def _check_mediators(sample: Sample) -> None:
    """Refuse a mediator that the covariates already hold: nothing could run through it."""
    together = sample.covariates + sample.mediators
    remaining = sample.mediators.keep(independent(together.values)[len(sample.covariates) :])
    lost = [term for term in dict.fromkeys(sample.mediators.terms) if term not in remaining.terms]
    if lost or not remaining:
        raise InputError(
            f"mediators: {listing(lost) or 'each'} is constant, also a covariate, or a combination "
            "of the covariates, so no effect can run through it. A column is either fixed before "
            "the treatment (a covariate) or moved by it (a mediator)."
        )
