"""Direct and indirect effects when some outcomes are missing (Huber and Lafférs, section 3)."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.findings import Report
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.inference.units import check_units
from labkit.methods.mediation.assumptions import claim, judge
from labkit.methods.mediation.means import effects_and_means, influence
from labkit.methods.mediation.scores import (
    EFFECTS,
    MEANS,
    MediationScores,
    ScoreOptions,
    mediation_scores,
)
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.results.result import Result
from labkit.results.tidy import Estimates, point_table
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming, TrimRule

# An indirect effect shares its counterfactual mean, and its thinnest weights, with a direct one.
_WEIGHTS_OF = {effect: effect for effect in EFFECTS} | {
    "indirect_1": "direct_0",
    "indirect_0": "direct_1",
}


@dataclass(repr=False, eq=False, kw_only=True)
class MediationResult(Result):
    """The total effect, and its two splits into a direct and an indirect effect.

    Attributes
    ----------
    means : Series
        The four mean potential outcomes E[Y(d, M(e))]. ``diagnostics["means"]`` has their errors.
        With `by`, a frame with a row for each value.
    scores : DataFrame
        Each row's untrimmed scores, by its position in the data: `p1` is P(D=1 | X), `p2` is
        P(D=1 | M, X) and `p3`, unless everyone is selected, P(S=1 | D, M, X). With `by`, the
        index starts with its value.
    """

    means: pd.Series
    scores: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _Options(ScoreOptions):
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.IGNORABLE,
        place=10,
        name="Mediation, total effect",
        population="everyone",
        assumes=(
            "Treatment is random given the covariates; outcomes are missing at random "
            "given those, the treatment and the mediators."
        ),
        term="total",
        only_with="mediators",
    ),
    trial=Trial(world="Mediation", row={"term": "total"}, truth={"term": "total"}),
)
def mediation(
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
    inference: Inference = "auto",
    level: float = 0.95,
) -> MediationResult:
    """Split an effect into the part that runs through mediators and the rest.

    Y(d, M(e)) is the outcome under treatment d, with the mediators that treatment e would give. ::

        total      = E[Y(1, M(1)) - Y(0, M(0))] = direct_1 + indirect_0 = direct_0 + indirect_1
        direct_d   = E[Y(1, M(d)) - Y(0, M(d))]
        indirect_d = E[Y(d, M(1)) - Y(d, M(0))]

    E[Y(d, M(e))] is the mean outcome of the selected in arm d, weighted by ::

              1           P(D=e | M, X)             1
        -------------  *  -------------  *  ----------------
         P(D=e | X)       P(D=d | M, X)     P(S=1 | D, M, X)

    This assumes that nothing unobserved moves the outcome together with the treatment (A1), the
    mediators (A2) or selection (A3), and that no score is 0 (A4). `mediation_bounds` relaxes the
    first three.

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
        A column naming each row's cluster, the unit of resampling and of the sandwich.
        A list of two columns clusters both ways.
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
    inference
        "auto" or "analytic" for errors that allow for all three fitted scores, "none", a
        `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    MediationResult
        The five effects. `means` has the four mean potential outcomes. The plots include
        "diagram" and "overlap".

    References
    ----------
    Huber and Lafférs, "Bounds on direct and indirect effects under treatment/mediator endogeneity
    and outcome attrition", equation (5), which they take from Huber and Solovyeva.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.mediation(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male", selected="worked",
    ...     mediators="educ + young_child", covariates="age + black + hispanic", cluster="couple",
    ... )
    >>> fit.tidy().estimate.round(3).tolist()
    [0.331, 0.311, 0.312, 0.019, 0.02]
    """
    options = _Options(
        link=link, trimming=Trimming(trim, trim_rule), inference=inference, level=level
    )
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
            replicates=replicate_columns(inference),
        ),
    )
    return estimate(data, roles, partial(_fit, options=options), coded=True, counted=True)


def _effects(
    scores: MediationScores, values: FloatArray, uncertainty: Uncertainty, level: float
) -> Estimates:
    """The five effects, each with the degrees of freedom of the weights that it rests on."""
    sample, effects = scores.sample, len(EFFECTS)
    degrees = np.full(effects, uncertainty.degrees)
    if np.isfinite(uncertainty.degrees):
        quiet = replace(sample, report=Report())
        behind = [scores.weights_behind(_WEIGHTS_OF[effect]) for effect in EFFECTS]
        degrees = np.array([check_units(quiet, [weights[sample.selected]]) for weights in behind])
    rows = [
        point_table(
            {"term": [effect]},
            values[[k]],
            replace(uncertainty[k : k + 1], degrees=degrees[k]),
            level,
        )
        for k, effect in enumerate(EFFECTS)
    ]
    covariance = uncertainty[:effects].covariance
    return Estimates(
        pd.concat(rows, ignore_index=True), level, uncertainty.description, covariance, degrees
    )


def _fit(sample: Sample, options: _Options) -> MediationResult:
    scores = mediation_scores(sample, options)
    values = effects_and_means(scores)
    uncertainty = quantify(
        sample,
        options.inference,
        len(values),
        statistic=lambda weights: effects_and_means(scores.refit(weights)),
        influence=lambda: influence(scores),
        reweighted=scores.reweighted(),
    )
    effects = _effects(scores, values, uncertainty, options.level)
    rest = slice(len(EFFECTS), None)
    means = point_table({"term": list(MEANS)}, values[rest], uncertainty[rest], options.level)
    diagnostics, plots = judge(scores, effects.table)
    by_row = {f"p{k}": model.fit.probability for k, model in enumerate(scores.models, 1)}
    return MediationResult._assemble(
        sample,
        claim("Direct and indirect effects", scores),
        effects,
        diagnostics={"means": means.drop(columns="p_value"), **diagnostics},
        plots=plots,
        means=means.set_index("term")["estimate"],
        scores=pd.DataFrame(by_row, pd.Index(sample.positions, name="position")),
    )
