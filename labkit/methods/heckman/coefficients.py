"""The table of a model with several equations, which has a row for each coefficient."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit.inference import intervals
from labkit.methods.heckman.standard_errors import RawUnits
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.plots import estimates as figures
from labkit.plots.canvas import Plot
from labkit.results.folding import without_many_levels
from labkit.results.tidy import Estimates, Keys
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_GLANCE = 500


def keys(**equations: Sequence[str]) -> Keys:
    """The columns `equation` and `term`, from each equation's terms."""
    return {
        "equation": [equation for equation, terms in equations.items() for _ in terms],
        "term": [term for terms in equations.values() for term in terms],
    }


def informed(design: Design, weights: FloatArray) -> BoolArray:
    """Which coefficients, from the intercept on, a resample can inform: not a lost category's."""
    found, drawn = np.zeros(len(design), bool), weights > 0
    # A few rows settle it for most columns, and only the others are searched in full.
    for rows in (drawn & (np.arange(len(drawn)) < _GLANCE), drawn):
        if not found.all():
            values = abs(design.keep(~found).take(rows).values)
            found[~found] = np.ones(len(values)) @ values > 0
    return np.append(True, found)


def raw_units(sample: Sample, score: Score, outcome: Design, transform: FloatArray) -> RawUnits:
    """For the selection coefficients and then the rest, which `transform` takes to raw units.

    The rest begin with the coefficients of the `outcome` regressors.
    """
    errors = np.ones(len(transform) - 1 - len(outcome), bool)

    def known(weights: FloatArray) -> BoolArray:
        in_outcome = informed(outcome, weights * sample.selected)
        return np.concatenate([informed(score.regressors, weights), in_outcome, errors])

    return RawUnits(block_diag(score.transform, transform), known)


def with_correlation_inside_limits(estimates: Estimates, *terms: str) -> Estimates:
    """Find a correlation's test and interval on the atanh scale, so that it stays in (-1, 1)."""
    table = estimates.table.copy()
    row = (table["equation"] == "errors") & table["term"].isin(terms)
    rho, error = table.loc[row, ["estimate", "std_error"]].to_numpy().T
    centre, spread = np.arctanh(rho), error / (1 - rho**2)
    degrees = float(np.min(estimates.degrees))
    reach = intervals.critical_value(estimates.level, degrees) * spread
    table.loc[row, "p_value"] = intervals.p_values(centre, spread, degrees)
    table.loc[row, "ci_lower"] = np.tanh(centre - reach)
    table.loc[row, "ci_upper"] = np.tanh(centre + reach)
    return replace(estimates, table=table)


def selection_plot(estimates: Estimates) -> Plot:
    """The picture of the selection equation's slopes."""
    table = estimates.table
    slopes = table[(table["equation"] == "selection") & (table["term"] != "Intercept")]
    return partial(_draw_slopes, slopes=slopes, level=estimates.level)


def _draw_slopes(ax: "Axes", slopes: pd.DataFrame, level: float) -> str:
    table = without_many_levels(slopes)
    return figures.rows(
        ax, table=table, outcome="selection", level=level, axis="Probit coefficient"
    )
