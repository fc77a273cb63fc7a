"""The public call, and the result that it assembles."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.quantile_bounds import components, figures
from labkit.methods.quantile_bounds.cells import Cells
from labkit.methods.quantile_bounds.checks import diagnose
from labkit.methods.quantile_bounds.conditional import Restriction, Specification
from labkit.methods.quantile_bounds.intervals import Intervals, Rounding, draw, level_for_each
from labkit.methods.quantile_bounds.pooling import Pool
from labkit.methods.quantile_bounds.result import QuantileBoundsResult
from labkit.numerics.arrays import FloatArray
from labkit.numerics.binary import Link
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.results.tidy import Estimates
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms, given
from labkit.sample.sample import Sample

_QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)
_RESTRICTIONS = {
    "median": "the median outcome of the unselected is at most that of the selected",
    "dominance": "no quantile of the unselected's outcomes is above the same one of the selected's",
}


@dataclass(frozen=True, kw_only=True)
class _Options:
    spec: Specification
    ranks: FloatArray
    bins: int | None
    support: tuple[float, float] | None
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.RANGE,
        place=10,
        name="Quantile bounds, median",
        population="everyone",
        assumes="Outcomes lie within the support; quantiles are linear in the covariates.",
        options={"quantiles": [0.5]},
        term="structure",
        without="instruments",
    ),
    Rung(
        step=Step.INSTRUMENT,
        place=10,
        name="Quantile bounds with instruments, median",
        population="everyone",
        assumes=(
            "As without them, and the instruments leave the outcome's distribution unchanged."
        ),
        options={"quantiles": [0.5]},
        term="structure",
        needs="instruments",
    ),
    trial=Trial(
        analytic=False,
        world="WageGap",
        options={"quantiles": [0.5]},
        row={"term": "structure", "quantile": 0.5},
        truth={"target": "population", "quantile": 0.5},
    ),
)
def quantile_bounds(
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
    method: Literal["ranks", "filled"] = "ranks",
    restriction: Restriction = None,
    bins: int | None = None,
    link: Link | None = None,
    support: tuple[float, float] | None = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> QuantileBoundsResult:
    """Bounds on a gap in quantiles and on its decomposition, for everyone, selected or not.

        p G(y | x)  <=  F(y | x)  <=  p G(y | x) + 1 - p

    Within a group, F is the distribution of the outcome, G that among the selected, and
    p = P(S = 1 | x). Averaged over the group's covariates these bound its distribution, and over
    the other group's they bound the counterfactual. Inverted, they bound the quantiles. With
    reference 0 the structure effect is outcome_1 - counterfactual, and the composition effect is
    counterfactual - outcome_0.

    Nothing is assumed about who is selected. An instrument that leaves F unchanged gives one pair
    of bounds for each of its values, and the tightest are kept.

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
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally.
    reference
        The group whose wage structure prices the counterfactual.
    quantiles
        Ranks between 0 and 1.
    method
        How to estimate the bounds given the covariates. "ranks" fits p, and quantile regressions
        among the selected. "filled" is the paper's: quantile regressions with the missing outcomes
        set to each end of the support. It is misspecified, and can miss the truth by more.
        Without covariates, or with a coefficient for each of their combinations, both are the same
        closed form.
    restriction
        Assume positive selection, given the covariates and instruments. "median": the median
        outcome of the unselected is at most that of the selected. "dominance": so is every
        quantile. Both lower the upper bounds on the quantiles.
    bins
        An instrument with more values than this is cut into this many bins of equal weight. By
        default, one with more than 10 values is cut into 5.
    link
        "logit" (the default) or "probit", for p in method "ranks".
    support
        (low, high), the outcome's range. By default the observed range, with a note.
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
        "auto" is the bootstrap with a fixed seed: 999 draws in the closed form, and otherwise
        199. Or "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    QuantileBoundsResult
        Terms `outcome_1`, `outcome_0`, `counterfactual`, `gap`, `structure` and `composition` at
        each quantile. `informative_lower` and `informative_upper` are false where a bound rests on
        an end of the support. With instruments, the intervals are built on `adjusted_lower` and
        `adjusted_upper`, which undo the bias of keeping the tightest of several estimates.

    References
    ----------
    Maasoumi and Wang (2017), Journal of Econometrics 199, 117-130, sections 4 and 6.2. The
    restrictions are from Blundell, Gosling, Ichimura and Meghir (2007), Econometrica 75, 323-363.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.quantile_bounds(
    ...     lk.datasets.load("couples"), outcome="log_wage", group="male", quantiles=[0.5],
    ...     inference="none",
    ... )
    >>> fit.tidy().set_index("term").loc["gap", ["lower", "upper"]].astype(float).round(2).tolist()
    [-0.41, 1.02]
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
    arguments.one_of("method", method, ("ranks", "filled"))
    arguments.one_of("restriction", restriction, (None, *_RESTRICTIONS))
    if link is not None and method == "filled":
        raise InputError('link does not apply to method="filled", which fits no selection score.')
    if bins is not None:
        arguments.whole("bins", bins, 2)
        if not given(instruments):
            raise InputError("bins cuts a continuous instrument, and no instruments were given.")
    options = _Options(
        spec=Specification(
            reference=int(reference), method=method, link=link or "logit", restriction=restriction
        ),
        ranks=arguments.ranks(_QUANTILES if quantiles is None else quantiles),
        bins=bins,
        support=support,
        inference=inference,
        level=level,
    )
    return estimate(data, roles, partial(_fit, options=options), of_means=False, coded=True)


def _fit(sample: Sample, options: _Options) -> QuantileBoundsResult:
    ranks, level = options.ranks, options.level
    support, cells = sample.support(options.support), Cells.of(sample, options.bins)
    pool = Pool.fit(sample, cells, support, options.spec)
    distributions = pool.distributions(sample.weights, refit=False)
    without, bounds = (pool.quantiles(band, ranks) for band in distributions)
    diagnostics = diagnose(sample, cells, pool, distributions, ranks)
    draws, degrees = draw(sample, pool, ranks, options.inference)
    intervals = Intervals(
        draws=draws,
        degrees=degrees,
        rounding=Rounding.of(
            sample,
            pool,
            bounds,
            ranks,
            own_support=options.support is not None,
            has_errors=draws is not None,
        ),
        level=level_for_each(sample, pool, len(cells.labels), level),
    )
    table = components.bounds_by_quantile(pool, bounds, ranks, intervals.columns(pool, bounds))
    curves = components.distribution_table(pool, distributions[1])
    informative = components.informative_ranks(pool, distributions[1])
    tightening = components.tightening(pool, without, bounds, ranks) if pool.intersects else None

    names = {"outcome_1": sample.arm_name(1), "outcome_0": sample.arm_name(0)}
    outcome = sample.outcome_name
    plots: dict[str, Plot] = {
        "components": partial(figures.components, table=table, outcome=outcome, level=level),
        "distributions": partial(figures.distributions, table=curves, outcome=outcome, names=names),
        "informative": partial(figures.informative, table=informative, names=names),
    }
    if tightening is not None:
        plots["tightening"] = partial(figures.tightening, table=tightening)
    claim = Claim(
        method="Quantile bounds",
        population="everyone, selected or not",
        assumptions=_assumptions(pool),
        headline={"term": ["structure"]},
        default_plot="components",
    )
    return QuantileBoundsResult._assemble(
        sample,
        claim,
        Estimates(table, level, "none" if draws is None else draws.description, degrees=degrees),
        diagnostics=diagnostics,
        plots=plots,
        distributions=curves,
        informative=informative,
        _tightening=tightening,
    )


def _assumptions(pool: Pool) -> list[str]:
    restriction = pool.spec.restriction
    low, high = pool.grid.values[[0, -1]]
    words = [
        f"Every outcome, seen or not, lies between {low:.4g} and {high:.4g}.",
        "For the structure and composition effects: given the covariates, the groups have the same "
        "distribution of unobservables.",
    ]
    if pool.intersects:
        words.append("Given the group and the covariates, the instruments do not move the outcome.")
    if restriction is not None:
        words.append(f"Given the group, covariates and instruments, {_RESTRICTIONS[restriction]}.")
    if not pool.closed_form:
        words.append(
            f"Selection follows a {pool.spec.link}, and quantiles among the selected are linear "
            "in the covariates."
            if pool.spec.method == "ranks"
            else "The bounds on each quantile are linear in the covariates."
        )
    return words
