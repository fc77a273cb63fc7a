"""The tables of the two papers, made from a decomposition's estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from labkit.inference.uncertainty import Uncertainty
from labkit.methods.reweighting.cells import Cell
from labkit.methods.reweighting.decomposition import Decomposition
from labkit.methods.reweighting.odds import Odds
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.results.tidy import Estimates, Keys, point_table
from labkit.sample import arguments
from labkit.sample.sample import Sample

_PARTS = ("structure", "composition")
_COLUMNS = (
    "outcome_0",
    "outcome_1",
    "uncorrected_counterfactual",
    "counterfactual",
    "gap",
    "uncorrected_structure",
    "structure",
    "selection_shift",
    "uncorrected_composition",
    "composition",
)


@dataclass(frozen=True, kw_only=True)
class CellEstimates:
    """Every estimate in every cell, as one vector, from which each table picks its `places`."""

    cells: Sequence[Cell]
    values: FloatArray
    uncertainty: Uncertainty
    level: float

    def table(self, keys: Keys, places: IntArray) -> pd.DataFrame:
        """A tidy table for each cell, stacked. `places` has a row for each cell."""
        tables = [
            point_table(keys, self.values[own], self.uncertainty[own], self.level) for own in places
        ]
        table = pd.concat(tables, ignore_index=True)
        if len(self.cells) > 1:
            labels = [cell.label for cell in self.cells for _ in places[0]]
            table.insert(0, "subgroup", pd.Series(labels, dtype=object))
        return table

    def reported(self, table: pd.DataFrame, places: IntArray) -> Estimates:
        """The result's own table, whose rows are the estimates at these places."""
        own = self.uncertainty[places.ravel()]
        return Estimates(table, self.level, own.description, own.identified_covariance, own.degrees)

    def coefficients(
        self, names: Sequence[str], values: FloatArray, covariance: FloatArray
    ) -> pd.DataFrame:
        """The table of a side regression, at the same level and degrees of freedom."""
        uncertainty = Uncertainty(covariance, "analytic", degrees=self.uncertainty.degrees)
        return point_table({"term": np.array(names, dtype=object)}, values, uncertainty, self.level)

    def gaps(self, models: Mapping[str, IntArray]) -> pd.DataFrame:
        """Yamaguchi's Tables 4 to 6: the gap that each model leaves, and the share it explains.

        `models` has the place of each model's estimate in each cell, and starts with the raw gap.
        A subgroup's `difference` is from the first subgroup: his interaction of group and category.
        """
        places = np.column_stack(list(models.values()))
        table = self.table({"model": list(models)}, places)
        left = self.values[places]
        table["share_explained"] = (1 - left / _nonzero(left[:, :1])).ravel()
        if len(self.cells) > 2:
            own, base, covariance = places[2:], places[1], self.uncertainty.covariance
            variance = covariance[own, own] + covariance[base, base] - 2 * covariance[own, base]
            blank = np.full(2 * len(models), np.nan)
            table["difference"] = np.append(blank, left[2:] - left[1])
            table["difference_std_error"] = np.append(blank, np.sqrt(np.maximum(variance, 0)))
        return table


def term_layout(decomposition: Decomposition) -> tuple[Keys, IntArray]:
    """The keys of every term of every statistic, and their places in each cell."""
    distributions, terms = decomposition.distributions, list(decomposition.terms())
    labels, mean = distributions.labels(), int(distributions.doubly_robust)
    # The doubly robust mean, which is first, takes the place of the plain one.
    shown = [0, *range(mean + 1, len(labels))]
    names, ranks = zip(*labels[mean:], strict=True)
    keys: dict[str, Any] = {"term": terms * len(shown)}
    if set(names) - {"mean", "quantile"}:
        keys["statistic"] = np.repeat(names, len(terms))
    keys["quantile"] = np.repeat(ranks, len(terms))
    places = decomposition.places()[shown]
    return keys, places.swapaxes(0, 1).reshape(len(distributions.cells), -1)


def gap_models(decomposition: Decomposition) -> dict[str, IntArray]:
    """The place, in each cell, of the mean gap that each model leaves."""
    doubly_robust = decomposition.distributions.doubly_robust
    mean = int(doubly_robust)
    models = {"raw": (mean, "gap"), "DFL": (mean, "structure")}
    if decomposition.nested:
        models |= {"DFL": (mean, "uncorrected_structure"), "corrected": (mean, "structure")}
    if doubly_robust:
        models["doubly robust"] = (0, "structure")
    places, terms = decomposition.places(), list(decomposition.terms())
    return {name: places[row, :, terms.index(term)] for name, (row, term) in models.items()}


def score_table(seen: Sample, odds: Odds) -> pd.DataFrame:
    """Each selected row's score and weight, by its position in the user's frame."""
    index = pd.Index(seen.positions, name="position")
    return pd.DataFrame({"pi": odds.fit.probability, "weight": odds.factor}, index)


def scores_of(decomposition: Decomposition, odds: Sequence[Odds]) -> pd.DataFrame:
    """`score_table`; with instruments for every row, and with p and the uncorrected weight."""
    scores = score_table(decomposition.distributions.seen, odds[0])
    if not decomposition.nested:
        return scores
    # Under frequencies a position may recur, so the rows are lined up by their order.
    sample = decomposition.sample
    seen = scores.assign(uncorrected_weight=odds[1].factor)
    everyone = pd.DataFrame({"p": decomposition.nested.p})
    joined = everyone.join(seen.set_axis(np.flatnonzero(sample.selected)))
    joined.index = pd.Index(sample.positions, name="position")
    return joined.fillna({"weight": 0.0, "uncorrected_weight": 0.0})


def wide_table(long: pd.DataFrame, values: str = "estimate") -> pd.DataFrame:
    """The table of `DflResult.table`, from the tidy table of every term."""
    arguments.one_of("values", values, ("estimate", "std_error", "share"))
    numbers = long["estimate" if values == "share" else values]
    columns = {
        term: numbers[long["term"] == term].to_numpy()
        for term in _COLUMNS
        if (long["term"] == term).any()
    }
    if values == "share":
        gap = columns["gap"]
        shares = {name: v / _nonzero(gap) for name, v in columns.items() if name.endswith(_PARTS)}
        columns = {"gap": gap, **shares}
    elif values == "estimate" and "selection_shift" in columns:
        for part in _PARTS:
            before = _nonzero(columns[f"uncorrected_{part}"])
            columns[f"{part}_percent_change"] = 100 * (columns[part] / before - 1)
    keys = long[long["term"] == "gap"].filter(["subgroup", "statistic", "quantile"])
    return keys.reset_index(drop=True).assign(**columns)


def _nonzero(values: FloatArray) -> FloatArray:
    return np.where(values == 0, np.nan, values)
