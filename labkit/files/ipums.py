"""An IPUMS extract: fixed-width records, and the XML codebook that says what is where.

ipumspy ignores a codebook's missing codes, and would hold other packages at old versions.
"""

import re
from collections.abc import Iterator
from typing import IO, Any
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa
from pyarrow import compute

from labkit.errors import InputError
from labkit.files.convert import convert
from labkit.files.delimited import read_delimited
from labkit.files.encodings import count_lines, pieces_of
from labkit.files.options import Options, enforce_cells
from labkit.files.stored import Stored
from labkit.findings import Report

# A quantity's special codes are given only in prose, in lines such as "99999999 = N.I.U."
_SPECIAL = re.compile(r"(?m)^\s*(-?\d[\d,]*(?:\.\d+)?) *= *(.*\S)")
_BLOCK = 1 << 22
_MISMATCH = "Check that the codebook and the data come from the same extract, and are whole."


def read_ipums(file: IO[bytes], codebook: IO[bytes], options: Options, report: Report) -> Stored:
    """The extract, whose data may also be CSV."""
    book = ElementTree.parse(codebook)
    if book.find(".//{*}fileStrc[@type='hierarchical']") is not None:
        raise InputError(
            "This extract is hierarchical: its households and persons are separate records. Ask "
            "IPUMS for a rectangular one, or read it with the ipumspy package."
        )
    variables = {var.get("name") or var.attrib["ID"]: var for var in book.iterfind(".//{*}var")}
    if not variables:
        raise InputError("The codebook lists no variables. Give the extract's DDI file (.xml).")
    if re.match(rb'"?[A-Za-z]\w*"?[,\r\n]', file.read(1000)):
        data = convert(read_delimited(file, options, report), options, report)
    else:
        places = {name: _place(variables[name]) for name in options.choose(variables)}
        enforce_cells(count_lines(file), len(places))
        cells: dict[str, list[pa.Array]] = {name: [] for name in places}
        for records in _records(file, max(_place(var)[1] for var in variables.values())):
            for name, place in places.items():
                cells[name].append(compute.binary_slice(records, *place))
        data = pd.DataFrame(
            {name: _column(cells.pop(name), name, variables[name]) for name in places}
        )
    return Stored(
        data,
        variable_labels={name: var.findtext("{*}labl") for name, var in variables.items()},
        value_labels={name: _labels(var) for name, var in variables.items()},
        declared={
            name: [(value, value) for value in _categories(var, "[@missing='Y']")]
            for name, var in variables.items()
        },
    )


def _records(file: IO[bytes], width: int) -> Iterator[pa.Array]:
    """The records, a piece of the file at a time."""
    above = 0
    for piece in pieces_of(file, _BLOCK):
        lines = piece.splitlines()
        if set(map(len, lines)) - {0, width}:
            row = next(at for at, line in enumerate(lines) if len(line) not in (0, width))
            raise InputError(
                f"Row {above + row + 1:,} has {len(lines[row]):,} characters, and the codebook "
                f"describes {width:,}. {_MISMATCH}"
            )
        above += len(lines)
        yield pa.array(filter(None, lines), pa.binary())


def _place(variable: ElementTree.Element) -> tuple[int, int]:
    (location,) = variable.findall("{*}location")
    return int(location.attrib["StartPos"]) - 1, int(location.attrib["EndPos"])


def _is_text(variable: ElementTree.Element) -> bool:
    return variable.find("{*}varFormat[@type='character']") is not None


def _column(parts: list[pa.Array], name: str, variable: ElementTree.Element) -> pd.Series:
    if not len(cells := pa.chunked_array(parts, pa.binary())):
        raise InputError(f"The file is empty. {_MISMATCH}")
    if _is_text(variable):
        return pd.Series([cell.decode("latin-1").strip() or None for cell in cells.to_pylist()])
    try:
        cells = compute.ascii_trim_whitespace(cells.cast(pa.string()))
        cells = compute.if_else(compute.equal(cells, ""), None, cells)
        # An identifier may have more digits than a number holds.
        if (compute.max(compute.binary_length(compute.ascii_ltrim(cells, "0"))).as_py() or 0) > 18:
            return cells.to_pandas()
        values = cells.cast(pa.int64()).to_pandas()
    except pa.ArrowInvalid as error:
        raise InputError(f"{name!r} should hold digits ({error}). {_MISMATCH}") from None
    return values / 10**decimals if (decimals := int(variable.get("dcml", 0))) else values


def _value(text: str, variable: ElementTree.Element) -> Any:
    """A code as the column has it, with the decimals that the file leaves implied."""
    if _is_text(variable) or not re.fullmatch(r"-?\d[\d,]*(\.\d+)?", text):
        return text
    return float(text.replace(",", "")) / 10 ** (0 if "." in text else int(variable.get("dcml", 0)))


def _categories(variable: ElementTree.Element, which: str = "") -> dict[Any, str]:
    return {
        _value(each.findtext("{*}catValu", "").strip(), variable): each.findtext("{*}labl", "")
        for each in variable.iterfind("{*}catgry" + which)
    }


def _labels(variable: ElementTree.Element) -> dict[Any, str]:
    special = _SPECIAL.findall(variable.findtext("{*}codInstr", ""))
    labels = {_value(code, variable): words for code, words in special} | _categories(variable)
    # Ages are labelled "1", "2" and so on, and are quantities all the same.
    return {value: words for value, words in labels.items() if _value(words, variable) != value}
