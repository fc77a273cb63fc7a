"""What `describe` returns, and its layout as a Table 1."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from labkit.findings import Report, Reported
from labkit.results import folding
from labkit.results.cells import Bracketed
from labkit.results.display import Display
from labkit.results.exportable import Exportable
from labkit.sample.roles import Column

_ROLE_WORDS = {"instruments": " (instrument)", "mediators": " (mediator)"}


@dataclass(repr=False, eq=False, kw_only=True)
class Description(Exportable, Reported):
    """Means by arm and by selection.

    Attributes
    ----------
    title : str
        What is described.
    nobs : int
        The rows used, selected or not.
    selection_rates : pandas.DataFrame
        For each `arm`, its `nobs`, how many of those are `selected`, and the weighted `rate`.
    differences : pandas.DataFrame
        For each variable, the first arm's mean less the second's, `among` all rows and among the
        selected, with standard errors. Without arms, the selected's mean less the others'.
    inference : str
        How those standard errors were found.
    groups : dict
        With `by`, the separate description for each value.
    """

    title: str
    nobs: int
    selection_rates: pd.DataFrame
    differences: pd.DataFrame
    inference: str
    groups: dict[Any, "Description"] = field(default_factory=dict)
    _means: pd.DataFrame
    _terms: Mapping[str, str]
    _labels: Mapping[str, str]
    _weights: Column
    _by: Column = None
    _report: Report

    def tidy(self) -> pd.DataFrame:
        """A row for each variable in each arm, among all rows, the selected and the others."""
        return self._means.copy()

    def _variable_labels(self) -> Mapping[str, str]:
        return self._labels

    def _display(self) -> Display:
        return self._tables(fold=False)

    def _folded_display(self) -> Display:
        return self._tables(fold=True)

    def _tables(self, *, fold: bool) -> Display:
        titled = {f"{self.title}; {self._by} = {v}": part for v, part in self.groups.items()}
        titled = titled or {self.title: self}
        long = {title: part._long_factors() if fold else {} for title, part in titled.items()}
        parts = [Display(title, part._layout(long[title])) for title, part in titled.items()]
        footer = [*self._key(), *[folding.NOTICE] * any(long.values())]
        parts[-1] = replace(parts[-1], footer=footer).reporting(self._report)
        return replace(parts[0], following=parts[1:])

    def _key(self) -> list[str]:
        """What a reader needs in order to read the table."""
        arms, lines = self.selection_rates["arm"].unique(), []
        if self._weights is not None:
            lines.append(f"Means are weighted by {self._weights}, and the counts of rows are not.")
        if len(self.differences):
            first, second = arms if len(arms) == 2 else ("the selected", "the others")
            lines.append(f"A difference is the mean for {first} less the mean for {second}.")
        if self.differences["std_error"].notna().any():
            lines.append(f"Its standard error ({self.inference}) is in parentheses.")
        return [" ".join(lines)] if lines else []

    def _long_factors(self) -> dict[str, str]:
        """For each category of a factor that has many, the line that stands for them all."""
        sizes = Counter(self._terms.values())
        return {
            name: f"{term} ({sizes[term]:,} rows folded)"
            for name, term in self._terms.items()
            if sizes[term] > folding.MOST_SHOWN
        }

    def _layout(self, folded: Mapping[str, str]) -> pd.DataFrame:
        """A row for each variable, and under each arm a column for each part of it."""
        arms = list(self.selection_rates["arm"])
        headings = {arm: arm if len(arms) == 2 else "" for arm in arms}
        rows: dict[tuple[str, str], dict[tuple[str, str], Any]] = {}
        decimals = {}
        for (name, role), means in self._means.groupby(["variable", "role"], sort=False):
            if name in folded:
                rows[folded[name], role] = {("", ""): folded[name]}
                continue
            decimals[name, role] = _decimals(means)
            rows[name, role] = {("", ""): name + _ROLE_WORDS.get(role, "")}
            for arm, among, mean in zip(means["arm"], means["among"], means["mean"], strict=True):
                cell = Bracketed("{}", (mean,), decimals[name, role])
                rows[name, role][headings[arm], among] = cell
        for row in self.differences[~self.differences["variable"].isin(folded)].itertuples():
            key = (row.variable, row.role)
            cell = _difference(row.estimate, row.std_error, decimals[key])
            rows[key][("difference", row.among) if len(arms) == 2 else ("", "difference")] = cell
        counts: dict[tuple[str, str], Any] = {("", ""): "rows"}
        for arm, size, selected in self.selection_rates[["arm", "nobs", "selected"]].to_numpy():
            sizes = {"all": size, "selected": selected, "not selected": size - selected}
            counts |= {(headings[arm], among): f"{n:,}" for among, n in sizes.items() if n}
        # The counts have a cell under every part that has rows, in the right order.
        order = [*counts, ("difference", "all"), ("difference", "selected"), ("", "difference")]
        lines = [[line.get(column) for column in order] for line in [*rows.values(), counts]]
        return pd.DataFrame(lines, columns=pd.MultiIndex.from_tuples(order), dtype=object)


def _difference(estimate: float, error: float, decimals: int) -> Bracketed:
    """With up to two more decimals than the means, if its standard error needs them."""
    if pd.isna(error):
        return Bracketed("{}", (estimate,), decimals)
    needed = 1 - math.floor(math.log10(error)) if error > 10.0 ** -(decimals + 3) else 0
    return Bracketed("{} ({})", (estimate, error), min(max(decimals, needed), decimals + 2))


def _decimals(means: pd.DataFrame) -> int:
    """As many decimals as show a variable's spread to three digits: 0.452, 37.6 or 21450."""
    spread = means["sd"].max()
    scale = spread if spread > 1e-9 * means["mean"].abs().max() else means["mean"].abs().max()
    return max(2 - math.floor(math.log10(scale)), 0) if scale > 0 else 2
