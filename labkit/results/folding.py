"""A factor's many levels take one line of a table, and no room in a figure."""

import re

import pandas as pd

# A factor with more rows than this is folded.
MOST_SHOWN = 10
NOTICE = "A factor with many levels takes one line. tidy() has a row for each level."
# As in state[T.Ohio], C(state)[Ohio]:age and C(state)[T.Ohio]:C(year)[T.1990].
_LEVEL = re.compile(r"\[T\..*?\](?=:|$)|(?<=\))\[.*?\](?=:|$)")
_FIRST_VALUES = ("estimate", "lower")


def _factors(table: pd.DataFrame) -> tuple[pd.Series, list[object], pd.Series] | None:
    """Each row's term without its level, the other keys, and how many rows share all of those."""
    values = [place for place, name in enumerate(table.columns) if name in _FIRST_VALUES]
    if len(table) <= MOST_SHOWN or "term" not in table.columns[: min(values, default=0)]:
        return None
    terms = table["term"].map(str)
    of_factor = terms.str.contains("[T.", regex=False) | terms.str.contains("C(", regex=False)
    stems = terms.map(lambda term: _LEVEL.sub("", term))
    keys = [name for name in table.columns[: values[0]] if name != "term"]
    alike = (of_factor & (stems != terms)).groupby([stems, *map(table.get, keys)], dropna=False)
    return stems, keys, alike.transform("sum")


def folded(table: pd.DataFrame) -> pd.DataFrame | None:
    """The table with one row for each factor of many levels, or None if it has no such factor."""
    table = table.reset_index(drop=True)
    if (found := _factors(table)) is None or not (many := found[2] > MOST_SHOWN).any():
        return None
    stems, keys, sizes = found
    short = table.assign(term=table["term"].astype(object))
    for name in table.columns.difference([*keys, "term"]):
        short[name] = short[name].where(~many)
    short.loc[many, "term"] = stems[many] + sizes[many].map(" ({:,} rows folded)".format)
    return short[~(many & short.duplicated([*keys, "term"]))]


def without_many_levels(table: pd.DataFrame) -> pd.DataFrame:
    """The other rows, if there are any."""
    found = _factors(table.reset_index(drop=True))
    others = [] if found is None else (found[2] <= MOST_SHOWN).tolist()
    return table[others] if any(others) else table
