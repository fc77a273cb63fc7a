"""A sheet of an .xlsx, .xls or .ods workbook becomes a table of cells.

pandas' engines for Excel are used directly. read_excel would first fill in every cell up to a stray
one in the far corner, and would not say which cells are errors, merged or never calculated.
calamine reads all three formats, but gives an error as an empty cell, and ends the whole process
when an .ods repeats a long text past the memory.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice, zip_longest
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np
import pyarrow as pa

from labkit.errors import InputError, count, listing, plain_value
from labkit.files.cells import DATE, FRACTION, NUMBER
from labkit.files.grid import Grid
from labkit.files.options import Options, enforce_bytes, enforce_cells
from labkit.files.table import Table, find_table
from labkit.findings import Report
from labkit.sample import arguments

Rows = Iterator[tuple[int, Sequence[Any]]]
_MERGED = re.compile(rb'mergeCell ref="[A-Z]+\d+:[A-Z]+(\d+)"')
# A cell with a formula and no value. A formula that gave empty text has the type "str".
_UNSAVED = re.compile(
    rb'c r="[A-Z]+(\d+)"(?![^>]*t="str")[^>]*>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[\w:]+>)'
    rb"(?!\s*<(?:\w+:)?v>[^<])"
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


@dataclass
class Sheet:
    """`rows` gives each row's number, from 1, and its values, with None for an empty cell.

    Once they have been read, `merged` has the last row of each merged range, and `unsaved` the row
    of each formula that has no value.
    """

    name: str
    visible: bool
    rows: Callable[["Sheet"], Rows]
    merged: list[int] = field(default_factory=list)
    unsaved: list[int] = field(default_factory=list)


def read_workbook(kind: str, file: IO[bytes], options: Options, report: Report) -> Table:
    """The sheet that was named, or the only visible one that holds a table."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # They are about styles.
        sheets = {"Excel": _xlsx, "Excel 97": _xls, "OpenDocument": _ods}[kind](file)
        sheet = _choose({sheet.name: sheet for sheet in sheets}, options.sheet, report)
        table = find_table(_grid(sheet), options, report)
    if merged := [row for row in sheet.merged if table.header < row <= table.rows[-1] + 1]:
        report.warn(
            "merged_cells",
            f"The table has {count(len(merged), 'range')} of merged cells, such as in row "
            f"{min(merged):,}. The first cell of each has the value, and the rest are missing.",
            "Unmerge them and fill them in, or use ffill() on those columns.",
        )
    if unsaved := [row for row in sheet.unsaved if row > table.header]:
        report.warn(
            "unsaved_formulas",
            f"The table has {count(len(unsaved), 'formula')} with no saved value, such as in row "
            f"{min(unsaved):,}. Those cells are missing.",
            "Open the workbook in a spreadsheet program and save it, which calculates them.",
        )
    return table


def _choose(sheets: dict[str, Sheet], wanted: str | None, report: Report) -> Sheet:
    if wanted is not None:
        arguments.one_of("sheet", wanted, sheets)
        return sheets[wanted]
    tables = [
        name
        for name, sheet in sheets.items()
        if sheet.visible
        and sum(len(row) - row.count(None) > 1 for _, row in islice(sheet.rows(sheet), 100)) > 1
    ]
    if len(tables) > 1:
        raise InputError(
            f"The workbook has tables in the sheets {listing(tables, most=20)}. Choose one, as in "
            f"sheet={tables[0]!r}."
        )
    name = next(iter(tables or sheets))
    if len(sheets) > 1:
        report.note("sheet_chosen", f"Read the sheet {name!r}, of {listing(sheets)}.")
    return sheets[name]


def _grid(sheet: Sheet) -> Grid:
    rows: list[Sequence[Any]] = []
    width = size = 0
    for number, row in sheet.rows(sheet):
        if used := max((at for at, value in enumerate(row, 1) if value is not None), default=0):
            width, size = max(width, used), size + sum(len(v) for v in row if isinstance(v, str))
            enforce_cells(number, width)
            enforce_bytes(size, "Unpacked, the sheet's text has at least")
            rows += [()] * (number - 1 - len(rows)) + [row[:used]]
    if not rows:
        raise InputError("The file is empty.")
    columns = list(zip_longest(*rows))
    texts = [["" if v is None else str(plain_value(v)) for v in column] for column in columns]
    grid = Grid.of([pa.array(column, pa.string()) for column in texts])
    grid.stored = {at: np.array([*map(_kind, columns[at])], np.uint16) for at in grid.columns}
    return grid


def _kind(value: Any) -> int:
    """The kind of a date or a number, and 0 for anything else."""
    if type(value) in (int, float):
        return NUMBER | FRACTION * bool(value % 1 or abs(value) >= 2**53)
    return DATE if isinstance(value, datetime.date) else 0


def _xlsx(file: IO[bytes]) -> list[Sheet]:
    from openpyxl import load_workbook

    def rows(source: Any, sheet: Sheet) -> Rows:
        source.reset_dimensions()  # Some programs state them wrongly.
        for number, row in enumerate(source.iter_rows(values_only=True), 1):
            if number > 2**20:
                raise ValueError("it has more rows than a sheet can")
            yield number, row
        xml = source._get_source().read()
        sheet.merged, sheet.unsaved = ([*map(int, p.findall(xml))] for p in (_MERGED, _UNSAVED))

    book = load_workbook(file, read_only=True, data_only=True)
    return [Sheet(s.title, s.sheet_state == "visible", partial(rows, s)) for s in book.worksheets]


def _xls(file: IO[bytes]) -> list[Sheet]:
    import xlrd

    content = file.read()
    if not any(name.encode("utf-16-le") in content for name in ("Workbook", "WORKBOOK", "Book")):
        raise InputError(
            "This Microsoft Office file is damaged, has a password, or is not an .xls workbook. "
            "Save it as .xlsx or CSV, with no password."
        )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.value == "" else cell.value

    def rows(source: Any, sheet: Sheet) -> Rows:
        sheet.merged = [last for _, last, _, _ in source.merged_cells]
        return enumerate(([value(cell) for cell in row] for row in source.get_rows()), 1)

    settings = {"ragged_rows": True, "formatting_info": True, "logfile": io.StringIO()}
    book = xlrd.open_workbook(file_contents=content, **settings)
    return [Sheet(s.name, not s.visibility, partial(rows, s)) for s in book.sheets()]


def _ods(file: IO[bytes]) -> list[Sheet]:
    """OpenDocument writes equal rows or cells once, with a count, so each count is checked."""

    def rows(source: ElementTree.Element, sheet: Sheet) -> Rows:
        number, sheet.merged, sheet.unsaved = 0, [], []
        for row in source.iter(f"{_TABLE}table-row"):
            height, width = int(row.get(f"{_TABLE}number-rows-repeated", 1)), 0
            values: list[Any] = []
            for cell in row:
                repeats = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                down, across = (
                    int(cell.get(f"{_TABLE}number-{way}-spanned", 1)) for way in ("rows", "columns")
                )
                sheet.merged += [number + down] * (down * across > 1)
                if (value := _ods_value(cell)) is not None:
                    enforce_cells(number + height, width + repeats)
                    values += [None] * (width - len(values)) + [value] * repeats
                elif cell.get(f"{_TABLE}formula") and not len(cell):
                    sheet.unsaved.append(number + 1)
                width += repeats
            yield from ((number + step + 1, values) for step in range(height if values else 0))
            number += height

    with zipfile.ZipFile(file) as archive:
        root = ElementTree.fromstring(archive.read("content.xml"))
    styles = root.iterfind(f".//{{*}}table-properties[@{_TABLE}display='false']/..")
    hidden = {v for style in styles for key, v in style.items() if key.endswith("}name")}
    return [
        Sheet(
            s.attrib[f"{_TABLE}name"], s.get(f"{_TABLE}style-name") not in hidden, partial(rows, s)
        )
        for s in root.iter(f"{_TABLE}table")
    ]


def _ods_value(cell: ElementTree.Element) -> Any:
    kind = cell.get(f"{_OFFICE}value-type")
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    for space in cell.iterfind(".//{*}s"):
        space.text = " "
    return "\n".join("".join(line.itertext()) for line in cell.iterfind("{*}p")) or None
