"""A gap in quantiles, split by quantile regressions (Machado and Mata; Melly)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit._call import estimate
from labkit._limits import enforce
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.methods.quantile_regression import checks, figures, rounding
from labkit.methods.quantile_regression.copulas import Family
from labkit.methods.quantile_regression.fitting import correction_of
from labkit.methods.quantile_regression.groups import (
    Distributions,
    Group,
    fit_group,
    require_overlap,
)
from labkit.methods.quantile_regression.process import Correction
from labkit.methods.quantile_regression.result import QuantileDecompositionResult
from labkit.methods.quantile_regression.theta import COLUMNS, theta_row
from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import independent
from labkit.numerics.distribution import Ranked
from labkit.plots import style
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.results.tidy import Estimates, point_table, term_grid
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample, note_redundant

_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_TERMS = ("gap", "structure", "composition")
_DISTRIBUTIONS = ("outcome_1", "outcome_0", "counterfactual")
# Each term as a difference of two distributions, by reference group.
_DIFFERENCES = {0: [[1, -1, 0], [1, 0, -1], [0, -1, 1]], 1: [[1, -1, 0], [0, -1, 1], [1, 0, -1]]}


@dataclass(frozen=True, kw_only=True)
class _Options:
    ranks: FloatArray
    reference: int
    grid: FloatArray
    correction: Correction | None
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.NORMAL,
        place=40,
        name="Gaussian copula, median",
        population="everyone",
        assumes=(
            "The instruments move only selection; in each group, linear quantiles and a Gaussian "
            "copula."
        ),
        options={"quantiles": [0.5]},
        term="structure",
        only_with="instruments",
    ),
    Rung(
        step=Step.IGNORABLE,
        place=40,
        name="Quantile regressions, median",
        population="the selected",
        assumes=(
            "At equal covariates, the two groups' selected have the same unobservables; linear "
            "quantiles."
        ),
        options={"quantiles": [0.5]},
        term="structure",
        without="instruments",
    ),
    trial=Trial(
        world="CopulaSelection",
        dials={"sigma_ratio": 1.0},
        options={"quantiles": [0.5], "grid": 20},
        row={"term": "structure", "quantile": 0.5},
        truth={"quantile": 0.5},
    ),
)
def quantile_decomposition(
    data: pd.DataFrame,
    *,
    outcome: Column,
    group: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    reference: Literal[0, 1] = 0,
    quantiles: arguments.Ranks = _QUANTILES,
    grid: int = 100,
    copula: Family = "gaussian",
    theta: float | None = None,
    moment_quantiles: arguments.Ranks = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> QuantileDecompositionResult:
    """Split a gap in quantiles by quantile regressions, among the selected or for everyone.

    Each group g has a regression b_g(u) at every rank u of a grid. Q(k, g) is a quantile of all
    the values x'b_g(u) of the people in group k. With reference 0, ::

        composition = Q(1, 0) - Q(0, 0)
        structure   = Q(1, 1) - Q(1, 0)

    This assumes that quantiles are linear in the covariates, and that given those the groups'
    unobservables are alike. Without instruments it describes the selected. With them, each
    group's regressions are those of `quantile_selection`, with its own probit and theta, and they
    are pooled over everyone.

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
        The covariates: a formula's right-hand side, or a list of column names taken literally.
    instruments
        What moves selection in each group but not the outcome, written in the same way.
    reference
        The group whose coefficients price the counterfactual.
    quantiles
        Ranks from 1 / grid to 1 - 1 / grid.
    grid
        The number J of regressions in each group, at the ranks (j - 1/2) / J.
    copula
        "gaussian" or "frank", with instruments or with `theta`.
    theta
        Fixes the copula's parameter in both groups. The answer is then for everyone, even without
        instruments. A negative theta is positive selection.
    moment_quantiles
        The ranks from which each theta is estimated, by default the nine deciles.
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
        "auto" or "analytic" for a sandwich that allows for every step; or "none", a `Bootstrap`,
        a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    QuantileDecompositionResult
        Terms `gap`, `structure` and `composition` at each quantile, with uniform bands.
        `distributions` has the three sets of quantiles, `raw` the observed gap, and `copulas` each
        group's theta. `plot_within` sets the estimates inside the result of `quantile_bounds`.
        The plots are "estimates" and, with a copula, "moment".

    References
    ----------
    Machado and Mata (2005) and Melly (2005). For the copula, Arellano and Bonhomme (2017),
    Econometrica 85, 1-28.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.quantile_decomposition(
    ...     lk.datasets.load("mroz"), outcome="lwage", group="city", covariates="educ + exper",
    ...     quantiles=[0.5], grid=50,
    ... )
    >>> fit.tidy().estimate.round(2).tolist()
    [0.11, 0.03, 0.09]
    """
    roles = Roles(
        outcome=outcome,
        treatment=group,
        arm_word="group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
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
    ranks = arguments.ranks(_QUANTILES if quantiles is None else quantiles)
    correction = correction_of(copula, theta, moment_quantiles)
    for_everyone = given(instruments) or theta is not None
    if not for_everyone and (copula != "gaussian" or moment_quantiles is not None):
        raise InputError(
            "copula and moment_quantiles apply to a correction for selection. Pass instruments."
        )
    options = _Options(
        ranks=ranks,
        reference=int(reference),
        grid=_grid(grid, ranks),
        correction=correction if for_everyone else None,
        inference=inference,
        level=level,
    )
    fit = partial(_fit, options=options)
    return estimate(data, roles, fit, selected_only=not for_everyone, of_means=False, coded=True)


def _grid(size: int, ranks: FloatArray) -> FloatArray:
    arguments.whole("grid", size, 2)
    enforce("quantile_grid", size, f"A grid of {size:,} quantile regressions was asked for")
    if (needed := int(np.ceil(1 / min(ranks[0], 1 - ranks[-1]) - 1e-6))) > size:
        raise InputError(
            f"A grid of {size:,} ranks does not reach the most extreme of these quantiles. Pass "
            f"grid={needed} or more."
        )
    return (np.arange(size) + 0.5) / size


def _fit(sample: Sample, options: _Options) -> QuantileDecompositionResult:
    ranks, level, correction = options.ranks, options.level, options.correction
    kept = independent(sample.covariates.values)
    note_redundant(sample.covariates, kept, "the regressions", sample.report)
    sample = replace(sample, covariates=sample.covariates.keep(kept))
    require_overlap(sample, options.reference)
    groups = [fit_group(sample, arm, options.grid, correction) for arm in (0, 1)]
    distributions = Distributions(groups, options.reference, ranks)

    # The terms at each rank, then the distributions' quantiles at each rank, then the two thetas.
    size = 3 * len(ranks)
    differences = np.kron(np.eye(len(ranks)), _DIFFERENCES[options.reference])
    loadings = block_diag(np.vstack([differences, np.eye(size)]), np.eye(2))
    parts = distributions.values()
    values = loadings @ parts
    uncertainty = quantify(
        sample,
        options.inference,
        len(values),
        statistic=lambda weights: loadings @ distributions.values(weights),
        influence=partial(distributions.influence, loadings),
    )
    heaps = rounding.of_quantiles(
        sample,
        parts[:size],
        np.repeat(ranks, 3),
        loadings[:, :size],
        has_errors=options.inference != "none",
    )
    uncertainty = rounding.completed(uncertainty, heaps)
    for group in groups:
        checks.warn_of_thin_tails(group.sample, group.process, ranks)
        checks.warn_of_capped_moment(group.sample, group.process)
        if options.inference != "none":
            group.diagnostics.update(checks.copula_test(group.sample, group.linearised))
        sample.report.absorb(group.sample.report.findings, f"{group.name}: ")

    terms, levels = slice(size), slice(size, 2 * size)
    keys = partial(term_grid, ranks=ranks, mean=False)
    copulas, plots = _copulas(groups, uncertainty[-2:], level)
    return QuantileDecompositionResult._assemble(
        sample,
        _claim(sample, options),
        Estimates.points(keys(_TERMS), values[terms], uncertainty[terms], level),
        plots=plots,
        distributions=point_table(keys(_DISTRIBUTIONS), values[levels], uncertainty[levels], level),
        raw=_raw(sample, ranks, gap=values[:size:3]),
        _copulas=copulas,
        _correction=correction,
        _reference=options.reference,
    )


def _copulas(
    groups: Sequence[Group], uncertainty: Uncertainty, level: float
) -> tuple[pd.DataFrame | None, dict[str, Plot]]:
    """The table of each group's theta, and the plot of their moments."""
    rows, curves = [], []
    for arm in (1, 0):
        group, error = groups[arm], uncertainty.std_errors[arm]
        if (selection := group.process.selection) is None:
            continue
        row = theta_row(selection, error, level, uncertainty.degrees)
        rows.append(
            {"group": group.name, **dict(zip(COLUMNS, row, strict=True))} | group.diagnostics
        )
        curves.append(
            figures.Curve(
                label=group.name, tint=style.ARMS[arm], selection=selection, interval=row[-2:]
            )
        )
    if not rows:
        return None, {}
    return pd.DataFrame(rows), {"moment": partial(figures.moment, curves=curves, level=level)}


def _raw(sample: Sample, ranks: FloatArray, gap: FloatArray) -> pd.DataFrame:
    ranked, seen = Ranked(sample.outcome), sample.weights * sample.selected
    first, second = (ranked.quantiles(seen * (sample.treated == arm), ranks) for arm in (1, 0))
    observed = {"outcome_1": first, "outcome_0": second, "raw_gap": first - second}
    return pd.DataFrame({"quantile": ranks, **observed, "gap": gap})


def _claim(sample: Sample, options: _Options) -> Claim:
    method, people = "Quantile decomposition", "the selected"
    assumptions = ["In each group, every quantile of the outcome is linear in the covariates."]
    if options.correction is not None:
        title = options.correction.copula.title
        method, people = f"{method} with a {title} copula", "everyone"
        assumptions.append(
            f"In each group, selection follows a probit and is tied to the outcome by one {title} "
            "copula. The instruments do not move the outcome."
        )
    assumptions.append(f"Among {people}, the groups' unobservables are alike given the covariates.")
    return Claim(
        method=method,
        population=f"{people}, at the coefficients of {sample.arm_name(options.reference)}",
        assumptions=assumptions,
        headline={"term": list(_TERMS)},
    )
