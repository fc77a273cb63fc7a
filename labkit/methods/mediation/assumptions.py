"""What the estimates rest on, and the parts of that which the data can speak to."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from labkit.inference.influence import sandwich
from labkit.methods.mediation import figures
from labkit.methods.mediation.curvature import warn_of_missing_square
from labkit.methods.mediation.means import influence
from labkit.methods.mediation.scores import EFFECTS, MEANS, SCORES, MediationScores
from labkit.numerics.arrays import FloatArray
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.sample.sample import Sample
from labkit.scores.imbalance import check_balance, check_bias
from labkit.scores.overlap import effective_sizes, judge_weights

_ASSUMPTIONS = {
    "A1": "Given the covariates, the treatment is as good as random",
    "A2": "Given the treatment and the covariates, the mediators are as good as random",
    "A3": "Given the treatment, the mediators and the covariates, outcomes are missing at random",
    "A4": "Both arms occur, and some are selected, at all values of the mediators and covariates",
}
# The effects that compare one arm with the other, and what a warning about their weights adds.
_CAUSES = (
    "The mediators may need another form, or may move selection differently in each arm, which "
    "interactions with the treatment in selection_covariates allow."
)
_CONCERNS = {
    "direct_0": f"This bears on direct_0 and the indirect effects. {_CAUSES}",
    "direct_1": f"This bears on direct_1 and the indirect effects. {_CAUSES}",
    "total": "This bears on the total effect.",
}
# Chance takes one of three biases past 2.5 standard errors about as often as it takes one past 2.
_THREE_TESTS = 2.5 / 2
# The caveats of a result that relaxes different assumptions in different rows.
RELAXED_IN_TURN = dict.fromkeys(SCORES, ", except where it is relaxed")


def claim(method: str, scores: MediationScores, caveats: Mapping[str, str] | None = None) -> Claim:
    """What a result says that it is, with a caveat on each assumption that is relaxed."""
    names = [name for name in _ASSUMPTIONS if name != "A3" or not scores.sample.selected.all()]
    return Claim(
        method=method,
        population="everyone, selected or not",
        assumptions=[
            *(f"{name}: {_ASSUMPTIONS[name]}{(caveats or {}).get(name, '')}." for name in names),
            f"The scores follow a {scores.models[0].fit.link} model.",
        ],
        headline={"term": list(EFFECTS)},
    )


def judge(scores: MediationScores, effects: pd.DataFrame) -> tuple[dict[str, Any], dict[str, Plot]]:
    """Overlap in each score, the effective size behind each mean, balance, and the pictures."""
    sample, counts = scores.sample, scores.sample.counts[scores.seen]
    diagnostics, plots = check_weights(scores)
    fitted = {
        label: model.fit.probability
        for label, model in zip(SCORES.values(), scores.models, strict=False)
    }
    overlap = pd.DataFrame(
        {
            "score": list(fitted),
            "min": [score.min() for score in fitted.values()],
            "max": [score.max() for score in fitted.values()],
            "share_trimmed": [
                np.average(~score.inside, weights=counts) for score in scores.trimmed
            ],
        }
    )
    plots["overlap"] = partial(
        figures.overlap, scores=fitted, arms=figures.Arms.of(sample), trimming=scores.trimming
    )
    plots["diagram"] = partial(figures.diagram, effects=effects, nodes=figures.Nodes.of(sample))
    return {"overlap": overlap, **diagnostics}, plots


def check_weights(scores: MediationScores) -> tuple[dict[str, Any], dict[str, Plot]]:
    """Warn if a few rows carry a mean, or if the weights leave the arms different.

    Behind a direct effect both arms should have the same covariates and mediators, and behind the
    total effect the same covariates. Neither implies the other: the first tests the score of A2,
    and the second that of A1. The tables and plots are those of direct_0.
    """
    warn_of_missing_square(scores)
    diagnostics, plots = _check_the_selected(scores)
    for effect, concerns in _CONCERNS.items():
        score = scores.models[0 if effect == "total" else 1]
        error_of = partial(_error_for_outcome, scores=scores, effect=effect)
        weights = scores.weights_behind(effect)
        check_bias(score, scores.sample, weights, error_of=error_of, remedy=concerns)
    return diagnostics, plots


def _check_the_selected(scores: MediationScores) -> tuple[dict[str, Any], dict[str, Plot]]:
    """The effective sizes, and the balance of each regressor, among those who have an outcome."""
    sample = scores.sample
    seen = sample.without_regressors().take(sample.selected)
    both = (sample.covariates + sample.mediators).take(sample.selected)
    of_seen = {effect: scores.weights_behind(effect)[sample.selected] for effect in _CONCERNS}

    p2 = scores.models[1].fit.probability[sample.selected]
    diagnostics, plots = judge_weights(
        seen, both, p2, of_seen["direct_0"], scores.trimming, remedy=_CONCERNS["direct_0"]
    )
    others = effective_sizes(seen, of_seen["direct_1"], _CONCERNS["direct_1"])
    if not _found_imbalance(sample):
        check_balance(both, seen, of_seen["direct_1"], remedy=_CONCERNS["direct_1"])
    del both
    if not _found_imbalance(sample):
        covariates = sample.covariates.take(sample.selected)
        check_balance(covariates, seen, of_seen["total"], remedy=_CONCERNS["total"])

    sizes = {
        name: (others if e else diagnostics)[f"effective_size_{d}"]
        for name, (d, e) in MEANS.items()
    }
    return {"effective_size": pd.Series(sizes), "balance": diagnostics["balance"]}, plots


def _found_imbalance(sample: Sample) -> bool:
    return any(finding.code == "imbalance" for finding in sample.report.findings)


def _error_for_outcome(outcome: FloatArray, scores: MediationScores, effect: str) -> float:
    """The standard error that an effect would have with this outcome, widened for three tests."""
    other = replace(scores, sample=replace(scores.sample, outcome=outcome))
    of_effect = influence(other)[:, [list(EFFECTS).index(effect)]]
    return _THREE_TESTS * float(np.sqrt(sandwich(of_effect, scores.sample).item()))
