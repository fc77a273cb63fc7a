"""A gap in quantiles or in inequality, split by covariate (Firpo, Fortin and Lemieux)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.methods.oaxaca.checks import check_support
from labkit.methods.reweighting import figures as reweighting_figures
from labkit.methods.reweighting.checks import Remedy, judge_odds
from labkit.methods.reweighting.odds import Odds, Weighting, WeightOptions, fit_weighting
from labkit.methods.reweighting.statistics import Names, Statistics
from labkit.methods.rif import checks, figures
from labkit.methods.rif.options import RifOptions
from labkit.methods.rif.recentring import Ties
from labkit.methods.rif.terms import RifTerms
from labkit.numerics.arrays import BoolArray
from labkit.numerics.distribution import effective_size
from labkit.plots import estimates as draw_estimates
from labkit.plots.canvas import Plot
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates, point_table, rows_matching
from labkit.sample import arguments
from labkit.sample.arguments import Ranks
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming

_TRIM = 0.01
_ALIKE = "Among the selected, the groups have the same unobservables at equal covariates."
_PLAIN = (
    _ALIKE,
    "The mean of the RIF is linear in the covariates, so that only their means matter.",
)
_REWEIGHTED = (
    _ALIKE,
    "Overlap: the reference group occurs at every value of the other group's covariates.",
    "For the detail, the mean of the RIF is linear in the covariates.",
)


@dataclass(repr=False, eq=False, kw_only=True)
class RifDecompositionResult(Result):
    """A gap in some statistics, split by RIF regressions. With `by`, tables have every value.

    Attributes
    ----------
    detail : DataFrame
        Each `covariate`'s part of each component (`term`) of each statistic, with its error. A
        factor is one covariate.
    rif : DataFrame
        Each selected row's RIF within its own group, by its position in the data, with a column
        for each statistic.
    """

    detail: pd.DataFrame
    rif: pd.DataFrame

    def _trends(self) -> Mapping[str, Plot]:
        return reweighting_figures.trends(self._table, self._outcome)


class _MedianRung(Rung):
    """The row shows the median alone, since at the mean this method is Oaxaca and Blinder's."""

    def rows(self, result: Result) -> pd.DataFrame:
        return super().rows(result).dropna(subset="quantile")


@estimator(
    _MedianRung(
        step=Step.IGNORABLE,
        place=25,
        name="RIF decomposition, median",
        population="the selected",
        assumes=(
            "At equal covariates, the two groups' selected have the same unobservables; a quantile "
            "moves linearly with the covariates."
        ),
        term="structure",
        options={"quantiles": [0.5]},
    ),
    trial=Trial(
        world="WageGap",
        dials={"rho": 0.0},
        options={"quantiles": [0.5], "reweight": True},
        row={"term": "structure", "quantile": 0.5},
        truth={"quantile": 0.5},
        analytic=False,
    ),
    selected_only=True,
)
def rif_decomposition(
    data: pd.DataFrame,
    *,
    outcome: Column,
    group: Column,
    covariates: Terms = None,
    selected: Column = None,
    contrast: Contrast = None,
    quantiles: Ranks = None,
    statistics: Names = None,
    ties: Ties = "split",
    reference: Literal[0, 1] = 0,
    reweight: bool | Terms = False,
    trim: float | None = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> RifDecompositionResult:
    """Split a gap in quantiles or in inequality among the selected, covariate by covariate.

    Each group has its own `rif_regression`, with coefficients b_d and mean covariates x_d. The
    plain decomposition is Oaxaca and Blinder's on those. It is a linear approximation, which sees
    only the covariates' means. The reweighted one adds a sample C, which is group 0
    weighted to have group 1's covariates, as in `dfl`::

        structure           = x_1'(b_1 - b_C)
        composition         = (x_C - x_0)'b_0
        specification_error = x_C'(b_C - b_0)
        reweighting_error   = (x_1 - x_C)'b_C

    The terms add up to the gap. The first error is what the line misses, and the second is what
    the weights miss. Both forms assume that among the selected the groups' unobservables are alike
    given the covariates. Each resample estimates the weights, quantiles and densities again.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    group
        A column of 0/1 or booleans. Any other coding needs `contrast`. A gap is group 1 minus
        group 0.
    covariates
        The regressors: a formula's right-hand side, or a list of column names taken literally.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    quantiles
        Ranks between 0 and 1. The mean is always reported as well, in the rows with no `quantile`.
    statistics
        More of them: "variance", "gini", or gaps between percentiles such as "90-10". `tidy()`
        gains a column `statistic`.
    ties
        "split" counts part of each row that equals a quantile as below it, so that the mean of the
        RIF is the quantile exactly, and widens the kernel on heaps. "below" counts all of them and
        keeps Silverman's bandwidth, as R's rifreg does.
    reference
        The group whose coefficients price the difference in covariates, and which is reweighted.
    reweight
        False for the plain decomposition. True to reweight by a logit of the group on the
        covariates; or that logit's own regressors, as a formula or a list, which should be richer.
    trim
        How near to 0 or 1 the logit's probability may come before it is clipped; by default 0.01.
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
    RifDecompositionResult
        Terms `gap`, `structure` and `composition` for each statistic; reweighted, also
        `specification_error` and `reweighting_error`. `detail` has each covariate's part, with
        factors measured as in `oaxaca`, and ``plot("detail")`` draws it.

    References
    ----------
    Firpo, Fortin and Lemieux (2018), Decomposing wage distributions using recentered influence
    function regressions, Econometrics 6(2).

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.rif_decomposition(
    ...     lk.datasets.load("mroz"), outcome="lwage", group="city", covariates="educ + exper",
    ...     quantiles=0.5, inference="none",
    ... )
    >>> fit.tidy().query("quantile == 0.5").estimate.round(2).tolist()
    [0.15, 0.05, 0.1]
    """
    arguments.one_of("reference", reference, (0, 1))
    formula = None if isinstance(reweight, bool | np.bool_) else reweight
    if not isinstance(reweight, bool | np.bool_) and not given(formula):
        raise InputError(
            f"reweight must be True, False or the regressors of the score, not {reweight!r}."
        )
    weighting = None
    if formula is not None or reweight:
        trimming = Trimming(_TRIM if trim is None else trim, "clip")
        weighting = WeightOptions(reference=int(reference), link="logit", trimming=trimming)
    elif trim is not None:
        raise InputError("trim applies only to the weights. Pass reweight=True, or leave it out.")
    roles = Roles(
        outcome=outcome,
        treatment=group,
        arm_word="group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        reweight=formula,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    options = RifOptions(
        statistics=Statistics.named(statistics, arguments.ranks(quantiles)),
        ties=ties,
        inference=inference,
        level=level,
    )
    fit = partial(_fit, options=options, reference=int(reference), weighting=weighting)
    return estimate(data, roles, fit, selected_only=True, coded=True, counted=True)


def _fit(
    seen: Sample, options: RifOptions, reference: int, weighting: WeightOptions | None
) -> RifDecompositionResult:
    options.statistics.check(seen)
    reweighting, diagnostics, plots = _reweight(seen, weighting) if weighting else (None, {}, {})
    terms = RifTerms(seen, options, reference, reweighting)
    unknown = terms.undetermined()
    check_support(terms.regressors, unknown, terms.forms.totals)
    _check_tails(terms, seen)

    values = terms.of(terms.fits)
    uncertainty = quantify(seen, options.inference, len(values), terms, reweighted=terms.masses[2:])
    uncertainty = checks.allow_for_rounding(
        uncertainty, terms.population, terms.distributions(), *terms.dependence()
    )
    estimates, detail = _tables(terms, uncertainty, unknown, options)
    outcome, level, table = seen.outcome_name, options.level, estimates.table
    plots = (
        figures.of_detail(detail, options.asked_for(), outcome, level)
        | figures.of_terms(table, figures.COMPONENTS, outcome, level)
        | plots
    )
    if reweighting:
        if options.inference != "none":
            checks.judge_errors(table, uncertainty.degrees, seen.report)
        errors = rows_matching(table, {"term": figures.ERRORS, **options.asked_for()})
        plots["errors"] = partial(draw_estimates.draw, table=errors, outcome=outcome, level=level)
    claim = Claim(
        method=f"{'Reweighted ' if reweighting else ''}RIF decomposition",
        population=f"the selected, at the wage structure of {seen.arm_name(reference)}",
        assumptions=_REWEIGHTED if reweighting else _PLAIN,
        headline={"term": figures.COMPONENTS, **options.asked_for()},
    )
    diagnostics |= {
        "quantiles": terms.quantile_table(),
        "regressions": terms.regression_table(options),
    }
    return RifDecompositionResult._assemble(
        seen,
        claim,
        estimates,
        diagnostics=diagnostics,
        plots=plots,
        detail=detail,
        rif=terms.population.rif_table(terms.groups, terms.fits),
    )


def _reweight(
    seen: Sample, options: WeightOptions
) -> tuple[tuple[Weighting, Odds], dict[str, Any], dict[str, Plot]]:
    """The weights of `dfl`, with their diagnostics and plots."""
    scored = seen if seen.roles.reweight is None else replace(seen, covariates=seen.reweight)
    score, weighting = fit_weighting(scored, options)
    odds = weighting.odds(score.fit)
    return (weighting, odds), *judge_odds(scored, score, odds, weighting, Remedy(), tests=False)


def _check_tails(terms: RifTerms, seen: Sample) -> None:
    # The reference group is judged after weighting, which comes last and so replaces it.
    sizes = {
        f"the selected with {seen.arm_name(group)}": effective_size(
            mass * (seen.treated == group), seen.frequencies
        )
        for group, mass in zip(terms.owners, terms.masses, strict=True)
    }
    checks.check_statistics(terms.population, sizes, "an Oaxaca-Blinder decomposition")


def _tables(
    terms: RifTerms, uncertainty: Uncertainty, unknown: BoolArray, options: RifOptions
) -> tuple[Estimates, pd.DataFrame]:
    """The totals, and the detail."""
    forms, statistics = terms.forms, len(options.statistics.labels())
    keys = options.keys(term=forms.terms, covariate=forms.covariates)
    # Each form is one curve across the quantiles, with a uniform band of its own.
    curves = np.tile(np.arange(len(forms.terms)), statistics)
    table = point_table(keys | {"term": curves}, terms.of(terms.fits), uncertainty, options.level)
    table["term"] = keys["term"]
    table.loc[unknown[curves], "estimate":] = np.nan
    is_total = curves < forms.totals
    of_totals = uncertainty[is_total]
    estimates = Estimates(
        table=table[is_total].drop(columns="covariate").reset_index(drop=True),
        level=options.level,
        inference=of_totals.description,
        covariance=of_totals.identified_covariance,
        degrees=of_totals.degrees,
    )
    return estimates, table[~is_total].reset_index(drop=True)
