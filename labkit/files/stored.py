"""Typed columns, with what their file says about them, become the user's frame."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import InputError, listing, plain_value
from labkit.files.options import Options
from labkit.findings import Report


@dataclass
class Stored:
    """A file's columns and, by their names, its descriptions of them.

    `declared` has the ranges (low, high) that the file calls missing, and `widths` the bytes of
    each number that SAS has shortened. Columns in narrow types are to be `widened`.
    """

    data: pd.DataFrame
    variable_labels: Mapping[str, str | None] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)
    declared: Mapping[str, list[tuple[Any, Any]]] = field(default_factory=dict)
    widths: Mapping[str, int] = field(default_factory=dict)
    widened: bool = False


def finish(stored: Stored, options: Options, report: Report) -> pd.DataFrame:
    """The frame, with codes for no value as NaN and labelled columns as categories."""
    data, changed = stored.data, {}
    for name in data:
        labels, declared = stored.value_labels.get(name, {}), stored.declared.get(name, [])
        has_codes = bool(options.codes.of(name)) and name not in options.text
        if not (labels or declared or has_codes or stored.widened):
            continue
        column = data[name]
        coded = (
            options.codes.where(column, labels, stored.widths.get(name, 8))
            if has_codes
            else np.zeros(len(column), bool)
        )
        for low, high in declared:
            coded |= (column == low if low == high else column.between(low, high)).to_numpy()
        if coded.any():
            report.note(
                "taken_as_missing",
                f"Took {listing(column[coded].unique())} as missing in {int(coded.sum()):,} of "
                f"the values of {name!r}.",
            )
        if stored.widened:
            column = _widen(column)
        if coded.any():
            column = column.mask(coded)
            if isinstance(column.dtype, pd.CategoricalDtype):
                column = column.cat.remove_unused_categories()
        if labels and options.labels is not False:
            column = _labelled(column, labels, bool(options.labels), report)
        if stored.widened or labels or coded.any():
            changed[name] = column
    options.codes.report_unmatched(report)
    return pd.DataFrame(dict(data.items()) | changed) if changed else data


def _widen(column: pd.Series) -> pd.Series:
    """Full-width numbers, since a byte's square would overflow, and no empty text."""
    if column.dtype.kind in "if":
        return column.astype(f"{column.dtype.kind}8")
    return column.mask(column == "", np.nan) if column.dtype.kind == "O" else column


def _labelled(
    column: pd.Series, labels: Mapping[Any, str], always: bool, report: Report
) -> pd.Series:
    """A factor if its labels name its values one for one; indicators and quantities stay."""
    name, values = column.name, [plain_value(v) for v in sorted(column.dropna().unique())]
    words = {value: labels[value].strip() for value in values if value in labels}
    if not words:
        return column
    pairs = [f"{value} = {word!r}" for value, word in words.items()]
    key = ", ".join(pairs[:6]) + ", …" * (len(pairs) > 6)
    texts = [words.get(value) or str(value) for value in values]
    uses = Counter(texts)
    if not always:
        if set(values) <= {0, 1}:
            report.note("value_labels", f"{name!r} was kept as 0 and 1 ({key}).")
            return column
        if len(words) < len(values) or len(uses) < len(values):
            cause = "only some values have labels" if len(words) < len(values) else "labels repeat"
            report.warn(
                "labels_not_used",
                f"{name!r} was kept as numbers, because {cause} ({key}).",
                "Pass missing= for codes "
                "that stand for no value, labels=True for categories, or labels=False for numbers.",
            )
            return column
    # Values that share a label stay apart.
    names = [t if uses[t] == 1 else f"{t} ({v})" for v, t in zip(values, texts, strict=True)]
    if len(set(names)) < len(names):
        raise InputError(f"The labels of {name!r} cannot be told apart. Pass labels=False.")
    report.note(
        "value_labels",
        f"{name!r} was read as categories ({key}).",
        "labels=False keeps the numbers.",
    )
    return pd.Series(pd.Categorical(column, values).rename_categories(names), name=name)
