"""Worst-case bounds."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.joint import gather, with_errors
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.smooth import Smooth
from labkit.methods.trimming.bins import normalise
from labkit.methods.trimming.cells import Cell, Tally
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates, bounds_table
from labkit.sample import arguments
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling
from labkit.sample.sample import Sample


@dataclass(repr=False, eq=False, kw_only=True)
class ManskiResult(Result):
    """Worst-case bounds on an average effect.

    Attributes
    ----------
    means : DataFrame
        The bounds on each arm's mean outcome. With `by`, it has rows for every value.
    """

    means: pd.DataFrame


@dataclass(frozen=True, kw_only=True)
class _Options:
    target: str
    random_assignment: bool
    support: tuple[float, float] | None
    inference: Inference
    level: float


class _WorstCase(Rung):
    """The result's own assumptions name the support that it used."""

    def describe(self, result: Result) -> tuple[str, str]:
        return result.population, self.assumes if result.groups else " ".join(result.assumptions)


@estimator(
    _WorstCase(
        step=Step.RANGE,
        place=10,
        name="Worst case, everyone",
        population="everyone",
        assumes="Outcomes lie within the support.",
        options={"target": "population"},
    ),
    _WorstCase(
        step=Step.RANGE,
        place=20,
        name="Worst case, selected",
        population="the selected",
        assumes="Outcomes lie within the support.",
    ),
    trial=Trial(),
)
def manski_bounds(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    target: Literal["selected", "population"] = "selected",
    random_assignment: bool = False,
    support: tuple[float, float] | None = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> ManskiResult:
    """Bounds on the average effect that assume only the outcome's range.

        E[Y(d)] = r E[Y | D = d, S = 1] + (1 - r) y,   for some y from low to high

    where r is the share of the target in which Y(d) is seen. The bounds always hold zero unless
    the treatment is randomly assigned.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        A column of 0/1 or booleans. Any other coding needs `contrast`.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    target
        "selected" (Huber 2014, section 4), or "population".
    random_assignment
        For the population: each arm stands for everyone, so only the outcomes that selection hides
        are unknown, and r is the arm's selection rate (Horowitz and Manski 2000).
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
    ManskiResult
        The term `effect`, with an Imbens-Manski interval. `.means` bounds each arm's mean. The
        errors take the support as known.

    References
    ----------
    Manski (1990), "Nonparametric bounds on treatment effects", American Economic Review 80.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.manski_bounds(lk.datasets.load("wives"), outcome="log_wage", treatment="college")
    >>> print(fit.tidy()[["lower", "upper"]].round(2).to_numpy())
    [[-4.78  3.92]]
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    arguments.one_of("target", target, ("selected", "population"))
    arguments.flag("random_assignment", random_assignment)
    if random_assignment and target == "selected":
        raise InputError(
            'random_assignment applies to target="population": the selected in the two arms are '
            "different people even in an experiment. For workers in an experiment use lee_bounds."
        )
    options = _Options(
        target=target,
        random_assignment=random_assignment,
        support=support,
        inference=inference,
        level=level,
    )
    return estimate(
        data,
        roles,
        partial(_fit, options=options),
        selected_only=target == "selected",
        counted=True,
    )


def _fit(sample: Sample, options: _Options) -> ManskiResult:
    low, high = sample.support(options.support)
    arms = [Cell.of(sample, sample.treated == arm, sample.arm_name(arm)) for arm in (0, 1)]
    compute = partial(_means, arms, (low, high), options.random_assignment)
    found, description = with_errors(sample, options.inference, compute)
    effect = [found[1, 0] - found[0, 1], found[1, 1] - found[0, 0]]
    means = [found[arm, end] for end in (0, 1) for arm in (1, 0)]
    assumptions = [f"Every potential outcome lies between {low:.4g} and {high:.4g}."]
    if options.random_assignment:
        assumptions.append("The treatment is randomly assigned.")
    claim = Claim(
        method="Worst-case bounds",
        population="the selected" if options.target == "selected" else "everyone",
        assumptions=assumptions,
    )
    table = bounds_table({"term": ["effect"]}, *gather(effect), options.level)
    return ManskiResult._assemble(
        sample,
        claim,
        Estimates(table, options.level, description),
        diagnostics={"support_low": low, "support_high": high},
        means=bounds_table({"term": ["outcome_1", "outcome_0"]}, *gather(means), options.level),
    )


def _means(
    cells: list[Cell], ends: tuple[float, float], random: bool, weights: FloatArray
) -> dict[tuple[int, int], Smooth]:
    """Each arm's mean, with the unseen outcomes at each end of the support."""
    arms = [Tally(cell, weights) for cell in cells]
    means: dict[tuple[int, int], Smooth] = {}
    for d, (arm, share) in enumerate(zip(arms, normalise([a.size for a in arms]), strict=True)):
        seen = arm.rate if random else arm.rate * share
        means |= {(d, end): seen * arm.mean + (1 - seen) * y for end, y in enumerate(ends)}
    return means
