"""Bounds for every set of relaxed assumptions at every calibrated epsilon (Tables 2 to 5)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import estimator
from labkit.inference.options import Inference, Subsample, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.mediation import figures
from labkit.methods.mediation.assumptions import RELAXED_IN_TURN, check_weights, claim
from labkit.methods.mediation.calibration import calibrate
from labkit.methods.mediation.epsilon import epsilon_table, relaxing
from labkit.methods.mediation.means import effects_and_means
from labkit.methods.mediation.scores import EFFECTS, MediationScores, ScoreOptions, mediation_scores
from labkit.methods.mediation.sensitivity import (
    Search,
    Sensitivity,
    exact,
    near,
    warn_of_endless_weights,
    with_intervals,
)
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.plots import trend
from labkit.plots.canvas import Plot
from labkit.results.cells import Bracketed
from labkit.results.display import Display
from labkit.results.result import Result
from labkit.results.tidy import Estimates
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming, TrimRule

_RELAXED = ("A1", "A2", "A3", "A1 + A2", "A2 + A3", "A1 + A3", "A1 + A2 + A3")
_PLACES = {"1": "1st", "2": "2nd", "3": "3rd"}


@dataclass(repr=False, eq=False, kw_only=True)
class MediationTableResult(Result):
    """Bounds at every calibrated epsilon, which are shown as one table for each effect.

    Attributes
    ----------
    effects : Series
        The five point estimates. With `by`, a frame with a row for each value.
    epsilon : DataFrame
        The table of `calibrate_epsilon`. With `by`, its index starts with the value.
    ranking : DataFrame
        The ranking of the predictors behind it. With `by`, that is its first column.
    """

    effects: pd.Series
    epsilon: pd.DataFrame
    ranking: pd.DataFrame

    def _trends(self) -> Mapping[str, Plot]:
        table = _widest(self._table)
        first = table["benchmark"].iloc[0]
        shown, label = table[table["benchmark"] == first], f"{self._outcome}, benchmark {first}"
        return {"trend": partial(trend.draw, table=shown, by=self._roles.by, outcome=label)}

    def _display(self) -> Display:
        fits: Mapping[Any, MediationTableResult] = self.groups
        results = [(f" = {value}", fit) for value, fit in fits.items()] or [("", self)]
        parts = [
            _layout(f"{self.title}{label}; {term} = {effect:.3f}", result._table, term)
            for label, result in results
            for term, effect in result.effects.items()
        ]
        key = "Bounds are in brackets"
        if self.inference != "none":
            key += f", and {100 * self.level:g}% intervals in parentheses"
        key += ". Columns: the rank of the predictor left out, or the other link."
        displays, plain = [Display(*part, [key]) for part in parts], super()._display()
        displays[-1] = replace(displays[-1], footer=[key, *plain.footer], findings=plain.findings)
        return replace(displays[0], following=displays[1:], digits=3)


@dataclass(frozen=True, kw_only=True)
class _Options(ScoreOptions):
    inference: Inference
    level: float


@estimator(trial=None)
def mediation_table(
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
) -> MediationTableResult:
    """Tabulate `mediation_bounds` for each set of assumptions and each calibrated epsilon.

    The result displays and exports as one table for each effect, laid out as Tables 2 to 5 of
    Huber and Lafférs: a row for each set of relaxed assumptions, and a column for the first, second
    and third most important predictor left out, and for the change of link.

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
        A column naming each row's cluster, the unit of resampling.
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
        "auto" (500 subsamples with a fixed seed), "none", a `Subsample` or a `Bootstrap`. Every
        cell uses the same draws, and epsilon stays at its calibrated value.
    level
        The confidence level.

    Returns
    -------
    MediationTableResult
        `tidy()` has a row for each `term`, set of `relaxed` assumptions and `benchmark`. `effects`
        has the point estimates, and `epsilon` and `ranking` are those of `calibrate_epsilon`.

    Examples
    --------
    >>> import labkit as lk
    >>> tables = lk.mediation_table(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male", selected="worked",
    ...     mediators="educ", covariates="age", inference="none",
    ... )
    >>> sorted(set(tables.tidy().benchmark))
    ['M1', 'X1', 'probit']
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
    return estimate(data, roles, partial(_fit, options=options), coded=True)


def _fit(sample: Sample, options: _Options) -> MediationTableResult:
    scores = mediation_scores(sample, options)
    check_weights(scores)
    epsilons, ranking = calibrate(scores)
    # No mediator enters the score of A1, and without attrition A3 has no score.
    cells = {
        (relaxed, benchmark): relaxing(relaxed, epsilon)
        for relaxed in _RELAXED
        for benchmark, epsilon in epsilons.items()
        if not ("A1" in relaxed and benchmark[0] == "M")
        and not ("A3" in relaxed and sample.selected.all())
    }
    warn_of_endless_weights(scores, np.max(list(cells.values()), axis=0))

    def every_bound(scores: MediationScores, search: Search) -> FloatArray:
        sensitivity = Sensitivity(scores, search)
        bounds = np.stack([sensitivity.bounds(epsilon) for epsilon in cells.values()], axis=-1)
        return bounds[:, : len(EFFECTS)].ravel()

    bounds = every_bound(scores, exact)
    uncertainty = quantify(
        sample,
        options.inference,
        len(bounds),
        statistic=lambda weights: every_bound(scores.refit(weights), near),
        default=Subsample(),
        reweighted=scores.reweighted(),
    )
    keys = {
        "term": [term for term in EFFECTS for _ in cells],
        "relaxed": [relaxed for relaxed, _ in cells] * len(EFFECTS),
        "benchmark": [benchmark for _, benchmark in cells] * len(EFFECTS),
    }
    table = with_intervals(keys, bounds, uncertainty, options.level)
    picture = partial(figures.benchmarks, table=_widest(table), outcome=sample.outcome_name)
    return MediationTableResult._assemble(
        sample,
        claim("Mediation bounds", scores, RELAXED_IN_TURN),
        Estimates(table, options.level, uncertainty.description),
        plots={"estimates": picture},
        effects=pd.Series(effects_and_means(scores)[: len(EFFECTS)], list(EFFECTS)),
        epsilon=epsilon_table(epsilons),
        ranking=ranking,
    )


def _widest(table: pd.DataFrame) -> pd.DataFrame:
    """For each benchmark, the rows that relax the most assumptions."""
    size = table["relaxed"].str.len()
    return table[size == size.groupby(table["benchmark"]).transform("max")]


def _layout(title: str, table: pd.DataFrame, term: str) -> tuple[str, pd.DataFrame]:
    """One effect's table: covariates and the link above, mediators below."""
    lines: dict[tuple[bool, int, bool], dict[str, Any]] = {}
    for row in table[table["term"] == term].to_dict("records"):
        mediator, column = row["benchmark"][0] == "M", row["benchmark"]
        place, column = (mediator, _RELAXED.index(row["relaxed"])), _PLACES.get(column[1:], column)
        start = {"missing": "M" if mediator else "X", "relaxed": row["relaxed"]}
        bounds = Bracketed("[{}, {}]", (row["lower"], row["upper"]))
        lines.setdefault((*place, False), start)[column] = bounds
        if np.isfinite(row["ci_lower"]):
            interval = Bracketed("({}, {})", (row["ci_lower"], row["ci_upper"]))
            lines.setdefault((*place, True), {})[column] = interval
    columns = ["missing", "relaxed", *_PLACES.values(), "probit", "logit"]
    return title, pd.DataFrame([lines[key] for key in sorted(lines)], columns=columns)
