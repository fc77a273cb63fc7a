"""Means by arm and by selection, and the differences between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from labkit._call import for_each_value, public
from labkit.errors import InputError
from labkit.findings import Report
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.description.result import Description
from labkit.methods.description.variables import Variable, variables_of
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.results.combine import merge_findings
from labkit.results.stacking import stack
from labkit.results.tidy import point_table
from labkit.sample.build import Source
from labkit.sample.frequencies import learnt_from_the_rows
from labkit.sample.roles import BLOCKS, Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample


@public
def describe(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column = None,
    group: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    mediators: Terms = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> Description:
    """A paper's Table 1: who is selected in each arm, and how they differ from the rest.

    It gives the share selected and the mean of every variable, in each arm, for all rows, the
    selected and the others. Arms that are alike among all rows but not among the selected are the
    mark of a treatment that changes who is selected. A factor has a row for each category. The
    rows used are those that an estimator with the same roles would use.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment, group
        At most one of the two: a column of 0/1 or booleans. Any other coding needs `contrast`.
        With neither, the selected are compared with the others.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates, instruments, mediators
        Each a formula's right-hand side, or a list of column names taken literally. One that is
        recorded only for the selected is described only for them.
    weights
        A column of sampling weights, on any scale. Means are weighted, and counts are not.
    cluster
        A column naming each row's cluster, for the standard errors of the differences.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate table.
    inference
        For the differences: "auto" or "analytic", "none", a `Bootstrap`, a `Subsample` or
        `ReplicateWeights`.
    level
        The confidence level of the differences' intervals.

    Returns
    -------
    Description
        `tidy()` has each `mean`, with its `sd` and `nobs`, by `variable`, `role`, `arm` and `among`
        ("all", "selected" or "not selected"). `selection_rates` and `differences` have the rest.

    Examples
    --------
    >>> import labkit as lk
    >>> nsw = lk.datasets.load("nsw")
    >>> table = lk.describe(nsw, outcome="log_earnings", treatment="train", covariates="age + educ")
    >>> print(table.selection_rates["rate"].round(2).tolist())
    [0.76, 0.65]
    """
    if treatment is not None and group is not None:
        raise InputError("describe takes treatment or group, not both.")
    roles = Roles(
        outcome=outcome,
        treatment=treatment if group is None else group,
        arm_word="treatment" if group is None else "group",
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        mediators=mediators,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    source = Source(data, roles, workers_only=BLOCKS)
    # A sample without regressors. A model would drop a constant column, which a reader should see.
    without = replace(roles, covariates=None, instruments=None, mediators=None)
    bare = Source(data, without, counted=not learnt_from_the_rows(source.blocks))

    def describe_rows(rows: BoolArray) -> Description:
        report = Report()
        sample = bare.sample(source.usable(rows, report))
        report.absorb(sample.report.findings)
        sample = replace(sample, report=report)
        sample = replace(sample, roles=replace(sample.roles, labels=source.roles.labels))
        return _describe(sample, variables_of(source, sample), inference, level)

    if by is None:
        return describe_rows(np.ones(source.size, bool))
    return _stack(*for_each_value(source, describe_rows), by)


@dataclass(frozen=True)
class Mean:
    """A variable's weighted mean over some rows."""

    values: FloatArray
    rows: BoolArray

    def __call__(self, weights: FloatArray) -> float:
        total = weights @ self.rows
        return float((weights * self.rows) @ self.values / total) if total > 0 else np.nan

    def influence(self, weights: FloatArray) -> FloatArray:
        return self.rows * (self.values - self(weights)) / (weights @ self.rows)

    def sd(self, weights: FloatArray, size: int) -> float:
        variance = Mean((self.values - self(weights)) ** 2, self.rows)(weights)
        return float(np.sqrt(variance * size / (size - 1))) if size > 1 else np.nan


def _describe(
    sample: Sample, variables: Sequence[Variable], inference: Inference, level: float
) -> Description:
    everyone = np.ones(len(sample), bool)
    parts = {"all": everyone, "selected": sample.selected, "not selected": ~sample.selected}
    if sample.roles.treatment is None:
        arms, subject = {"everyone": everyone}, sample.outcome_name
        pairs = {"all": (sample.selected, ~sample.selected)}
    else:
        arms = {sample.arm_name(1): sample.treated, sample.arm_name(0): ~sample.treated}
        subject = f"{sample.outcome_name}, {' against '.join(arms)}"
        pairs = {
            among: (parts[among] & sample.treated, parts[among] & ~sample.treated)
            for among in ("all", "selected")
        }
    means = [
        {"variable": variable.name, "role": variable.role, "arm": arm, "among": among}
        | _summary(Mean(variable.values, in_arm & in_part), sample)
        for variable in variables
        for arm, in_arm in arms.items()
        for among, in_part in parts.items()
        if variable.describes(among, in_arm & in_part)
    ]
    rates = [
        {
            "arm": arm,
            "nobs": sample.people(in_arm),
            "selected": sample.people(in_arm & sample.selected),
            "rate": Mean(sample.selected.astype(float), in_arm)(sample.weights),
        }
        for arm, in_arm in arms.items()
    ]
    differences, errors = _differences(sample, variables, pairs, inference, level)
    return Description(
        title=f"Means by selection: {subject}",
        nobs=sample.nobs,
        selection_rates=pd.DataFrame(rates),
        differences=differences,
        inference=errors,
        _means=pd.DataFrame(means),
        _terms={variable.name: variable.term for variable in variables if variable.term},
        _labels=sample.roles.labels,
        _weights=sample.roles.sampling.weights,
        _report=sample.report,
    )


def _summary(mean: Mean, sample: Sample) -> dict[str, Any]:
    size = sample.people(mean.rows)
    return {"mean": mean(sample.weights), "sd": mean.sd(sample.weights, size), "nobs": size}


def _differences(
    sample: Sample,
    variables: Sequence[Variable],
    pairs: dict[str, tuple[BoolArray, BoolArray]],
    inference: Inference,
    level: float,
) -> tuple[pd.DataFrame, str]:
    """Each variable's mean in the first rows of a pair, less its mean in the second."""
    keys: dict[str, list[str]] = {"variable": [], "role": [], "among": []}
    compared = []
    for variable in variables:
        # Without arms the selected are compared with the others, who differ in that by definition.
        if variable.role == "selected" and sample.roles.treatment is None:
            continue
        for among, sides in pairs.items():
            if all(variable.describes(among, rows) for rows in sides):
                for key, value in zip(keys, (variable.name, variable.role, among), strict=True):
                    keys[key].append(value)
                compared.append(tuple(Mean(variable.values, rows) for rows in sides))
    if not compared:
        values = ["estimate", "std_error", "p_value", "ci_lower", "ci_upper"]
        return pd.DataFrame(columns=[*keys, *values]), "none"
    statistic = partial(_first_less_second, compared)
    influence = partial(_influence, compared, sample.weights)
    uncertainty = quantify(sample, inference, len(compared), statistic, influence)
    return point_table(keys, statistic(sample.weights), uncertainty, level), uncertainty.description


def _first_less_second(compared: Sequence[tuple[Mean, ...]], weights: FloatArray) -> FloatArray:
    return np.array([first(weights) - second(weights) for first, second in compared])


def _influence(compared: Sequence[tuple[Mean, ...]], weights: FloatArray) -> FloatArray:
    columns = [first.influence(weights) - second.influence(weights) for first, second in compared]
    return np.array(columns).T


def _stack(groups: dict[Any, Description], report: Report, by: Column) -> Description:
    """One description for each value of `by` become one."""
    first = next(iter(groups.values()))
    if any(by in table for table in (first.tidy(), first.differences, first.selection_rates)):
        raise InputError(f"by: the result has a column {by!r} of its own. Rename yours.")
    merge_findings(groups, report, by)
    tables = {
        name: stack({value: getattr(part, name) for value, part in groups.items()}, by)
        for name in ("selection_rates", "differences", "_means")
    }
    nobs = sum(part.nobs for part in groups.values())
    return replace(first, nobs=nobs, groups=groups, _by=by, _report=report, **tables)
