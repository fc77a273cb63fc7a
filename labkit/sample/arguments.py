"""Checks of single arguments, with errors that say what is allowed."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from labkit.errors import InputError, did_you_mean, listing
from labkit.numerics.arrays import FloatArray

Ranks = float | Sequence[float] | FloatArray | None


def one_of(name: str, value: Any, allowed: Iterable[Any]) -> None:
    """Require one of a few values."""
    allowed = list(allowed)
    if not (value is None or np.isscalar(value)) or value not in allowed:
        hint = did_you_mean(value, allowed)
        raise InputError(
            f"{name} must be {listing(allowed, 'or', most=30)}, not {value!r}."
            + (f" {hint}" if hint.startswith("Did") else "")
        )


def flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")


def whole(name: str, value: Any, least: int) -> None:
    """Require a whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")


def number(
    name: str, value: Any, low: float = -np.inf, high: float = np.inf, ends: str = "()"
) -> None:
    """Require a number in a range; `ends` shows which ends belong to it, as in "[)"."""
    inside = (
        isinstance(value, Real)
        and not isinstance(value, bool)
        and (low <= float(value) if ends[0] == "[" else low < float(value))
        and (float(value) <= high if ends[1] == "]" else float(value) < high)
    )
    if not inside:
        anywhere = np.isinf(low) and np.isinf(high)
        wanted = "a finite number" if anywhere else f"in {ends[0]}{low:g}, {high:g}{ends[1]}"
        raise InputError(f"{name} must be {wanted}, not {value!r}.")


def ranks(quantiles: Ranks) -> FloatArray:
    """The ranks asked for, sorted and each once; empty for None."""
    if quantiles is None:
        return np.empty(0)
    listed = isinstance(quantiles, Iterable) and not isinstance(quantiles, str)
    values = list(quantiles) if listed else [quantiles]  # type: ignore[arg-type]
    if not values:
        raise InputError("quantiles is empty. Pass ranks such as [0.25, 0.5, 0.75], or omit it.")
    for value in values:
        number("Each of quantiles (0.5 is the median)", value, 0, 1)
    return np.unique(np.asarray(values, dtype=float))
