"""The user's codes for no value, in every column or in some."""

import re
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from labkit.errors import InputError, listing, plain_value
from labkit.findings import Report

# As text, 9.999 may be a number in the thousands, so it is matched only as it is written.
_NUMERAL = re.compile(r"(?!-?\d+\.\d{3}$)-?\d+(\.\d+)?", re.ASCII)


def listed(value: Any) -> list[Any]:
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str | dict)
    return list(value) if several else [value]


class MissingCodes:
    """The argument `missing`, and which of its codes have matched nothing so far."""

    def __init__(self, missing: Any) -> None:
        self.by_column = dict(missing) if isinstance(missing, Mapping) else {}
        given = self.by_column if isinstance(missing, Mapping) else {None: missing}
        self._codes = {name: listed(codes) for name, codes in given.items()}
        pairs = [(name, code) for name, codes in self._codes.items() for code in codes]
        if not all(isinstance(code, str | Real) for _, code in pairs):
            raise InputError(
                "missing must list numbers or words, or give such a list for each column, as in "
                f"{{'wage': [-9]}}, not {missing!r}."
            )
        self._unmatched = dict.fromkeys(p for p in pairs if p[1] != "" and not pd.isna(p[1]))

    def of(self, name: str) -> list[Any]:
        return self._codes.get(name if self.by_column else None, [])

    def written(self, name: str | None = None) -> list[str]:
        """A column's codes as a text file would have them, or those of all columns."""
        lists = self._codes.values() if name is None else [self.of(name)]
        return [text for codes in lists for code in codes for text in _spellings(code) if text]

    def found(self, name: str, cells: Iterable[str]) -> set[str]:
        """Those of these cells that are the column's codes, which have now matched."""
        own = set(cells) & set(self.written(name))
        for code in self.of(name):
            if own & _spellings(code):
                self._match(name, code)
        return own

    def where(self, column: pd.Series, labels: Mapping[Any, str], width: int = 8) -> np.ndarray:
        """Where a typed column holds a code, or a value whose label is one.

        `width` is the number of bytes in which SAS stored it.
        """
        name, coded = str(column.name), np.zeros(len(column), bool)
        if types.is_bool_dtype(column):
            return coded
        for code in self.of(name):
            forms = [*_spellings(code), *(value for value in labels if labels[value] == code)]
            if not isinstance(code, str) or _NUMERAL.fullmatch(code):
                single = str(column.dtype).lower() in ("float32", "float[pyarrow]")
                forms += _as_stored(float(code) if isinstance(code, str) else code, single, width)
            if (matches := _is_in(column, forms)).any():
                self._match(name, code)
                coded |= matches
        return coded

    def report_unmatched(self, report: Report) -> None:
        for name in self._codes:
            if codes := [code for column, code in self._unmatched if column == name]:
                report.warn(
                    "unmatched_missing_code",
                    f"missing: no value {'that was read' if name is None else f'of {name!r}'} is "
                    f"{listing(codes, 'or')}.",
                    "Check the code against the codebook, since one that is missed counts as data.",
                )

    def _match(self, name: str, code: Any) -> None:
        self._unmatched.pop((name if self.by_column else None, code), None)


def _is_in(column: pd.Series, forms: list[Any]) -> np.ndarray:
    """Only a column of mixed or unusual values is compared as Python objects, which is slow."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
        return np.isin(column, [*{float(form) for form in forms if not isinstance(form, str)}])
    if isinstance(column.dtype, pd.StringDtype):
        return column.isin([form for form in forms if isinstance(form, str)]).to_numpy()
    return column.astype(object).isin(forms).to_numpy()


def _spellings(code: Any) -> set[str]:
    return {str(code), str(plain_value(code))}


def _as_stored(code: Any, single: bool, width: int) -> list[Any]:
    """What a number becomes in a file. In 32 bits, 999.99 is 999.98999023."""
    cut = 8 * (8 - width)
    forms = [code, float((np.float64(code).view(np.int64) >> cut << cut).view(np.float64))]
    # A column may have been widened since, but then a whole code must not match its neighbour.
    if abs(code) < 1e38 and (single or code % 1):
        forms.append(float(np.float32(code)))
    return forms
