"""Variable labels: a file's descriptions of its columns, which tables and figures show."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import pandas as pd

KEY = "variable_labels"
_LONGEST = 60


class VariableLabels(dict[str, str]):
    """pandas deep-copies `attrs` at every step, which for a plain dict slows a wide frame."""

    def __deepcopy__(self, memo: Any) -> "VariableLabels":
        return VariableLabels(self)


def labels_of(data: pd.DataFrame, names: Iterable[Hashable]) -> dict[str, str]:
    """The labels of these columns, each on one short line and each different from the others."""
    given = data.attrs.get(KEY)
    if not isinstance(given, Mapping):
        return {}
    labels = {}
    for name in names:
        label = " ".join(str(given.get(name) or "").split()) or str(name)
        labels[str(name)] = label if len(label) <= _LONGEST else f"{label[: _LONGEST - 1]}…"
    uses = Counter(labels.values())
    return {
        name: label if uses[label] == 1 else f"{label} ({name})"
        for name, label in labels.items()
        if label != name and given.get(name)
    }


class Named(str):
    """Text that reads as a column's label. In quotes it is the name, which is what a user types."""

    name: str

    @classmethod
    def of(cls, name: str, labels: Mapping[str, str]) -> str:
        if name not in labels:
            return name
        named = cls(labels[name])
        named.name = name
        return named

    def __repr__(self) -> str:
        return repr(self.name)


def relabel(text: str, labels: Mapping[str, str]) -> str:
    """The text with labels in the place of names, where those stand as a term or before a value.

    A name inside a sentence or a formula stays, since a column may be called "mean" or "selected".
    """
    if not labels:
        return text
    names = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    openings = (":", ", ", ", by ", "^By ", "weighted by ", "for each ")
    start = "|".join(["^", *(f"(?<={words})" for words in openings)])
    as_term = rf"(?:{start})(?:C\(({names})\)|({names}))(?=\.?$|[:\[]|, | \()"
    before_value = rf"(?<![\w.])({names})(?= = | raises | lowers )"
    return re.sub(f"{as_term}|{before_value}", lambda m: labels[m[1] or m[2] or m[3]], text)
