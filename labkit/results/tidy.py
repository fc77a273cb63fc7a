"""The tidy tables of point estimates and of bounds."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labkit.inference import intervals
from labkit.inference.uncertainty import Uncertainty
from labkit.numerics.arrays import BoolArray, FloatArray

# The columns that say what each row is, such as {"term": [...], "quantile": [...]}.
Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Estimates:
    """A result's tidy table, how its errors were found, and for points the rows' covariance."""

    table: pd.DataFrame
    level: float
    inference: str
    covariance: FloatArray | None = None
    degrees: float | FloatArray = np.inf

    @classmethod
    def points(
        cls, keys: Keys, estimate: FloatArray, uncertainty: Uncertainty, level: float
    ) -> "Estimates":
        table = point_table(keys, estimate, uncertainty, level)
        return cls(
            table,
            level,
            uncertainty.description,
            uncertainty.identified_covariance,
            uncertainty.degrees,
        )


def term_grid(terms: Sequence[str], ranks: FloatArray, *, mean: bool = True) -> dict[str, Any]:
    """Keys for every term at the mean, and then every term at each rank."""
    places = np.concatenate([[np.nan] if mean else [], ranks])
    return {"term": list(terms) * len(places), "quantile": np.repeat(places, len(terms))}


def point_table(
    keys: Keys, estimate: FloatArray, uncertainty: Uncertainty, level: float
) -> pd.DataFrame:
    """Estimates with their intervals. Each term's resampled quantiles also get a uniform band."""
    errors = uncertainty.std_errors
    reach = intervals.critical_value(level, uncertainty.degrees) * errors
    table = {
        **keys,
        "estimate": estimate,
        "std_error": errors,
        "p_value": intervals.p_values(estimate, errors, uncertainty.degrees),
        "ci_lower": estimate - reach,
        "ci_upper": estimate + reach,
    }
    on_curve = ~np.isnan(keys.get("quantile", np.nan))
    if on_curve.any():
        terms, band = np.array(keys["term"]), np.full(len(estimate), np.nan)
        for term in () if uncertainty.deviations is None else np.unique(terms[on_curve]):
            rows = on_curve & (terms == term)
            band[rows] = intervals.uniform_critical_value(uncertainty[rows], level) * errors[rows]
        table |= {"band_lower": estimate - band, "band_upper": estimate + band}
    if uncertainty.open_ends is None:
        return pd.DataFrame(table)
    return _with_open_ends(pd.DataFrame(table), *uncertainty.open_ends)


def _with_open_ends(table: pd.DataFrame, below: BoolArray, above: BoolArray) -> pd.DataFrame:
    """An estimate that is not identified keeps whichever end of its interval still holds."""
    table.loc[below | above, ["std_error", "p_value"]] = np.inf, np.nan
    for kind in ("ci", "band"):
        if f"{kind}_lower" in table:
            given = table[f"{kind}_lower"].notna()
            table.loc[below & given, f"{kind}_lower"] = -np.inf
            table.loc[above & given, f"{kind}_upper"] = np.inf
    return table


def bounds_table(
    keys: Keys, bounds: FloatArray, uncertainty: Uncertainty, level: float
) -> pd.DataFrame:
    """Bounds with Imbens-Manski intervals. `bounds` has every lower bound, then every upper."""
    return pd.DataFrame({**keys, **bounds_columns(bounds, uncertainty, level)})


def bounds_columns(
    bounds: FloatArray, uncertainty: Uncertainty, level: float
) -> dict[str, FloatArray]:
    """The columns of that table, for a method that has more to do to them."""
    lower, upper = np.split(bounds, 2)
    se_lower, se_upper = np.split(uncertainty.std_errors, 2)
    ci_lower, ci_upper = intervals.imbens_manski(
        lower, upper, se_lower, se_upper, level, uncertainty.degrees
    )
    return {
        "lower": lower,
        "upper": upper,
        "se_lower": se_lower,
        "se_upper": se_upper,
        "ci_lower": ci_lower,
        "ci_upper": ci_upper,
    }


def rows_matching(table: pd.DataFrame, wanted: Mapping[str, Sequence[Any]]) -> pd.DataFrame:
    """The rows that have one of the wanted values in each of the named columns."""
    return table[np.all([table[name].isin(values) for name, values in wanted.items()], axis=0)]
