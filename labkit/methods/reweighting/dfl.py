"""Decomposition by reweighting, with the selection correction of Maasoumi and Wang."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.heaps import allow_for_heaps
from labkit.inference.options import Bootstrap, Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.reweighting import figures
from labkit.methods.reweighting.checks import judge_decomposition
from labkit.methods.reweighting.decomposition import Decomposition, fit_decomposition
from labkit.methods.reweighting.densities import Densities
from labkit.methods.reweighting.odds import Odds, WeightOptions
from labkit.methods.reweighting.regressions import regressions_of
from labkit.methods.reweighting.result import DflResult
from labkit.methods.reweighting.statistics import Names, Statistics
from labkit.methods.reweighting.tables import CellEstimates, gap_models, scores_of, term_layout
from labkit.numerics.binary import Link
from labkit.results.result import Claim
from labkit.sample import arguments
from labkit.sample.arguments import Ranks
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample
from labkit.scores.trimming import Trimming, TrimRule

_TERMS = ("gap", "structure", "composition", "uncorrected_structure", "selection_shift")
_PLAIN = (
    "Among the selected, the groups have the same unobservables at equal covariates.",
    "Overlap: the reference group occurs at every value of the other group's covariates.",
)
_CORRECTED = (
    "Among everyone, the groups have the same unobservables at equal covariates.",
    "The instruments move selection, and are unrelated to the outcome and the unobservables.",
    "People are selected when one unobservable passes a threshold.",
    "Overlap: the reference group occurs at every value of the other group's covariates and "
    "selection score.",
)


@dataclass(frozen=True, kw_only=True)
class _Options:
    weighting: WeightOptions
    statistics: Statistics
    doubly_robust: bool
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.INSTRUMENT,
        place=20,
        name="Corrected reweighting",
        population="the selected",
        assumes=(
            "At equal covariates the groups have the same unobservables; the instruments "
            "move only selection, which has one threshold; overlap."
        ),
        term="structure",
        needs="instruments",
    ),
    Rung(
        step=Step.IGNORABLE,
        place=20,
        name="Reweighting",
        population="the selected",
        assumes=(
            "At equal covariates, the two groups' selected have the same unobservables; overlap."
        ),
        term="structure",
        without="instruments",
    ),
    trial=Trial(world="WageGap", row={"term": "structure"}),
)
def dfl(
    data: pd.DataFrame,
    *,
    outcome: Column,
    group: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    reference: Literal[0, 1] = 0,
    quantiles: Ranks = None,
    statistics: Names = None,
    doubly_robust: bool = False,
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
) -> DflResult:
    """Split a gap among the selected into structure and composition, by reweighting.

        gap = [v(F_1) - v(F_C)] + [v(F_C) - v(F_0)] = structure + composition
        F_C(y) = E[w 1(Y <= y) | D = 0, S = 1] / E[w | D = 0, S = 1],   w = pi / (1 - pi)

    for a mean, a quantile or another statistic v, with pi = P(D = 1 | X, S = 1). F_C is what
    group 1's workers would earn under group 0's wage structure, if at equal X the two groups'
    workers have the same unobservables. Selection can break that. With instruments, pi also holds
    p = P(S = 1 | D, X, Z), and workers are compared at equal X and p. Analytic errors allow for
    the estimated scores. "auto" bootstraps quantiles and their gaps, and with instruments
    everything, since the formula misses part of the correction's noise when that is small.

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
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What the weights balance: a formula's right-hand side, or a list of column names taken
        literally.
    instruments
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally.
    selection_covariates
        Replaces the group and the covariates in the selection equation. The instruments are always
        added.
    reference
        The group whose wage structure prices the counterfactual, and which is reweighted. With 1,
        w is (1 - pi) / pi and the structure effect is v(F_C) - v(F_0). Its rows in a category that
        the other group lacks get weight zero.
    quantiles
        Ranks between 0 and 1 at which to compare the distributions as well.
    statistics
        More to decompose: "variance", "gini", or gaps between percentiles such as "90-10".
        `tidy()` gains a column `statistic`.
    doubly_robust
        Take the structure effect at the mean from a weighted regression on the group and the
        score's regressors. It is right if either the score or that regression is.
    subgroups
        A column within each of whose categories to decompose as well, with the same weights.
        `tidy()` gains a column `subgroup`, which is missing on the rows for everyone.
    link
        "logit" or "probit", for the scores.
    trim
        How near to 0 or 1 the group's score pi may come.
    trim_rule
        "clip" moves a score that is too extreme to the limit; "drop" leaves its row out. The
        scores are not refitted.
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
    inference
        "auto" (analytic for means, variances and Gini coefficients without instruments, and
        otherwise 999 bootstrap draws with a fixed seed), "analytic", "none", a `Bootstrap`, a
        `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    DflResult
        Terms `gap`, `structure` and `composition`; with instruments also `uncorrected_structure`
        and `selection_shift`, the corrected minus the uncorrected. Quantile rows have a uniform
        band. `plot_kinds` lists the plots.

    References
    ----------
    DiNardo, Fortin and Lemieux (1996), Econometrica 64, 1001-1044. Maasoumi and Wang (2017),
    Journal of Econometrics 199, 117-130, Proposition 2.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.dfl(
    ...     lk.datasets.load("couples"), outcome="log_wage", group="male",
    ...     covariates="educ + age + black + hispanic", cluster="couple",
    ... )
    >>> print(fit.tidy().set_index("term")["estimate"].round(3).to_dict())
    {'gap': 0.326, 'structure': 0.332, 'composition': -0.006}
    """
    roles = Roles(
        outcome=outcome,
        treatment=group,
        arm_word="group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        selection_covariates=selection_covariates,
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
    arguments.one_of("reference", reference, (0, 1))
    arguments.flag("doubly_robust", doubly_robust)
    if selection_covariates is not None and not given(instruments):
        raise InputError(
            "selection_covariates needs instruments: without them dfl fits no selection equation."
        )
    options = _Options(
        weighting=WeightOptions(
            reference=int(reference), link=link, trimming=Trimming(trim, trim_rule)
        ),
        statistics=Statistics.named(statistics, arguments.ranks(quantiles)),
        doubly_robust=bool(doubly_robust),
        inference=inference,
        level=level,
    )
    return estimate(
        data,
        roles,
        partial(_fit, options=options),
        selected_only=not given(instruments),
        workers_only=() if selection_covariates is None else ("covariates",),
        coded=True,
        counted=True,
    )


def _fit(sample: Sample, options: _Options) -> DflResult:
    decomposition = fit_decomposition(
        sample, options.weighting, options.statistics, doubly_robust=options.doubly_robust
    )
    seen, nested = decomposition.distributions.seen, decomposition.nested
    odds, reference = decomposition.odds(), options.weighting.reference
    diagnostics, plots = judge_decomposition(decomposition, odds[0])

    estimates = _estimate(decomposition, odds, options)
    keys, places = term_layout(decomposition)
    all_terms = estimates.table(keys, places)
    shown = all_terms["term"].isin(_TERMS).to_numpy()
    table = all_terms[shown].reset_index(drop=True)
    densities = Densities.of(seen, odds)
    claim = Claim(
        method=f"DFL decomposition{' corrected for selection' if nested else ''}",
        population=f"the selected, at the wage structure of {sample.arm_name(reference)}",
        assumptions=_CORRECTED if nested else _PLAIN,
        headline=figures.headline(table, _TERMS[:4]),
    )
    return DflResult._assemble(
        sample,
        claim,
        estimates.reported(table, places.ravel()[shown]),
        diagnostics=diagnostics,
        plots=figures.of_dfl(table, densities, seen, reference, options.level) | plots,
        gaps=estimates.gaps(gap_models(decomposition)),
        _regressions=regressions_of(seen, odds[-1], estimates),
        scores=scores_of(decomposition, odds),
        _all_terms=all_terms,
        _densities=densities,
    )


def _estimate(decomposition: Decomposition, odds: list[Odds], options: _Options) -> CellEstimates:
    """Every term, with its uncertainty."""
    sample, inference = decomposition.sample, options.inference
    if decomposition.nested and inference == "auto":
        inference = Bootstrap()
    values = decomposition()
    if np.isnan(values).any():
        sample.report.warn(
            "missing_estimates",
            "Some estimates are missing. In their subgroup either the covariates reveal the "
            "group, or the outcome is always zero and has no Gini coefficient.",
            "Merge small categories.",
        )
    uncertainty = quantify(
        sample,
        inference,
        len(values),
        statistic=decomposition,
        influence=decomposition.influence,
        reweighted=[odds[0].reweighted],
    )
    if options.statistics.ranks or options.statistics.spreads:
        uncertainty = allow_for_heaps(uncertainty, decomposition.quantiles(odds), sample)
    words = {"mean": "means", "variance": "variances", "gini": "Gini coefficients"}
    smooth = ", ".join(words[name] for name in options.statistics.smooth)
    uncertainty = replace(uncertainty, description=uncertainty.description.replace("means", smooth))
    return CellEstimates(
        cells=decomposition.distributions.cells,
        values=values,
        uncertainty=uncertainty,
        level=options.level,
    )
