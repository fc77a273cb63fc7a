"""The epsilon at which the bounds reach zero."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from labkit._call import estimate
from labkit._registry import estimator
from labkit.methods.mediation import figures
from labkit.methods.mediation.assumptions import RELAXED_IN_TURN, check_weights, claim
from labkit.methods.mediation.calibration import calibrate
from labkit.methods.mediation.epsilon import epsilon_table, relaxing
from labkit.methods.mediation.paths import epsilon_plots
from labkit.methods.mediation.scores import EFFECTS, SCORES, ScoreOptions, mediation_scores
from labkit.methods.mediation.sensitivity import Sensitivity
from labkit.numerics.binary import Link
from labkit.plots import trend
from labkit.plots.canvas import Plot
from labkit.results.result import Result
from labkit.results.tidy import Estimates
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming, TrimRule

# At the last of these every score that is further than 1e-8 from its limits may be anything.
_BRACKETS = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 100.0, 1e4)


@dataclass(repr=False, eq=False, kw_only=True)
class MediationBreakdownResult(Result):
    """For each effect and set of relaxed assumptions, the epsilon that could explain it away."""

    def _trends(self) -> Mapping[str, Plot]:
        together = self._table[self._table["relaxed"].str.contains("+", regex=False)]
        label = "Breakdown point, all assumptions relaxed"
        draw = partial(trend.draw, by=self._roles.by, outcome=self._outcome, axis=label)
        return {"trend": partial(draw, table=together)}


@estimator(trial=None)
def mediation_breakdown(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    mediators: Terms,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    selection_covariates: Terms = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    link: Link = "logit",
    trim: float = 0.01,
    trim_rule: TrimRule = "clip",
) -> MediationBreakdownResult:
    """Find the smallest epsilon at which each effect's `mediation_bounds` reach zero.

    Each assumption is relaxed alone, and then all together, by the same epsilon in both arms.
    This concerns the estimated bounds: their confidence interval reaches zero sooner.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    mediators
        What the treatment may work through: a formula's right-hand side, or a list of column
        names taken literally. They are needed for everyone, selected or not.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What was fixed before the treatment, written in the same way as the mediators.
    selection_covariates
        Replaces the treatment and the covariates in the selection score. The mediators are always
        added.
    weights
        A column of sampling weights, on any scale.
    cluster
        Only leaves out the rows that have none, so that these are the rows of `mediation_bounds`.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    link
        "logit" or "probit", for the scores.
    trim
        How near to 0 or 1 the two scores of D may come, and how near to 0 P(S=1 | D, M, X).
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.

    Returns
    -------
    MediationBreakdownResult
        A row for each effect and set of `relaxed` assumptions. `estimate` is the breakdown point,
        infinite if no epsilon is enough. ``diagnostics["calibration"]`` has the values of
        `calibrate_epsilon` to compare it with. The plots include "epsilon".

    Examples
    --------
    >>> import labkit as lk
    >>> points = lk.mediation_breakdown(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male", selected="worked",
    ...     mediators="educ + young_child", covariates="age + black + hispanic",
    ... )
    >>> points.tidy().query("term == 'indirect_1' and relaxed == 'A2'").estimate.round(3).item()
    0.023
    """
    options = ScoreOptions(link=link, trimming=Trimming(trim, trim_rule))
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        mediators=mediators,
        selection_covariates=selection_covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
        ),
    )
    return estimate(data, roles, partial(_fit, options=options), coded=True)


def _fit(sample: Sample, options: ScoreOptions) -> MediationBreakdownResult:
    scores = mediation_scores(sample, options)
    check_weights(scores)
    names = list(SCORES)[: len(scores.models)]
    sensitivity, together = Sensitivity(scores), " + ".join(names)
    table = pd.DataFrame(
        [
            (term, relaxed, breakdown_point(sensitivity, term, relaxed))
            for term in EFFECTS
            for relaxed in [*names, together]
        ],
        columns=["term", "relaxed", "estimate"],
    )
    points = table.loc[np.isfinite(table["estimate"]) & (table["relaxed"] == together), "estimate"]
    plots = epsilon_plots(scores, together, max(points, default=0.0), marked=False)
    return MediationBreakdownResult._assemble(
        sample,
        claim("Epsilon at which the bounds reach zero", scores, RELAXED_IN_TURN),
        Estimates(table, level=0.95, inference="none"),
        diagnostics={"calibration": epsilon_table(calibrate(scores)[0])},
        plots={"estimates": partial(figures.breakdown, table=table), **plots},
    )


def breakdown_point(sensitivity: Sensitivity, term: str, relaxed: str) -> float:
    """The root of the bound nearer to zero, which moves one way as epsilon grows."""
    effect = sensitivity.effect(term, relaxing(relaxed, 0.0), 1)
    level = sensitivity.mean(EFFECTS[term][0], relaxing(relaxed, 0.0), 1)
    if abs(effect) <= 1e-13 * abs(level):
        return 0.0

    def share_left(epsilon: float) -> float:
        return sensitivity.effect(term, relaxing(relaxed, epsilon), -int(np.sign(effect))) / effect

    for low, high in zip((0.0, *_BRACKETS), _BRACKETS, strict=False):
        if share_left(high) <= 0:
            return float(brentq(share_left, low, high, xtol=1e-12, rtol=1e-8))
    return np.inf
