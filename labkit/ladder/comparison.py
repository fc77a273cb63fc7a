"""Several methods' rows become one result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd

from labkit.errors import InputError, count
from labkit.findings import Finding, Report
from labkit.ladder import figures as ladder
from labkit.ladder.problems import merge
from labkit.plots.canvas import figure
from labkit.results import folding
from labkit.results.cells import Bracketed
from labkit.results.display import Display
from labkit.results.result import Result
from labkit.sample import arguments
from labkit.sample.labels import relabel
from labkit.sample.roles import Column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINT = ["estimate", "std_error", "p_value"]
_BOUNDS = ["lower", "upper", "se_lower", "se_upper"]
_VALUES = [*_POINT, *_BOUNDS, "ci_lower", "ci_upper"]
_OWN = ["step", "method", "population", "assumptions", "nobs", "reason", "warnings"]
_ON_ROWS = {"rows_missing", "outside_contrast", "zero_weights", "different_rows"}


@dataclass(frozen=True)
class Entry:
    """One method: its rows of a result, or the `reason` why it has none."""

    name: str
    population: str
    assumes: str
    step: str | None
    reason: str | None
    result: Result | None = None
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    findings: Sequence[Finding] = ()

    def table(self) -> pd.DataFrame:
        """The columns that say what each row is, and the values that methods share."""
        names = list(self.rows)
        keys = names[: min((names.index(v) for v in _VALUES if v in names), default=0)]
        if clash := set(keys) & set(_OWN):
            raise InputError(
                f"by: the table has a column {clash.pop()!r} of its own. Rename yours."
            )
        rows = self.rows.reindex(columns=[*keys, *_VALUES]).reset_index(drop=True)
        nobs: Any = None if self.result is None else self.result.nobs
        codes: Any = _warning_codes(self.findings)
        if self.result is not None and self.result.groups and len(rows):
            fits = [self.result.groups[value] for value in rows[self.result._roles.by]]
            nobs = [fit.nobs for fit in fits]
            bearing = {each.code for each in self.findings}
            codes = [
                _warning_codes([each for each in fit.findings if each.code in bearing])
                for fit in fits
            ]
        return (rows if len(rows) else rows.reindex([0])).assign(
            step=self.step,
            method=self.name,
            population=self.population,
            assumptions=self.assumes,
            nobs=nobs,
            reason=self.reason,
            warnings=codes,
        )


def _warning_codes(findings: Sequence[Finding]) -> str:
    return ", ".join(dict.fromkeys(each.code for each in findings if each.level == "warning"))


@dataclass(repr=False, eq=False, kw_only=True)
class Comparison(Result):
    """Several methods in one table.

    Attributes
    ----------
    results : dict
        Each method's own result, by its name.
    """

    results: dict[str, Result]

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the methods one under another, on `ax` or in a new figure, and return the axes."""
        if ax is not None:
            return super().plot(kind, ax)
        arguments.one_of("kind", "ladder" if kind is None else kind, self.plot_kinds)
        axes = figure("", size=(9.2, min(1.3 + 0.42 * len(self._table), 60)))
        super().plot(kind, axes)
        alt = ladder.describe(self._table, _labels(self._table), self._outcome)
        axes.figure.alt = relabel(alt, self._variable_labels())
        return axes

    def to_list(self) -> list[Result]:
        """The methods' own results. maketables calls this, and gives each a column."""
        return list(self.results.values())

    def _variable_labels(self) -> Mapping[str, str]:
        parts = (result._variable_labels() for result in self.results.values())
        return {name: label for part in parts for name, label in part.items()}

    def _joint(self) -> NoReturn:
        raise InputError(
            "The covariance between different methods' estimates is unknown. Ask one method's own "
            f"result, as in results[{next(iter(self.results))!r}]."
        )

    def _display(self) -> Display:
        return self._laid_out(self._table)

    def _folded_display(self) -> Display:
        # The layout hides which column holds the estimates, so the levels are folded before it.
        if (table := folding.folded(self._table)) is None:
            return self._display()
        display = self._laid_out(table.fillna({"warnings": ""}))
        return replace(display, footer=[*display.footer, folding.NOTICE])

    def _laid_out(self, table: pd.DataFrame) -> Display:
        footer = [f"Rows: {_span(self._table['nobs'])}."]
        if table["std_error"].notna().any():
            footer.append("Standard errors are in parentheses.")
        failed = table[table["reason"].notna()]
        for reason, names in failed.groupby("reason", sort=False)["method"]:
            footer.append(f"No answer from {'; '.join(names.unique())}. {reason}")
        said = Display(self.title, table, footer, self.level).reporting(self._report)
        footer, findings = list(said.footer), said.findings
        if "step" in table:
            footer.append("To see which method finds a known effect here, use lk.dgp.from_data.")
            # A dozen methods' notes would bury the table. Those on lost rows are needed to read it.
            findings = [f for f in findings if f.level == "warning" or f.code in _ON_ROWS]
            if rest := len(said.findings) - len(findings):
                footer.append(f"See .notes for {count(rest, 'further note')}.")
        audible = {finding.code for finding in findings}
        table = table.assign(warnings=[_among(codes, audible) for codes in table["warnings"]])
        if "step" in table or table["method"].is_unique:
            shown = _one_under_another(table)
        else:
            shown = _in_columns(table)
            alike = table.groupby(["population", "assumptions"], sort=False)["method"].unique()
            for (population, assumes), names in alike.items():
                footer.append(f"{'; '.join(names)}: for {population}. {assumes}")
        return replace(said, table=shown, footer=footer, findings=findings)


def _among(codes: str, audible: set[str]) -> str | None:
    return ", ".join(code for code in codes.split(", ") if code in audible) or None


def assemble(
    title: str, entries: Sequence[Entry], by: Column = None, outcome: str = ""
) -> Comparison:
    """One table, in the entries' order within each value of `by`, and each problem once.

    `outcome` labels the figure's axis; by default it is the results' own.
    """
    parts = [entry.table() for entry in entries]
    keys = dict.fromkeys(name for part in parts for name in part if name not in _VALUES + _OWN)
    results = {entry.name: entry.result for entry in entries if entry.result is not None}
    values = list(dict.fromkeys(value for result in results.values() for value in result.groups))
    if by is not None:
        parts = [_row_for(part, by, value) for value in values for part in parts]
    table = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    opening = ["step", "method", *keys, "population", "assumptions"]
    table = table[[*opening, *_VALUES, "nobs", "reason", "warnings"]]
    table = table.astype(dict.fromkeys(_VALUES, float) | {"nobs": "Int64"})
    table = table.drop(columns=[name for name in ("step", *keys) if table[name].isna().all()])
    first = next(iter(results.values()))
    if "quantile" in table:
        table["quantile"] = table["quantile"].astype(float)
    outcome = outcome or ", ".join(dict.fromkeys(result._outcome for result in results.values()))
    draw = partial(
        ladder.draw, table=table, labels=_labels(table), outcome=outcome, level=first.level
    )
    return Comparison(
        title=title,
        nobs=max(result.nobs for result in results.values()),
        population="as each row says",
        assumptions=[f"{entry.name}: {entry.assumes}" for entry in entries],
        inference="; ".join(dict.fromkeys(result.inference for result in results.values())),
        level=first.level,
        diagnostics={name: result.diagnostics for name, result in results.items()},
        _table=table,
        _report=_merge_reports(entries, results),
        _outcome=outcome,
        _headline={},
        _plots={"ladder": partial(draw, zoom=True), "full": partial(draw, zoom=False)},
        _roles=first._roles,
        _covariance=None,
        _degrees=np.full(len(table), np.inf),
        results=results,
    )


def _row_for(part: pd.DataFrame, by: Column, value: Any) -> pd.DataFrame:
    """One method's row for one value of `by`, which is there even if it has no answer."""
    if by in part and (part[by] == value).any():
        return part[part[by] == value]
    row = part[_OWN].head(1).assign(nobs=None).astype(object)
    row[by] = [value]
    if not row["reason"].iloc[0]:
        return row.assign(reason="It failed here: see the warnings.", warnings="group_failed")
    return row


def _merge_reports(entries: Sequence[Entry], results: dict[str, Result]) -> Report:
    report = merge({entry.name: entry.findings for entry in entries if entry.name in results})
    sizes = [result.nobs for result in results.values()]
    whole = entries[0].step is not None and not any(r.groups for r in results.values())
    if whole and min(sizes) < max(sizes):
        report.note(
            "different_rows",
            f"Left out different rows in different methods, which use from {min(sizes):,} to "
            f"{max(sizes):,}. Their answers may differ for that reason alone.",
            "To compare them on the same people, drop the incomplete rows first.",
            warn=min(sizes) < 0.9 * max(sizes),
        )
    return report


def _keys(table: pd.DataFrame) -> list[Any]:
    """The columns that tell one method's rows apart."""
    keys = [name for name in table if name not in _VALUES + _OWN]
    if "step" in table:
        return [name for name in keys if name not in ("term", "quantile")]
    answered = table[table["reason"].isna()]
    return [name for name in keys if answered[name].nunique(dropna=False) > 1]


def _labels(table: pd.DataFrame) -> list[str]:
    ours = {"term": "", **{key: f"{key} " for key in ("equation", "quantile", "statistic")}}
    openings = {key: ours.get(key, f"{key} = ") for key in _keys(table)}
    return [
        ", ".join(
            [row["method"]]
            + [f"{opening}{row[key]}" for key, opening in openings.items() if pd.notna(row[key])]
        )
        for row in table.to_dict("records")
    ]


def _answer(row: dict[str, Any]) -> Bracketed | str:
    if pd.notna(row["reason"]):
        return "no answer"
    if pd.isna(row["nobs"]):
        return "included"  # The line of a factor that has been folded.
    if pd.notna(row["lower"]):
        return Bracketed("[{}, {}]", (row["lower"], row["upper"]))
    if pd.isna(row["std_error"]):
        return Bracketed("{}", (row["estimate"],))
    return Bracketed("{} ({})", (row["estimate"], row["std_error"]))


def _one_under_another(table: pd.DataFrame) -> pd.DataFrame:
    shown = table[["method", *_keys(table), "population", "assumptions"]]
    return shown.rename(columns={"population": "for whom", "assumptions": "assumes"}).assign(
        **{"estimate or bounds": list(map(_answer, table.to_dict("records")))},
        ci_lower=table["ci_lower"],
        ci_upper=table["ci_upper"],
        warnings=table["warnings"],
    )


def _in_columns(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each term and a column for each method, as in a journal."""
    keys, rows = _keys(table), dict[tuple[Any, ...], dict[Any, Any]]()
    for row in table[table["reason"].isna()].to_dict("records"):
        key = tuple(None if pd.isna(row[name]) else row[name] for name in keys)
        # The space keeps a name such as "lower" from being taken for a tidy table's column.
        rows.setdefault(key, dict(zip(keys, key, strict=True)))[f"{row['method']} "] = _answer(row)
    columns = [*keys, *(f"{name} " for name in table["method"].unique())]
    lines = list(rows.values())
    # A term that only a later method has stays with the rest of its equation.
    equations = [line.get("equation") for line in lines]
    lines.sort(key=lambda line: equations.index(line.get("equation")))
    warned = table.dropna(subset="warnings").groupby("method")["warnings"].agg(", ".join)
    if len(warned):
        last = {f"{name} ": ", ".join(dict.fromkeys(c.split(", "))) for name, c in warned.items()}
        lines.append(last | dict.fromkeys(keys[:1], "warnings"))
    # As objects, so that a year beside a gap is not shown as 1991.0000.
    return pd.DataFrame(lines, columns=columns, dtype=object)


def _span(sizes: pd.Series) -> str:
    return " to ".join(f"{size:,}" for size in dict.fromkeys([sizes.min(), sizes.max()]))
