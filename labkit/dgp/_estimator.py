"""How a Monte Carlo study applies one method to a world."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Estimator:
    """A method, the row of its result to keep, and the truth that this row aims at.

    Parameters
    ----------
    method
        The name of a labkit function, or a function of a data frame.
    arguments
        Its keyword arguments, roles included.
    row
        Values that pick one row of the result's `tidy()`. Unless a quantile is named, it is the
        row for the mean.
    truth
        Keyword arguments for the world's `truth`.

    Examples
    --------
    >>> import labkit as lk
    >>> roles = dict(outcome="y", treatment="d", covariates="x", instruments="z")
    >>> everyone = lk.Estimator(
    ...     "nested_ipw", {**roles, "target": "population"}, truth={"target": "population"}
    ... )
    >>> everyone.row
    {'term': 'effect'}
    """

    method: str | Callable[..., Any]
    arguments: Mapping[str, Any] = field(default_factory=dict)
    row: Mapping[str, Any] = field(default_factory=lambda: {"term": "effect"})
    truth: Mapping[str, Any] = field(default_factory=dict)
