"""Sun, Zhao and Poskitt's (2024) bounds on the effect within each principal stratum."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import pandas as pd

from labkit._call import estimate
from labkit._registry import Step, Trial, estimator
from labkit.inference.joint import with_errors
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.resampling import count_units
from labkit.methods.strata import checks
from labkit.methods.strata.cells import crossed_with_instrument
from labkit.methods.strata.means import ASSUMED, DOMINANCE, Assumptions
from labkit.methods.strata.model import Model, observed_order
from labkit.methods.strata.result import StrataResult
from labkit.methods.strata.rung import AlwaysSelected
from labkit.methods.strata.tables import Tables
from labkit.methods.trimming.bins import DEFAULT_BINS, Bins, check_bins
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, require


@dataclass(frozen=True, kw_only=True)
class _Options:
    bins: int
    assumed: Assumptions
    order: str
    interval: str
    support: tuple[float, float] | None
    inference: Inference
    level: float


@estimator(
    AlwaysSelected(
        step=Step.INSTRUMENT,
        place=10,
        name="Principal strata",
        population="those selected whatever the treatment and the instrument",
        assumes=(
            "Treatment and a binary instrument are random; the instrument moves only "
            "selection, which has one threshold."
        ),
        options={"order": "observed"},
        term="EEEE",
        needs="instruments",
    ),
    trial=Trial(world="PrincipalStrata", row={"term": "EEEE"}, truth={"target": "EEEE"}),
)
def strata_bounds(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    instruments: Terms,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    bins: int = DEFAULT_BINS,
    dominance: str | None = None,
    tighten: bool = False,
    order: Literal["assumed", "observed"] = "assumed",
    interval: Literal["clr", "imbens-manski"] = "clr",
    support: tuple[float, float] | None = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> StrataResult:
    """Bounds on the average effect within each type of person that a binary instrument reveals.

        E[Y(1) - Y(0) | T],   T = S(1,1) S(1,0) S(0,1) S(0,0), with E for selected at (d, z)

    If people are selected when one unobservable passes a threshold, and the rates are ordered
    P01 <= P00 <= P10 <= P11, there are five types, and the rates' differences are their shares. A
    type's mean lies between the bottom and the top of every cell that holds it. The treatment and
    the instrument must be as good as randomly assigned, and the instrument must not move outcomes.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    instruments
        One binary column that moves selection but not the outcome.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        What the bins are made from: a formula's right-hand side, or a list of column names.
    bins
        With covariates, the number of groups of equal weight, by the outcome that a regression on
        the other selected rows predicts. The total weights a bin by its mass times the stratum's
        share.
    dominance
        "untreated": strata that are never seen untreated have an untreated mean no higher than
        those that are. "treated": treated means fall from EEEE to ENNN. "both" assumes the two.
        "treated-weak" and "both-weak" assume less of the treated: only EEEE is taken to be above
        EENN and ENNN. The result warns if the two treated cells' means contradict dominance.
    tighten
        Use the implications that the paper leaves out, which makes the bounds sharp. ENNN's treated
        mean is then a point, and under dominance it limits the other strata's means too.
    order
        "observed" derives the strata and their names from the order of the rates in the data.
    interval
        "clr" allows for taking the tightest of several estimates; "imbens-manski" does not, and
        says when that matters.
    support
        (low, high), the outcome's range. By default the observed range, with a note.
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
        "auto" and "analytic" use influence functions. Also "none", a `Bootstrap`, a `Subsample`
        or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    StrataResult
        A term for each of the four strata that are ever selected, with `adjusted_lower` and
        `adjusted_upper` half-median-unbiased. `.shares` is a Series of all five, and
        `.share_table` has their errors. `.by_instrument` has the bounds before they are
        intersected, `.means` each arm's mean, `.order_tests` the inequalities between the rates,
        and `.sign_of_selection` E[Y(0) | EEEE] - E[Y(0) | EENE]. With covariates there are
        `.bins` and `.bin_means`. Plots: "estimates", "strata", "trimming", "narrowing" and "bins";
        with `by`, "trend", "shares", "sign_of_selection" and each stratum's name; with both,
        also "means by bin", "EEEE by bin" and "EEEE share by bin", and so for each stratum.

    References
    ----------
    Sun, Zhao and Poskitt (2024), "Partially identified heterogeneous treatment effect with
    selection: an application to gender gaps". Chernozhukov, Lee and Rosen (2013), "Intersection
    bounds: estimation and inference", Econometrica 81.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.strata_bounds(
    ...     lk.datasets.load("couples"), outcome="log_wage", treatment="male",
    ...     instruments="young_child", cluster="couple",
    ... )
    >>> fit.shares.round(2).to_dict()
    {'EEEE': 0.53, 'EENE': 0.1, 'EENN': 0.11, 'ENNN': 0.02, 'NNNN': 0.23}
    >>> print(fit.tidy().loc[0, ["lower", "upper"]].to_numpy(float).round(2))
    [0.09 0.52]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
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
    require(roles, "instruments", "Pass one binary column. Without an instrument, use lee_bounds.")
    check_bins(bins, covariates)
    arguments.one_of("dominance", dominance, DOMINANCE)
    arguments.flag("tighten", tighten)
    arguments.one_of("order", order, ("assumed", "observed"))
    arguments.one_of("interval", interval, ("clr", "imbens-manski"))
    options = _Options(
        bins=bins,
        assumed=replace(DOMINANCE[dominance], tighten=tighten),
        order=order,
        interval=interval,
        support=support,
        inference=inference,
        level=level,
    )
    return estimate(data, roles, partial(_fit, options=options), coded=True, counted=True)


def _fit(sample: Sample, options: _Options) -> StrataResult:
    members = crossed_with_instrument(sample)
    bins = Bins.of(sample, options.bins, members)
    order = ASSUMED if options.order == "assumed" else observed_order(bins.cells, sample.weights)
    basic = Model(bins.cells, order, sample.support(options.support))
    model = basic.assuming(options.assumed, sample.weights)
    found, description = with_errors(sample, options.inference, model.numbers)
    tables = Tables(model, found, options.level, count_units(sample), options.interval)
    checks.judge_order(tables, [members[pair][1] for pair in order], sample)
    if sample.covariates:
        checks.judge_covariates(tables, bins, members, sample)
    checks.judge_shares(tables, sample)
    checks.judge_bounds(tables, sample)
    checks.judge_dominance(tables, members, sample)
    checks.judge_options(tables, sample)
    if options.interval == "imbens-manski":
        checks.judge_interval(tables, sample)
    return StrataResult._from_tables(tables, bins.whole, description, sample)
