"""The path from a public call to its result, which every estimator shares."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
import pandas as pd

from labkit.errors import EstimationError, InputError, did_you_mean, listing
from labkit.findings import Report
from labkit.inference.options import check_inference
from labkit.numerics.arrays import BoolArray
from labkit.results.combine import combine
from labkit.results.result import Result
from labkit.sample import arguments
from labkit.sample.aside import fit_on_usable_categories
from labkit.sample.build import Source
from labkit.sample.roles import BLOCKS, Roles
from labkit.sample.sample import Sample
from labkit.sample.shape import report_harm_to_means

P = ParamSpec("P")
R = TypeVar("R")
Fit = TypeVar("Fit", bound=Result)


class _CallError(InputError, TypeError):
    """A call that does not fit the signature, which Python would refuse with a TypeError."""


def public(function: Callable[P, R]) -> Callable[P, R]:
    """Make a function public.

    Its call and its shared options are checked, and its result's warnings are raised at the
    user's line.
    """
    signature = inspect.signature(function)

    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        _check_call(function.__name__, signature, args, kwargs)
        result = function(*args, **kwargs)
        getattr(result, "_report", Report()).raise_warnings()
        return result

    return wrapper


def _check_call(
    name: str, signature: inspect.Signature, args: tuple[Any, ...], kwargs: Mapping[str, Any]
) -> None:
    known = signature.parameters
    open_ended = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
    for key in kwargs:
        if key not in known and not open_ended:
            twin = {"group": "treatment", "treatment": "group"}.get(key)
            hint = did_you_mean(twin if twin in known else key, known)
            if key in ("inference", "level"):
                hint = "It has no standard errors or intervals. Leave that out."
            raise _CallError(f"{key!r} does not apply to {name}. {hint}")
    try:
        signature.bind(*args, **kwargs)
    except TypeError as error:
        raise _CallError(f"{name}: {error}. Name every argument after the first.") from None
    for key in ("treatment", "group"):
        if key in known and known[key].default is not None and kwargs.get(key, "") is None:
            raise InputError(f"{name} needs {key}: the name of a 0/1 column.")
    if "inference" in kwargs:
        check_inference(kwargs["inference"])
    if "level" in kwargs:
        arguments.number("level (0.95 for a 95% interval)", kwargs["level"], 0, 1)
    if "link" in kwargs:
        arguments.one_of("link", kwargs["link"], ("probit", "logit"))


def estimate(
    data: pd.DataFrame,
    roles: Roles,
    method: Callable[[Sample], Fit],
    *,
    selected_only: bool = False,
    workers_only: Collection[str] = (),
    otherwise: str = "",
    of_means: bool = True,
    coded: bool = False,
    counted: bool = False,
) -> Fit:
    """Apply a method to the checked sample, or to one sample for each value of `by`.

    A `selected_only` method is given the selected rows alone, and so accepts covariates that are
    recorded only for them; `workers_only` allows that for some blocks and keeps every row.
    `otherwise` is further advice for a covariate that is refused on that ground.
    A method that is not `of_means` is spared the warning that a top code shrinks them.
    A `coded` method can work with covariates that are `Factored`.
    A `counted` method can work with rows that hold several people: see `Sample`.
    """
    only = BLOCKS if selected_only else workers_only
    source = Source(data, roles, only, otherwise, coded=coded, counted=counted)

    def apply(rows: BoolArray) -> Fit:
        fit, sample, narrowed = fit_on_usable_categories(
            source, rows, method, selected_only=selected_only
        )
        if narrowed:
            fit.population += ", without the categories set aside"
        if of_means:
            report_harm_to_means(sample)
        return fit

    if roles.by is None:
        return apply(np.ones(source.size, bool))
    groups, report = for_each_value(source, apply)
    tied = source.survey.ties_together(source.columns[roles.by])
    return combine(groups, report, independent=not tied)


def for_each_value(source: Source, work: Callable[[BoolArray], R]) -> tuple[dict[Any, R], Report]:
    """The work on the rows of each value of `by`, and a report of the values at which it failed."""
    roles = source.roles
    report, groups, failures = Report(), {}, {}
    for value, rows in source.groups(report):
        try:
            groups[value] = work(rows)
        except (InputError, EstimationError) as error:
            failures[value] = error
            report.warn(
                "group_failed",
                f"{roles.by} = {value} has no estimate and is not in the table. {error}",
            )
    if not groups:
        value, first = next(iter(failures.items()))
        raise type(first)(
            f"No value of {roles.by!r} ({listing(failures)}) could be estimated. "
            f"For {value!r}: {first}"
        ) from None
    return groups, report
