"""Find the table in a grid of cells: its header, and the rows that are data."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from pyarrow import compute

from labkit.errors import InputError, count
from labkit.files.arrow import holds, lengths_of
from labkit.files.cells import ABSENT, BLANKS, DASHES, EMPTY, NUMBER, WORD
from labkit.files.grid import Column, Grid
from labkit.files.options import Options
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, IntArray

_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale|totaal|sum|summe|gesamt|mean|average):?")
_NOT_WORDS = EMPTY | ABSENT | NUMBER


@dataclass
class Table:
    """The `rows` of data in a grid, and the columns' names by their place.

    `header` is the row of names, counted from 1 as the user does, or 0 if there is none.
    """

    grid: Grid
    header: int
    rows: IntArray
    names: dict[int, str]

    def filled(self, place: int) -> BoolArray:
        return lengths_of(self.grid.cells(place, self.rows)) > 0


def find_table(
    grid: Grid, options: Options, report: Report, known: dict[int, str] | None = None
) -> Table:
    """The table. If the grid lacks some columns, all the names must be `known` already."""
    rows = np.flatnonzero(grid.spans)
    if options.skip_rows:
        rows = rows[~np.isin(rows + 1, options.skip_rows)]
    if not len(rows):
        raise InputError("The file is empty.")
    header = options.header_row
    if header is None:
        header = _find_header(grid, rows[:300], options.codes.written()) + 1
    if header and header - 1 not in rows:
        raise InputError(
            f"header_row: the file has {count(len(grid.spans))}, and no row {header:,} that is "
            "neither empty nor skipped. The first row is 1."
        )
    if above := int((rows < header - 1).sum()):
        report.note(
            "skipped_rows", f"Skipped {count(above)} above the names: {grid.quote(rows[0])}."
        )
    names = grid.row(header - 1) if header else dict.fromkeys(grid.columns, "")
    table = Table(grid, header, rows[rows >= header], names)
    _skip_repeats(table, report)
    _skip_remarks(table, report)
    if not len(table.rows):
        raise InputError(f"The file has names in row {header}, and no rows of data below them.")
    if empty := int((grid.spans[table.rows[0] : table.rows[-1]] == 0).sum()):
        report.note("skipped_rows", f"Skipped {count(empty, 'empty row')}.")
    if grid.separator:
        _check_lengths(table, grid.lengths, report)
    names = {
        place: name for place, name in table.names.items() if name or table.filled(place).any()
    }
    table.names = known or dict(zip(names, clean_names(names.values(), report), strict=True))
    return table


def clean_names(names: Iterable[object], report: Report) -> list[str]:
    """Names without padding or line breaks, each present and each different."""
    plain = [unicodedata.normalize("NFC", " ".join(str(n).strip(BLANKS).split())) for n in names]
    taken, cleaned = set(plain), dict[str, None]()
    for place, name in enumerate(plain, 1):
        if name and name not in cleaned:
            cleaned[name] = None
            continue
        new = f"{name or 'column'}_{place}"
        while new in taken:
            new += "_"
        cleaned[new] = None
        cause = f"repeats the name {name!r}" if name else "has no name"
        text = f"Column {place} {cause}, and is called {new!r}."
        report.note("renamed_column", text, warn=bool(name))
    return list(cleaned)


def check_end(table: Table, options: Options) -> None:
    """Refuse a row to skip that is past the end, and a last row that sums up the others."""
    grid, last = table.grid, table.rows[-1]
    if (row := max(options.skip_rows, default=0)) > len(grid.spans):
        raise InputError(f"There is no row {row:,}: the file has {count(len(grid.spans))}.")
    for place, cell in grid.row(last).items() if len(table.rows) > 2 else ():
        if _TOTAL.fullmatch(cell) and holds(grid.cells(place, table.rows), [cell]).sum() == 1:
            raise InputError(
                f"The last row is labelled {cell!r}, so it seems to sum up the others. Leave it "
                f"out with skip_rows=[{last + 1}], or change the label if it is data."
            )


def _find_header(grid: Grid, top: IntArray, codes: list[str]) -> int:
    """The first row that spans most of the table. Titles and remarks above it do not."""
    spans = grid.spans[top]
    comments = np.array(compute.starts_with(grid.cells(min(grid.columns), top), "# "))
    header = int(((spans > spans.max() / 2) & ~comments).argmax())
    top = top[: header + 100]
    kinds = grid.kinds(top, codes).T
    numeric, words = kinds & NUMBER != 0, kinds & _NOT_WORDS == 0
    if header + 1 < len(top) and (kinds[header + 1] == ABSENT).any():
        # A row of units has a dash under each column that has none.
        words[header + 1] |= [cell in DASHES for cell in grid.row(top[header + 1]).values()]
    # The columns that hold numbers further down show which rows are not data.
    quantities = numeric[header + 2 :].sum(axis=0) > 4 * words[header + 2 :].sum(axis=0)
    if not quantities.any():
        quantities = numeric[header + 1 :].any(axis=0) & ~words[header + 1 :].any(axis=0)
    named = (words & quantities).sum(axis=1)
    if quantities.any() and not named[header]:
        cells = np.array(list(grid.row(top[header]).values()), object)[quantities]
        if not all(re.fullmatch(r"((19|20)\d\d)?", cell) for cell in cells):
            if header and named[header - 1] and len(grid.columns) == 2:
                return int(top[header - 1])
            raise InputError(
                f"Row {top[header] + 1} holds numbers where names are expected: "
                f"{grid.quote(top[header])}. Pass header_row= with the number of the row of "
                "names, or 0 if there is none."
            )
    for second in range(header + 1, len(top)):
        if numeric[second].any():
            break
        if named[second] > quantities.sum() / 3:
            return _one_of_two(grid, int(top[header]), int(top[second]))
        # Only a sparse row can be one more remark above the true names.
        if spans[second] > spans.max() / 2:
            break
    return int(top[header])


def _one_of_two(grid: Grid, first: int, second: int) -> int:
    """The header, where two rows look like names."""
    if grid.row(first) == grid.row(second):
        return first
    if grid.spans[second] > grid.spans[first]:
        return second
    raise InputError(
        f"Rows {first + 1} and {second + 1} both look like names: {grid.quote(first)}, and "
        f"{grid.quote(second)}. Pass header_row={second + 1} to use the second, skip_rows="
        f"[{second + 1}] to use the first, or header_row={first + 1} if the second is data."
    )


def _skip_repeats(table: Table, report: Report) -> None:
    """Where files were joined, the names come again."""
    repeats = table.rows if table.header else table.rows[:0]
    for place, name in table.names.items():
        if len(repeats):
            repeats = repeats[holds(table.grid.cells(place, repeats), [name])]
    if len(repeats):
        report.note("skipped_rows", f"Skipped {count(len(repeats))} that repeat the names.")
        table.rows = np.setdiff1d(table.rows, repeats)


def _skip_remarks(table: Table, report: Report) -> None:
    """Leave out comments, and footnotes that stand alone in a row."""
    grid, spans = table.grid, table.grid.spans[table.rows]
    width = max(len(grid.columns), grid.spans.max())
    if width == 1 or not (spans <= width / 2).any():
        return
    first = Column(grid, min(grid.columns), table.rows)
    words = ~first.where(_NOT_WORDS)
    lone = words & (spans == 1)
    # Under a column of labels, a lone label may be a person with nothing else recorded.
    if words[spans > 1].any():
        lone = np.logical_and.accumulate(lone[::-1])[::-1]
        lone &= np.array(compute.match_substring_regex(first.cells, r": |\s.*\s.*\s|^[#*]"))
    remarks = lone | (np.array(compute.starts_with(first.cells, "# ")) & (spans <= width / 2))
    remarks[len(remarks) - _scattered_footer(table, spans <= width / 2) :] = True
    if remarks.any():
        row = table.rows[remarks][0]
        report.warn(
            "skipped_remarks",
            f"Skipped {count(int(remarks.sum()))} of remarks, such as row {row + 1:,}: "
            f"{grid.quote(row)}.",
        )
        table.rows = table.rows[~remarks]


def _scattered_footer(table: Table, sparse: BoolArray) -> int:
    """How many last rows hold only a few words, if some stand alone under a column of numbers."""
    size = int(np.logical_and.accumulate(sparse[::-1]).sum())
    if not 0 < size <= min(20, len(sparse) / 2):
        return 0
    above = np.array(list(table.grid.seen(table.rows[:-size][-300:]).values()))
    kinds = table.grid.kinds(table.rows[-size:])
    only_words = np.asarray(np.isin(kinds, [WORD, EMPTY]).all(axis=0))
    kinds = kinds[:, np.logical_and.accumulate(only_words[::-1])[::-1]]
    strays = (kinds[above & (NUMBER | WORD) == NUMBER] == WORD) & (kinds[0] == EMPTY)
    return kinds.shape[1] if strays.any() else 0


def _check_lengths(table: Table, lengths: IntArray, report: Report) -> None:
    """Make sure that each row's cells stand under the names."""
    grid, rows = table.grid, table.rows
    width = int(lengths[table.header - 1 if table.header else rows[0]])
    beyond = [table.filled(place) for place in grid.columns if place >= width]
    if np.any(beyond):
        # R's write.table gives the column of row names no cell in the header.
        distinct = len(grid.cells(min(grid.columns), rows).unique())
        if grid.separator != "," and (lengths[rows] == width + 1).all() and distinct == len(rows):
            table.names = {place: table.names.get(place - 1, "") for place in table.names}
            return
        row = rows[np.any(beyond, axis=0)][0]
        raise InputError(
            f"Row {row + 1:,} has {lengths[row]} cells for {count(width, 'name')}: "
            f"{grid.quote(row)}. A value that holds {grid.separator!r} must be in quotation "
            f"marks. Mend the file, or pass separator=, header_row= or skip_rows=[{row + 1}]."
        )
    named = max((place + 1 for place, name in table.names.items() if name), default=width)
    if len(short := rows[lengths[rows] < named]):
        report.warn(
            "short_rows",
            f"{count(len(short))} had fewer cells than the {named} names (first row "
            f"{short[0] + 1:,}), and the last columns were taken as missing there.",
            "If cells were lost or the file was cut short, mend it or pass skip_rows=.",
        )
