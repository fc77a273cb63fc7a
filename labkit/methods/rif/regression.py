"""The RIF regression, or unconditional quantile regression, of Firpo, Fortin and Lemieux."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Trial, estimator
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.oaxaca.checks import warn_of_few_rows
from labkit.methods.oaxaca.regressors import blind
from labkit.methods.reweighting.statistics import Names, Statistics
from labkit.methods.rif import checks, figures
from labkit.methods.rif.options import RifOptions
from labkit.methods.rif.people import People, Population
from labkit.methods.rif.recentring import Ties
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates
from labkit.sample import arguments
from labkit.sample.arguments import Ranks
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample

_ASSUMPTIONS = (
    "The outcome's distribution at given regressors stays as it is when theirs shifts a little.",
    "The mean of the RIF is linear in the regressors.",
    "The selected are the people of interest: selection is not corrected.",
)


@dataclass(repr=False, eq=False, kw_only=True)
class RifRegressionResult(Result):
    """How statistics of the outcome's distribution move with the regressors.

    Attributes
    ----------
    rif : DataFrame
        Each selected row's RIF, by its position in the data, with a column for each statistic.
    """

    rif: pd.DataFrame


@estimator(
    trial=Trial(
        world="Inequality",
        options={"covariates": ["x", "union"], "quantiles": [0.5]},
        row={"term": "d", "quantile": 0.5},
        truth={"term": "d", "quantile": 0.5},
        analytic=False,
    ),
    selected_only=True,
)
def rif_regression(
    data: pd.DataFrame,
    *,
    outcome: Column,
    covariates: Terms = None,
    treatment: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    quantiles: Ranks = None,
    statistics: Names = None,
    ties: Ties = "split",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> RifRegressionResult:
    """How a quantile or an inequality measure of the selected moves with the regressors.

    The recentred influence function (RIF) of a statistic is each person's contribution to it. For
    the quantile q at rank t, where the outcome's density is f, ::

        RIF(y) = q + (t - 1[y <= q]) / f(q)

    Its mean is q, and it is regressed on the covariates by least squares. A coefficient is the
    change in the quantile of *everyone's* outcomes for each unit of a small rise in a regressor's
    mean. A quantile regression instead describes the quantiles among people with equal regressors.
    This assumes that the outcome's distribution at given regressors does not change, and it does
    not correct for selection. Each resample estimates q and f again.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    covariates
        The regressors: a formula's right-hand side, or a list of column names taken literally.
    treatment
        A column of 0/1 or booleans, which becomes the first regressor and is the one drawn. Any
        other coding needs `contrast`.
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
    RifRegressionResult
        A row for each regressor and statistic. Quantile rows have a uniform band, and
        ``plot(name)`` draws one regressor's coefficient across the quantiles.

    References
    ----------
    Firpo, Fortin and Lemieux (2009), Unconditional quantile regressions, Econometrica 77(3).

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.rif_regression(
    ...     lk.datasets.load("mroz"), outcome="lwage", covariates="educ + exper",
    ...     quantiles=[0.1, 0.5, 0.9], inference="none",
    ... )
    >>> fit.tidy().query("term == 'educ'").estimate.round(2).tolist()
    [0.11, 0.07, 0.12, 0.16]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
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
    return estimate(
        data, roles, partial(_fit, options=options), selected_only=True, coded=True, counted=True
    )


def _coefficients(people: People, to_raw: FloatArray, weights: FloatArray) -> FloatArray:
    """By statistic and regressor. A resample says nothing about a category that it lacks."""
    fit = people.regress(weights)
    return np.where(blind(to_raw, fit.informed), np.nan, (to_raw @ fit.coefficients).T).ravel()


def _everyone(population: Population) -> tuple[People, FloatArray, list[str]]:
    """All the selected, the matrix that takes their coefficients to raw units, and those names."""
    seen = population.seen
    basis, regressors = seen.basis(seen.treatment() + seen.covariates, "RIF regression")
    people = population.pick(basis.values, np.ones(len(seen), bool))
    return people, basis.transform, ["Intercept", *regressors.names]


def _fit(seen: Sample, options: RifOptions) -> RifRegressionResult:
    options.statistics.check(seen)
    population = Population(seen, options.statistics, options.ties)
    people, to_raw, names = _everyone(population)
    size = effective_size(seen.weights, seen.frequencies)
    checks.check_statistics(population, {"the selected": size}, "ordinary least squares")
    warn_of_few_rows("The regression", seen.people(), len(names), seen.report)

    fit = people.regress(seen.weights)
    values = (to_raw @ fit.coefficients).T.ravel()
    statistic = partial(_coefficients, people, to_raw)
    uncertainty = checks.allow_for_rounding(
        quantify(seen, options.inference, len(values), statistic),
        population,
        [people.distribution(seen.weights, 0)],
        on_levels=np.eye(len(names), 1),
        on_slopes=np.full((len(names), 1), len(names) > 1),
    )
    estimates = Estimates.points(options.keys(term=names), values, uncertainty, options.level)
    claim = Claim(
        method="RIF regression",
        population="the selected",
        assumptions=_ASSUMPTIONS,
        headline={"term": seen.treatment().names or names[1:] or names, **options.asked_for()},
    )
    return RifRegressionResult._assemble(
        seen,
        claim,
        estimates,
        diagnostics={"quantiles": pd.DataFrame(people.quantile_table(seen.weights, fit.rif))},
        plots=figures.of_terms(
            estimates.table, names[1:] or names, seen.outcome_name, options.level
        ),
        rif=population.rif_table([people], [fit]),
    )
