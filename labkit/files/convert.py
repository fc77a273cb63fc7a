"""Columns of text become numbers, booleans, dates or labels."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from labkit.errors import InputError, count, listing
from labkit.files import cells as kind
from labkit.files.arrow import bytes_of, holds, lengths_of, rebuilt
from labkit.files.cells import BOTH, EITHER, NO_VALUE
from labkit.files.grid import Column
from labkit.files.marks import Marks
from labkit.files.numbers import read_plain
from labkit.files.options import Options, require_columns
from labkit.files.table import Table, check_end
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray

_TRUTHS = {
    **dict.fromkeys(("true", "wahr", "vrai", "verdadero", "1"), True),
    **dict.fromkeys(("false", "falsch", "faux", "falso", "0"), False),
}


def convert(table: Table, options: Options, report: Report) -> pd.DataFrame:
    """Give each of the chosen columns its type."""
    check_end(table, options)
    require_columns("text", options.text, table.names.values())
    chosen = options.choose(table.names.values())
    seen = table.grid.seen(table.rows[:100], options.codes.written())
    plain, columns = read_plain(table, seen, options), {}
    for place, name in table.names.items():
        if place in seen:  # With columns=, the grid lacks some.
            columns[name] = Column(table.grid, place, table.rows, options.codes.written(name))
        if place in plain:  # Arrow has shown that the rest are like the first rows.
            columns[name].has = seen[place]
    typed = {name: column for name, column in columns.items() if name not in options.text}
    marks, converted = Marks.of(typed, table.grid.separator, report), {}
    for name in chosen:
        reader = _Reader(name, columns[name], options, report)
        if (numbers := plain.get(columns[name].place)) is not None:
            converted[name] = reader.plain(numbers, marks)
        else:
            converted[name] = reader.read(marks) if name in typed else reader.labels([])
    # Copying gathers the columns in blocks, which pandas wants if there are many.
    return pd.DataFrame(converted, copy=len(converted) > 50)


class _Reader:
    """Reads one column."""

    def __init__(self, name: str, column: Column, options: Options, report: Report) -> None:
        self.name, self.column, self.options, self.report = name, column, options, report
        # The cells that keep the column from being numbers.
        self.misfit = kind.WORD | (0 if column.has & kind.NUMBER else kind.DEBIT)
        if options.decimal:
            self.misfit |= BOTH ^ kind.ONLY[options.decimal]

    def read(self, marks: Marks) -> Any:
        column = self.column
        if column.has & self.misfit or column.has & BOTH == BOTH:
            return self._words()
        if column.has & kind.DATE:
            return self._dates()
        if self._is_identifier():
            return self.labels(kind.MISSING + kind.ERRORS)
        return self._numbers(self.options.decimal or marks.decide(self.name, column))

    def labels(self, signs: list[str]) -> pd.Series:
        """The cells as text, with these signs for no value and the user's own left out."""
        column, signs = self.column, [*signs, *self.column.codes]
        absent = column.where(kind.EMPTY)
        if column.has & kind.ABSENT:
            self._note_missing(coded := holds(column.cells, signs))
            absent |= coded
        labels = rebuilt(column.cells, only=~absent).to_pandas()
        if bytes_of(column.cells)[0].max() > 127:  # An accent may be written in two ways.
            codes, distinct = labels.factorize(use_na_sentinel=False)
            labels = pd.Series(distinct.str.normalize("NFC")[codes])
        # Before version 3, pandas would have None there.
        return labels.mask(absent, np.nan) if labels.dtype == object else labels

    def plain(self, numbers: np.ndarray, marks: Marks) -> np.ndarray:
        """The numbers that Arrow read, once the report has what it should know of them."""
        if not self.options.decimal:
            marks.decide(self.name, self.column)  # Another column may have the other mark.
        if numbers.dtype == float and (gaps := np.isnan(numbers)).any():
            self._note_missing(gaps & (lengths_of(self.column.cells) > 0))
        return numbers

    def _present(self) -> BoolArray:
        """The cells that have a value, where every sign for none counts."""
        if self.column.has & kind.ABSENT:
            self._note_missing(self.column.where(kind.ABSENT))
        return ~self.column.where(NO_VALUE)

    def _is_identifier(self) -> bool:
        """Whether the digits are codes that would lose something as numbers."""
        column = self.column
        spoilt = column.has & (kind.LEADING_ZERO | kind.LONG)
        if not spoilt or column.has & kind.NOT_DIGITS:
            return False
        # A column with no gaps can be integers, which hold more digits than a float does.
        fits = compute.max(compute.binary_length(column.cells)).as_py() < 19
        if spoilt == kind.LONG and fits and not column.has & NO_VALUE:
            return False
        text = f"{self.name!r} was kept as text, for codes such as {column.example(spoilt)}."
        self.report.note("codes_kept_as_text", text)
        return True

    def _numbers(self, mark: str) -> np.ndarray:
        column = self.column
        cells = self._undress() if column.has & kind.DRESSED else column.cells
        if column.has & (BOTH | EITHER):
            cells = self._with_point(cells, mark)
        if not column.has & (NO_VALUE | kind.FRACTION | kind.DOUBT[mark]):
            with suppress(pa.ArrowInvalid):  # They may be too large for integers.
                return np.array(cells.cast(pa.int64()))
        if not (present := self._present()).any():
            self.report.note("empty_column", f"{self.name!r} has no values.")
        return np.array(rebuilt(cells, only=present).cast(pa.float64()))

    def _with_point(self, cells: pa.StringArray, mark: str) -> pa.StringArray:
        """The cells with no mark of thousands, and a point as the decimal mark."""
        if mark == ".":
            return compute.replace_substring(cells, ",", "")
        mended = compute.replace_substring(compute.replace_substring(cells, ".", ""), ",", ".")
        # A number that a workbook stored as one has a point already, and no mark among its bits.
        return compute.if_else(self.column.where(BOTH | EITHER), mended, cells)

    def _undress(self) -> pa.StringArray:
        name, column = self.name, self.column
        dressed = "".join(column.distinct(column.where(kind.DRESSED)))
        if signs := sorted(sign for sign in kind.CURRENCIES if sign in dressed):
            text = f"Dropped {listing(signs)} from {name!r}."
            self.report.note("currency_dropped", text, warn=len(signs) > 1)
        if column.has & kind.DEBIT:
            self.report.warn(
                "read_as_negative",
                f"{name!r} has {column.example(kind.DEBIT)}, and such cells were read as negative "
                "numbers.",
                f"If they are labels, pass text=[{name!r}].",
            )
        written = column.cells.dictionary_encode()
        plain = [kind.undressed(cell) for cell in written.dictionary.to_pylist()]
        return pa.array(plain).take(written.indices)

    def _dates(self) -> pd.Series:
        """A workbook's dates. Among numbers, a date is what Excel made of something like 1.5."""
        column = self.column
        if not column.has & kind.NUMBER:
            return pd.to_datetime(column.cells.to_pandas().where(self._present()), format="ISO8601")
        self.report.warn(
            "dates_among_numbers",
            f"{self.name!r} mixes numbers and dates (see row "
            f"{column.rows[column.where(kind.DATE)][0] + 1:,}), so it was kept as text. Excel may "
            "have turned some numbers into dates.",
        )
        return self.labels(kind.MISSING)

    def _words(self) -> pd.Series:
        name, column = self.name, self.column
        filled = ~column.where(NO_VALUE)
        if self._all_are(lambda word: word.lower() in _TRUTHS, filled):
            true = [word for word in column.distinct(filled) if _TRUTHS[word.lower()]]
            truth, present = pd.Series(holds(column.cells, true)), self._present()
            return truth if present.all() else truth.astype("boolean").where(present)
        if column.has & kind.NUMBER:
            # Half of the wages may be one word, such as "not working", so distinct cells count too.
            numeric = column.where(kind.NUMBER)
            share = numeric[filled].mean()
            if share > 0.6 or len(column.distinct(numeric)) > 0.6 * len(column.distinct(filled)):
                self._explain_text()
        are_initials = self._all_are(re.compile("[A-Z]{2}").fullmatch, filled)
        if are_initials and holds(column.cells, ["NA"]).any():
            self.report.warn(
                "ambiguous_na",
                f"'NA' in {name!r} was taken as missing.",
                f"If it is a code like the others, pass text=[{name!r}].",
            )
        return self.labels(kind.MISSING + kind.ERRORS)

    def _all_are(self, test: Callable[[str], object], among: BoolArray) -> bool:
        """Whether these cells all pass a test. The first of them usually settles it."""
        first = self.column.cells[int(among.argmax())].as_py()
        return bool(test(first)) and all(map(test, self.column.distinct(among)))

    def _explain_text(self) -> None:
        """Say why a column that is mostly numbers is not read as numbers."""
        name, column = self.name, self.column
        strays = column.distinct(column.where(self.misfit))
        if not strays:
            raise InputError(
                f"{name!r} mixes decimal marks: {column.example(kind.ONLY['.'])} and "
                f"{column.example(kind.ONLY[','])}. Mend the file, or pass text=[{name!r}]."
            )
        codes = len(strays) <= 3 and not re.search(r"\d", "".join(strays))
        self.report.warn(
            "stray_text",
            f"{name!r} is mostly numbers, but was kept as text because of "
            f"{column.example(self.misfit)}.",
            f"If that stands for no value, pass missing={strays!r}." if codes else "Mend the file.",
        )

    def _note_missing(self, absent: BoolArray) -> None:
        if signs := [sign for sign in self.column.distinct(absent) if sign]:
            own = self.options.codes.found(self.name, signs)
            # A dash is zero in an accountant's table, and an error is a formula that went wrong.
            unsure = {*kind.ERRORS, *kind.DASHES, "None", "none", "NONE"} - own
            self.report.note(
                "taken_as_missing",
                f"Took {listing(signs)} as missing in {count(int(absent.sum()))} of {self.name!r}.",
                warn=not unsure.isdisjoint(signs),
            )
