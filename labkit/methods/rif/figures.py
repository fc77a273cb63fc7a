"""Coefficients, and covariates' parts in a gap, across the distribution."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from labkit.methods.oaxaca import figures as oaxaca
from labkit.plots import estimates, style
from labkit.plots.canvas import Plot
from labkit.results.folding import without_many_levels
from labkit.results.tidy import rows_matching

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COMPONENTS = ("gap", "structure", "composition")
ERRORS = ("specification_error", "reweighting_error")


def of_terms(
    table: pd.DataFrame, terms: Sequence[str], outcome: str, level: float
) -> dict[str, Plot]:
    """Each term alone across the quantiles, and the terms together for each further statistic."""
    draw = partial(_rows, table=table, outcome=outcome, level=level)
    on_curve = {"statistic": ["mean", "quantile"]} if "statistic" in table else {}
    plots: dict[str, Plot] = {}
    if table["quantile"].nunique() > 1:
        plots = {term: partial(draw, wanted={"term": [term], **on_curve}) for term in terms}
    for name in dict.fromkeys(table.get("statistic", ())):
        if name not in on_curve["statistic"]:
            wanted = {"term": terms, "statistic": [name]}
            plots[name] = partial(draw, wanted=wanted, outcome=_of(name, outcome))
    return plots


def _rows(
    ax: "Axes", table: pd.DataFrame, wanted: Mapping[str, Sequence[Any]], outcome: str, level: float
) -> str:
    return estimates.draw(ax, without_many_levels(rows_matching(table, wanted)), outcome, level)


def of_detail(
    detail: pd.DataFrame, asked_for: Mapping[str, Sequence[Any]], outcome: str, level: float
) -> dict[str, Plot]:
    """Curves by covariate if there are several quantiles, and else the first statistic's rows."""
    if detail["quantile"].nunique() > 1:
        curves = partial(_curves, detail=detail, outcome=outcome, level=level)
        plots: dict[str, Plot] = {"structure detail": partial(curves, term="structure")}
        if (detail["covariate"] != "Intercept").any():
            plots = {"detail": partial(curves, term="composition"), **plots}
        return plots
    first = {key: values[:1] for key, values in asked_for.items()}
    rows = rows_matching(detail, {"term": COMPONENTS, **first})
    row = rows.iloc[0]
    name = f"{row['quantile']:g} quantile" if pd.notna(row["quantile"]) else row.get("statistic")
    return {"detail": partial(oaxaca.detail, table=rows, outcome=_of(name or "mean", outcome))}


def _of(statistic: str, outcome: str) -> str:
    words = {"gini": "Gini coefficient"}.get(statistic, statistic)
    return f"the {words}{' range' if '-' in words else ''} of {outcome}"


def _curves(ax: "Axes", detail: pd.DataFrame, term: str, outcome: str, level: float) -> str:
    rows = detail[detail["term"] == term]
    if term == "composition":
        # Both groups' mean of the intercept is one.
        rows = rows[rows["covariate"] != "Intercept"]
    words = estimates.curves(ax, rows.assign(term=rows["covariate"]), outcome, level)
    ax.set(title=f"Each covariate's part of {term}", ylabel=style.plain(f"Gap in {outcome}"))
    return f"The parts of {term}: {words}"
