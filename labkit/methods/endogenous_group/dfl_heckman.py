"""DFL with a Heckman correction for unobservables that go with the group (Yamaguchi 2014)."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.endogenous_group import checks
from labkit.methods.endogenous_group.correction import (
    TERMS,
    Correction,
    Method,
    Products,
    fit_correction,
)
from labkit.methods.endogenous_group.drift import judge_drift
from labkit.methods.endogenous_group.instrument_tables import outcome_table, probit_table
from labkit.methods.endogenous_group.instrument_weights import as_categories
from labkit.methods.reweighting import figures
from labkit.methods.reweighting.checks import Remedy, judge_odds
from labkit.methods.reweighting.odds import WeightOptions
from labkit.methods.reweighting.regressions import ReweightingResult, regressions_of
from labkit.methods.reweighting.tables import CellEstimates, score_table
from labkit.numerics.binary import Link
from labkit.results.result import Claim
from labkit.results.tidy import point_table
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, require
from labkit.scores.trimming import Trimming, TrimRule

_ASSUMPTIONS = (
    "The group follows a latent index, whose error is jointly normal with the outcome's.",
    "The instruments move that index, and are unrelated to both errors given the covariates.",
    "The errors' covariance is constant, or linear in the interactions.",
    "Overlap: the reference group occurs at every value of the other group's covariates.",
)
_WEAK_COVARIATES = (
    "The covariates predict the group and the instruments only weakly, since the probit omits them."
)
_STAGES = ("gap", "structure", "corrected_structure")


@dataclass(repr=False, eq=False, kw_only=True)
class DflHeckmanResult(ReweightingResult):
    """A mean gap split with and without the correction. With `by`, each table has every value.

    Attributes
    ----------
    gaps : DataFrame
        The raw, DFL, doubly robust and corrected gaps, and the share of the raw gap that each
        `model` explains. With subgroups, also each one's `difference` from the first.
    scores : DataFrame
        Each selected row's `pi`, `weight`, `probit_index` and `H`, by its position in the data.
        With method="reweighting", also its `instrument_weight`.
    probit : DataFrame
        The coefficients of step 3, with robust errors that take the weights as given.
    slopes : DataFrame
        The coefficients of H and of its interactions, from step 7.
    """

    gaps: pd.DataFrame
    scores: pd.DataFrame
    probit: pd.DataFrame
    slopes: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _Options:
    weighting: WeightOptions
    method: Method
    inference: Inference
    level: float


@estimator(
    trial=Trial(
        analytic=False,
        world="EndogenousGroup",
        dials={"group_x": 0.0},
        row={"term": "corrected_structure"},
    ),
    selected_only=True,
)
def dfl_heckman(
    data: pd.DataFrame,
    *,
    outcome: Column,
    group: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    reference: Literal[0, 1] = 0,
    method: Method = "regression",
    interactions: Terms = None,
    subgroups: Column = None,
    link: Link = "logit",
    trim: float = 0.01,
    trim_rule: TrimRule = "clip",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> DflHeckmanResult:
    """Decompose a mean gap when the groups differ in unobservables at equal covariates.

        corrected_structure = structure - b (E[H | D = 0] + E_w[H | D = 1])      (reference = 1)
        H = phi(g) / Phi(g) if D = 1,   phi(g) / (1 - Phi(g)) if D = 0

    `structure` and the weights w are those of `dfl`. The index g comes from a weighted probit of
    the group on the instruments, and b is the outcome's slope on H in the reweighted group. With
    reference = 0 the groups change places, and the correction is added. It assumes that the group
    follows a latent index with normal errors. It does not correct for missing outcomes: for that,
    give instruments to `dfl`. The bootstrap repeats every step.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    group
        A column of 0/1 or booleans. Any other coding needs `contrast`. A gap is group 1 minus
        group 0.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing. The other rows
        play no part.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What the weights balance: a formula's right-hand side, or a list of column names taken
        literally.
    instruments
        What goes with the group but is unrelated to the unobservables: a formula's right-hand
        side, or a list of column names taken literally.
    reference
        The group whose wage structure prices the counterfactual, and which is reweighted. The
        paper's case is 1.
    method
        How b is found. "regression" controls for the covariates (step 5*). "reweighting" weights
        one categorical instrument to be independent of them (steps 5 and 6). "control-function" is
        "regression" with the covariates in an unweighted probit. It stays right when they predict
        the group or go with the instruments, and the other two warn if it would differ.
    interactions
        Covariates with which b varies, as a formula or a list (step 7 and equation 26).
    subgroups
        A column within each of whose categories to decompose as well, with the same weights and
        slopes. `tidy()` gains a column `subgroup`, which is missing on the rows for everyone.
    link
        "logit" or "probit", for the score behind the weights.
    trim
        How near to 0 or 1 the score behind the weights may come. With method="reweighting" it also
        bounds the instrument's probabilities from below.
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.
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
    inference
        "auto" (999 bootstrap draws with a fixed seed), "none", a `Bootstrap`, a `Subsample` or
        `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    DflHeckmanResult
        Terms `gap`, `structure`, `composition`, `mills` (b; with interactions, its mean in the
        group that is not reweighted), `corrected_structure` and `corrected_composition`.
        `diagnostics` has the test that every slope of H is zero, and the paper's Tables 1 and 2.
        The plots are "waterfall", "estimates", "balance", "overlap", "weights" and "subgroups".

    References
    ----------
    Yamaguchi (2014), "Decomposition of gender or racial inequality with endogenous intervening
    covariates", RIETI Discussion Paper 14-E-061.

    Examples
    --------
    >>> import labkit as lk
    >>> data = lk.dgp.EndogenousGroup(effect=-0.3).sample(200_000, seed=1)
    >>> fit = lk.dfl_heckman(
    ...     data, outcome="y", group="d", covariates="x", instruments="z", inference="none"
    ... )
    >>> print(fit.gaps.set_index("model")["estimate"][["DFL", "corrected"]].round(1).to_dict())
    {'DFL': 0.3, 'corrected': -0.3}
    """
    roles = Roles(
        outcome=outcome,
        treatment=group,
        arm_word="group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        interactions=interactions,
        subgroups=subgroups,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    require(
        roles,
        "instruments",
        "Pass what goes with the group but not with the unobservables. Without one, use dfl.",
    )
    arguments.one_of("reference", reference, (0, 1))
    arguments.one_of("method", method, get_args(Method))
    if inference == "analytic":
        raise InputError(
            'dfl_heckman has no formula for its standard errors. Use inference="auto" or '
            "lk.Bootstrap(...), which repeat every step."
        )
    options = _Options(
        weighting=WeightOptions(
            reference=int(reference), link=link, trimming=Trimming(trim, trim_rule)
        ),
        method=method,
        inference=inference,
        level=level,
    )
    # The multinomial logit of "reweighting" measures its steps in rows.
    fit, counted = partial(_fit, options=options), method != "reweighting"
    return estimate(data, roles, fit, selected_only=True, coded=True, counted=counted)


def _fit(seen: Sample, options: _Options) -> DflHeckmanResult:
    method, level = options.method, options.level
    checks.check_outcome(seen)
    if seen.interactions:
        checks.check_interactions(seen)
    if method == "reweighting":
        seen = as_categories(seen)
    correction = fit_correction(seen, options.weighting, method)
    products = correction.steps()
    diagnostics, plots = judge_odds(
        seen, correction.score, products.odds, correction.weighting, Remedy()
    )
    diagnostics |= checks.judge_instruments(correction) | judge_drift(correction, products)

    values = correction.estimates(products)
    uncertainty = quantify(seen, options.inference, len(values), correction)
    estimates = CellEstimates(
        cells=correction.cells, values=values, uncertainty=uncertainty, level=level
    )
    # Each cell has the TERMS and then the doubly robust gap. The slopes come after the last cell.
    first_slope = len(values) - len(products.slopes)
    places = np.arange(first_slope).reshape(len(correction.cells), -1)
    table = estimates.table({"term": TERMS}, places[:, :-1])
    raw, plain, corrected = (places[:, TERMS.index(term)] for term in _STAGES)
    models = {"raw": raw, "DFL": plain, "doubly robust": places[:, -1], "corrected": corrected}
    slopes, of_slopes = values[first_slope:], uncertainty[first_slope:]
    test = checks.judge_slopes(seen, slopes, of_slopes, level)
    diagnostics["instrument_outcome"] = outcome_table(correction.score, seen, estimates)

    prices = seen.arm_name(options.weighting.reference)
    claim = Claim(
        method=f"DFL decomposition with a Heckman correction ({method})",
        population=f"the selected, at the wage structure of {prices}",
        assumptions=[*_ASSUMPTIONS, *([] if method == "control-function" else [_WEAK_COVARIATES])],
        headline=figures.headline(table, _STAGES),
        default_plot="waterfall",
    )
    return DflHeckmanResult._assemble(
        seen,
        claim,
        estimates.reported(table, places[:, :-1]),
        diagnostics=test | diagnostics,
        plots=figures.of_means(table, _STAGES, seen, level) | plots,
        gaps=estimates.gaps(models),
        _regressions=regressions_of(seen, products.odds, estimates),
        scores=_scores(correction, products),
        probit=probit_table(correction.probit, seen, estimates),
        slopes=point_table({"term": _slope_names(correction)}, slopes, of_slopes, level),
    )


def _slope_names(correction: Correction) -> list[str]:
    names = correction.seen.interactions.keep(correction.modifiers.kept).names
    return ["H", *(f"H:{name}" for name in names)]


def _scores(correction: Correction, products: Products) -> pd.DataFrame:
    scores = score_table(correction.seen, products.odds)
    scores = scores.assign(probit_index=correction.probit.fit.index, H=products.h)
    if correction.instrument_weights:
        scores["instrument_weight"] = np.nan
        scores.loc[correction.members, "instrument_weight"] = products.instrument_weight
    return scores
