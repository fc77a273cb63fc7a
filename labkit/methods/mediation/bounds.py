"""The bounds at one epsilon: the public call, and its result."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Trial, estimator
from labkit.inference.options import Inference, Subsample, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.mediation.assumptions import claim, judge
from labkit.methods.mediation.epsilon import ARMS, Epsilon, read_epsilon
from labkit.methods.mediation.paths import epsilon_plots
from labkit.methods.mediation.product_program import every_order, outer_bound
from labkit.methods.mediation.scores import (
    EFFECTS,
    MEANS,
    SCORES,
    MediationScores,
    ScoreOptions,
    mediation_scores,
)
from labkit.methods.mediation.sensitivity import (
    Sensitivity,
    exact,
    near,
    program,
    warn_of_endless_weights,
    widest_order,
    with_intervals,
)
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.results.result import Result
from labkit.results.tidy import Estimates
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming, TrimRule


@dataclass(repr=False, eq=False, kw_only=True)
class MediationBoundsResult(Result):
    """Bounds on the five effects at one epsilon.

    Attributes
    ----------
    means : DataFrame
        The bounds on the four mean potential outcomes, with the columns of `tidy()`.
    epsilon : DataFrame
        What was allowed, with a row for each assumption and a column for each arm. With `by`,
        the index of both tables starts with its value.
    """

    means: pd.DataFrame
    epsilon: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _Options(ScoreOptions):
    epsilon: FloatArray
    search: str
    inference: Inference
    level: float

    def __post_init__(self) -> None:
        arguments.one_of("search", self.search, ("global", "alternating"))


@estimator(
    trial=Trial(
        analytic=False,
        world="Mediation",
        row={"term": "total"},
        truth={"term": "total"},
        options={"epsilon": {"A3": 0.05}},
    ),
)
def mediation_bounds(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    mediators: Terms,
    epsilon: Epsilon,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    selection_covariates: Terms = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    search: Literal["global", "alternating"] = "global",
    link: Link = "logit",
    trim: float = 0.01,
    trim_rule: TrimRule = "clip",
    inference: Inference = "auto",
    level: float = 0.95,
) -> MediationBoundsResult:
    """Bound the effects of `mediation` when a hidden confounder may move each score.

    The score q that would account for the confounder may differ from the fitted score p by ::

        |q - p| <= epsilon * sqrt(p (1 - p)),    0 <= q <= 1.

    Each mean potential outcome is made as small and as large as such scores allow, while the sum
    of each inverse score and the sum of the weights stay as fitted. An effect's lower bound is one
    mean's lower bound minus the other's upper bound. At epsilon 0 the bounds equal `mediation`.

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
    epsilon
        A dict with any of "A1" (the treatment), "A2" (the mediators) and "A3" (selection), each a
        number or a pair (untreated, treated). One left out is not relaxed. Or one number for all
        three, or a row of `calibrate_epsilon`'s table.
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
        A column naming each row's cluster, the unit of resampling.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    search
        "global" finds the widest bounds, which always grow with epsilon. "alternating" is the
        paper's search, one score at a time, in every order. With several assumptions relaxed it
        can stop short, and it is slower; ``diagnostics["orders"]`` shows where each order ended.
    link
        "logit" or "probit", for the scores.
    trim
        How near to 0 or 1 the two scores of D may come, and how near to 0 P(S=1 | D, M, X).
        Epsilon is measured from the trimmed scores.
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.
    inference
        "auto" (500 subsamples with a fixed seed), "none", a `Subsample` or a `Bootstrap`.
    level
        The confidence level.

    Returns
    -------
    MediationBoundsResult
        Bounds on the five effects. `outer_lower` and `outer_upper` come from a looser problem, and
        no search can pass them. `means` has the bounds on the four means, and `epsilon` what was
        allowed. The plots include "epsilon", "diagram" and "overlap".

    References
    ----------
    Huber and Lafférs, "Bounds on direct and indirect effects under treatment/mediator endogeneity
    and outcome attrition", equations (7) to (12).

    Examples
    --------
    >>> import labkit as lk
    >>> bounds = lk.mediation_bounds(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male", selected="worked",
    ...     mediators="educ + young_child", covariates="age + black + hispanic",
    ...     epsilon={"A2": 0.02}, inference="none",
    ... )
    >>> bounds.tidy().set_index("term").loc["indirect_1", ["lower", "upper"]].round(3).tolist()
    [0.002, 0.036]
    """
    options = _Options(
        epsilon=read_epsilon(epsilon),
        search=search,
        link=link,
        trimming=Trimming(trim, trim_rule),
        inference=inference,
        level=level,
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
    return estimate(data, roles, partial(_fit, options=options), coded=True)


def _fit(sample: Sample, options: _Options) -> MediationBoundsResult:
    scores, epsilon = mediation_scores(sample, options), options.epsilon
    warn_of_endless_weights(scores, epsilon)
    if sample.selected.all() and epsilon[2].any():
        sample.report.warn(
            "epsilon_unused",
            "Everyone is selected, so there is no selection score to move, and the epsilon for A3 "
            "does not widen the bounds.",
            "If some people have no outcome, keep their rows. Otherwise leave A3 out of epsilon.",
        )
    in_full, in_draws = (exact, near) if options.search == "global" else (widest_order,) * 2
    bounds = Sensitivity(scores, in_full).bounds(epsilon)
    outer = Sensitivity(scores, outer_bound).bounds(epsilon)

    def redrawn(weights: FloatArray) -> FloatArray:
        return Sensitivity(scores.refit(weights), in_draws).bounds(epsilon).ravel()

    uncertainty = quantify(
        sample,
        options.inference,
        bounds.size,
        redrawn,
        default=Subsample(),
        reweighted=scores.reweighted(),
    )
    table = with_intervals({"term": [*EFFECTS, *MEANS]}, bounds.ravel(), uncertainty, options.level)
    table["outer_lower"] = np.minimum(outer[0], bounds[0])
    table["outer_upper"] = np.maximum(outer[1], bounds[1])
    effects, means = table[: len(EFFECTS)], table[len(EFFECTS) :]
    diagnostics, plots = judge(scores, effects)
    if options.search == "alternating":
        diagnostics["orders"] = _orders(scores, epsilon)

    allowed = _in_words(epsilon)
    caveats = {
        name: f", but for a confounder that moves {SCORES[name]} by at most epsilon = {value}"
        for name, value in allowed.items()
    }
    relaxed = ", ".join(f"{name} = {value}" for name, value in allowed.items()) or "0"
    return MediationBoundsResult._assemble(
        sample,
        claim(f"Mediation bounds at epsilon {relaxed}", scores, caveats),
        Estimates(effects, options.level, uncertainty.description),
        diagnostics=diagnostics,
        plots=plots | epsilon_plots(scores, " + ".join(allowed or SCORES), epsilon.max()),
        means=means.set_index("term"),
        epsilon=pd.DataFrame(epsilon, pd.Index(list(SCORES), name="assumption"), list(ARMS)),
    )


def _in_words(epsilon: FloatArray) -> dict[str, str]:
    """The epsilon of each relaxed assumption: one number, or a pair if the arms differ."""
    return {
        name: f"{untreated:.3g}" if untreated == treated else f"({untreated:.3g}, {treated:.3g})"
        for name, (untreated, treated) in zip(SCORES, epsilon, strict=True)
        if untreated or treated
    }


def _orders(scores: MediationScores, epsilon: FloatArray) -> pd.DataFrame:
    """Each mean's bounds under each order of the blocks."""
    rows = []
    for name, part in scores.weightings.items():
        own = epsilon[:, MEANS[name][0]]
        lower, upper = (every_order(program(part, own, sign)) for sign in (-1, 1))
        for order in lower:
            label = ", ".join(list(SCORES)[part.scores[block]] for block in order)
            rows.append((name, label, -lower[order].value, upper[order].value))
    return pd.DataFrame(rows, columns=["term", "order", "lower", "upper"])
