"""What the maketables package asks of a model, so that a result stands in its tables.

Its plug-in interface is a few attributes with agreed names, so nothing is imported from it.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from labkit.results.names import qualifiers, spell
from labkit.sample.roles import Roles

# maketables knows these two intervals, as ci95l, ci95u, ci90l and ci90u.
_LEVELS = (95, 90)


class Tabulated:
    """The part of a result that maketables reads."""

    title: str
    nobs: int
    population: str
    inference: str
    level: float
    diagnostics: dict[str, Any]
    _roles: Roles
    _table: pd.DataFrame
    _outcome: str
    _headline: Mapping[str, Sequence[Any]]

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        """A row for each estimate, and two for each pair of bounds."""
        table = self._table.reset_index(drop=True).assign(_name=self._row_names())
        if "estimate" not in table:
            ends = [
                table.assign(
                    _name=table["_name"] + f", {end} bound",
                    estimate=table[end],
                    std_error=table.get(f"se_{end}", np.nan),
                )
                for end in ("lower", "upper")
            ]
            table = pd.concat(ends).sort_index(kind="stable")
        names = {"estimate": "b", "std_error": "se", "p_value": "p"}
        values = table.set_index("_name").reindex(columns=[*names, "ci_lower", "ci_upper"])
        cells = values[list(names)].rename(columns=names).rename_axis("Coefficient")
        cells["t"] = cells["b"] / cells["se"].where(cells["p"].notna())
        for percent in _LEVELS:
            known = np.isclose(100 * self.level, percent)
            cells[f"ci{percent}l"] = values["ci_lower"].to_numpy() if known else np.nan
            cells[f"ci{percent}u"] = values["ci_upper"].to_numpy() if known else np.nan
        return cells

    @property
    def __maketables_depvar__(self) -> str:
        return str(self._outcome)

    @property
    def __maketables_var_labels__(self) -> dict[str, str]:
        return dict(self._roles.labels)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        # Only the first model of a table may label a key, so our own keys are their labels.
        return ["N", "Selected", "Method"]

    def __maketables_stat__(self, key: str) -> Any:
        """A figure for the foot of the table: one of these, or any diagnostic that is a number."""
        selected = self.diagnostics.get("selected")
        known = self.diagnostics | {
            "N": self.nobs,
            "Selected": None if selected is None else int(np.sum(selected)),
            "Method": self.title.partition(": ")[0],
            "Population": self.population,
            "se_type": self.inference,
            "ll": self.diagnostics.get("log_likelihood"),
        }
        return known.get(key) if types.is_scalar(known.get(key)) else None

    def _row_names(self) -> list[str]:
        """Names that put an effect, or the main equation, on a regression's own rows.

        What tells the other rows apart comes first, in parentheses: maketables would read a colon
        as an interaction, and looks for a category at the end.
        """
        keys, main = qualifiers(self._table), list(self._headline.get("equation", []))
        keys = [key for key in keys if self._table[key].nunique(dropna=False) > 1]
        treatment = self._roles.treatment if self._roles.arm_word == "treatment" else None
        renamed = treatment is not None and str(treatment) not in set(self._table["term"])
        names = []
        for row in self._table.to_dict("records"):
            parts = [
                spell(row[key]) if key in ("equation", "statistic") else f"{key} {spell(row[key])}"
                for key in keys
                if pd.notna(row[key]) and not (key == "equation" and [row[key]] == main)
            ]
            term = str(treatment if renamed and row["term"] == "effect" else row["term"])
            names.append(f"({', '.join(parts)}) {term}" if parts else term)
        return names
