"""Separate results, one for each value of `by`, become one."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit.errors import InputError
from labkit.findings import Finding, Report, Reported
from labkit.numerics.arrays import FloatArray
from labkit.plots import trend
from labkit.results.result import Result
from labkit.results.stacking import stack, stack_each
from labkit.results.tidy import rows_matching

R = TypeVar("R", bound=Result)
_SHARED = {field.name for field in fields(Result)}


def combine(groups: dict[Any, R], report: Report, *, independent: bool) -> R:
    """Stack the tables, diagnostics and attributes, and draw the trend instead of one estimate.

    The groups are `independent` unless two of them share a cluster, a stratum or replicates.
    """
    fits = list(groups.values())
    first, by = fits[0], fits[0]._roles.by
    if by in first._table:
        raise InputError(f"by: the result has a column {by!r} of its own. Rename yours.")
    merge_findings(groups, report, by)
    table = stack({value: fit._table for value, fit in groups.items()}, by)
    shown = rows_matching(table, first._headline)
    method = first.title.partition(": ")[0]
    draw = partial(trend.draw, table=shown, by=by, outcome=first._outcome, method=method)
    combined = replace(
        first,
        title=f"{first.title}, by {by}",
        nobs=sum(fit.nobs for fit in fits),
        population=" or ".join(dict.fromkeys(fit.population for fit in fits)),
        assumptions=list(dict.fromkeys(text for fit in fits for text in fit.assumptions)),
        inference="; ".join(dict.fromkeys(fit.inference for fit in fits)),
        diagnostics=stack_each({value: fit.diagnostics for value, fit in groups.items()}, by),
        groups=dict(groups),
        _table=table,
        _covariance=_joint_covariance(fits, independent),
        _degrees=np.concatenate([fit._degrees for fit in fits]),
        _report=report,
        _plots={"trend": draw},
        **stack_each({value: _own_parts(fit) for value, fit in groups.items()}, by),
    )
    combined._plots.update(combined._trends())
    return combined


def merge_findings(groups: Mapping[Any, Reported], report: Report, by: object) -> None:
    """Record each group's findings. One that several share is made once, and names them all."""
    values: dict[Finding, list[str]] = {}
    for value, part in groups.items():
        for finding in part.findings:
            values.setdefault(finding, []).append(str(value))
    for finding, (*others, last) in values.items():
        named = f"{', '.join(others)} and {last}" if others else last
        report.absorb([finding], f"{by} = {named}: ")
    report.warns_once_per_code = True


def _own_parts(fit: Result) -> dict[str, Any]:
    """The public fields that a subclass adds, and its private tables.

    Its other private fields serve its methods, which ask each of the `groups` in turn.
    """
    own = {f.name: getattr(fit, f.name) for f in fields(fit) if f.name not in _SHARED}
    return {
        name: part
        for name, part in own.items()
        if not name.startswith("_") or isinstance(part, pd.DataFrame | pd.Series)
    }


def _joint_covariance(fits: Sequence[Result], independent: bool) -> FloatArray | None:
    """Each group's covariance on the diagonal. Between groups it is zero, or else unknown."""
    blocks = [fit._covariance for fit in fits if fit._covariance is not None]
    if len(blocks) < len(fits):
        return None
    within = block_diag(*(np.ones_like(block) for block in blocks)).astype(bool)
    return np.where(within, block_diag(*blocks), 0.0 if independent else np.nan)
