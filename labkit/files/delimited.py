"""CSV and its relatives become a table of cells. Arrow parses them, a block at a time."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import IO

import numpy as np
import pyarrow as pa
from pyarrow import csv

from labkit.errors import InputError
from labkit.files.encodings import PIECE, as_utf8, count_lines
from labkit.files.grid import Grid
from labkit.files.options import Options, enforce_bytes, enforce_cells
from labkit.files.table import Table, find_table
from labkit.findings import Report

# The comma is last, and loses a tie, because it is also a decimal mark.
_SEPARATORS = b"\t;|,"
_INSIDE = rb'[^"]*(?:""[^"]*)*'
_HEAD_LINES = 1000
_BLOCK = 1 << 22  # The bytes that Arrow is given at a time.


def read_delimited(file: IO[bytes], options: Options, report: Report) -> Table:
    height = count_lines(file)
    blocks = _blocks(as_utf8(file, options.encoding, report), height, options, report)
    if not options.columns:
        return find_table(_joined(list(blocks)), options, report)
    # The first rows show where the chosen columns are, so that the others need not be kept.
    top = find_table(head := next(blocks), options, early := Report())
    report.absorb(finding for finding in early.findings if finding.code == "renamed_column")
    chosen, last = set(options.choose(top.names.values())), max(top.names)
    enforce_cells(height, len(chosen))
    # The first and last columns show what is wrong with a row. Others show the decimal mark.
    kept = {min(head.columns), *{has: at for at, has in head.seen(top.rows).items()}.values()}
    kept |= {place for place, name in top.names.items() if name in chosen}
    narrow = [
        replace(b, columns={at: c for at, c in b.columns.items() if at in kept or at >= last})
        for b in chain([head], blocks)
    ]
    return find_table(_joined(narrow), replace(options, header_row=top.header), report, top.names)


def _blocks(text: Iterator[bytes], height: int, options: Options, report: Report) -> Iterator[Grid]:
    """The file in grids of whole rows. The first is short, and shows how the file is laid out."""
    raw, separator = _head(text), (options.separator or "").encode()
    if hint := re.match(rb'"?sep=([ -~\t])"?[,;\t]*(?=\n)', raw):
        raw, separator = raw[hint.end() :], separator or hint[1]
    separator = separator or _find_separator(raw, options)
    # Arrow splits at one byte, so ASCII's own "unit separator" stands in for a longer sign.
    mark = separator if len(separator) == 1 else b"\x1f"
    width = int(_lengths(_tidy(raw, separator), mark).max())
    row, size = 0, max(_BLOCK, len(raw))
    while raw:
        block = _tidy(raw, separator)
        cells = _cells_with_breaks(block, mark)
        if cells and cells[-1].end() == len(block) and (more := _take(text, len(raw))):
            raw += more  # The block ended inside a quoted cell.
            continue
        _check_quotes(cells, mark, width, row, report)
        yield (grid := _parse(block, mark, width, height, options))
        raw, row = _take(text, size), row + len(grid.spans)


def _head(text: Iterator[bytes]) -> bytes:
    pieces, lines = [], 0
    while lines < _HEAD_LINES and (piece := next(text, b"")):
        pieces.append(piece)
        lines += piece.count(b"\n")
    return b"".join(pieces) or b"\n"


def _take(text: Iterator[bytes], size: int) -> bytes:
    return b"".join(islice(text, 1 + size // PIECE))


def _joined(blocks: list[Grid]) -> Grid:
    def part(block: Grid, place: int) -> pa.Array:
        is_empty = place not in block.columns
        return pa.repeat("", len(block.spans)) if is_empty else block.columns[place].chunk(0)

    places = sorted({place for block in blocks for place in block.columns})
    columns = {place: pa.chunked_array(part(block, place) for block in blocks) for place in places}
    spans = np.concatenate([block.spans for block in blocks])
    lengths = np.concatenate([block.lengths for block in blocks])
    return Grid(columns, spans, blocks[0].separator, lengths)


def _tidy(block: bytes, separator: bytes) -> bytes:
    """The block as Arrow wants it: one byte between cells, and no spaces before a quoted one."""
    if separator == b" ":
        return re.sub(rb'(?m)("%b")|^ +| +$|( ) +' % _INSIDE, rb"\1\2", block)
    if len(separator) > 1:
        stand_in = re.compile(b'("%b")|%b' % (_INSIDE, separator))
        block, separator = stand_in.sub(lambda found: found[1] or b"\x1f", block), b"\x1f"
    text = np.frombuffer(block, np.uint8)  # Python's search for two bytes takes ten times as long.
    if b'"' in block and ((text[:-1] == ord(" ")) & (text[1:] == ord('"'))).any():
        return re.sub(rb'(?<![^%b\n]) *("%b")' % (re.escape(separator), _INSIDE), rb"\1", block)
    return block


def _quoted(separators: bytes) -> bytes:
    """The pattern of a cell in quotation marks, which count only at the start of a cell."""
    return rb'"(?<![^%b\n]")%b"' % (re.escape(separators), _INSIDE)


def _lines(block: bytes, separators: bytes) -> list[bytes]:
    """A line for each row, with a letter in the place of each quoted cell."""
    return re.sub(_quoted(separators), b"q", block).split(b"\n")[:-1]


def _lengths(block: bytes, separator: bytes) -> np.ndarray:
    return np.array([line.count(separator) + 1 for line in _lines(block, separator)])


def _find_separator(head: bytes, options: Options) -> bytes:
    """The separator that splits the most rows into one and the same number of cells."""
    lines = [line for line in _lines(head, _SEPARATORS + b" ")[:_HEAD_LINES] if line]

    def agreement(counts: list[int]) -> float:
        split = Counter(filter(None, counts))
        # Rows may lack their last cells, so any that splits counts for something.
        return (split.total() + 0.5 * max(split.values(), default=0)) / max(len(lines), 1)

    marks = [mark for mark in _SEPARATORS if mark in head] or b","
    scores = {mark: agreement([line.count(mark) for line in lines]) for mark in marks}
    best = max(scores, key=scores.__getitem__)
    if scores[best] > 0.5:
        return bytes([best])
    if agreement([max(len(line.split()) - 1, 0) for line in lines]) > 1.4:
        return b" "
    first = lines[0].replace(b" ", b"") if lines else b""
    is_record = len(first) >= 8 and len(re.findall(rb"\d", first)) > len(first) / 2
    if is_record and len(set(map(len, lines))) <= 3 and options.header_row is None:
        raise InputError(
            "This looks like a fixed-width file: it has no names and no separators, so only a "
            "codebook can say where each column lies. For an IPUMS extract, put its .xml codebook "
            "beside it or pass codebook=. Otherwise use pandas.read_fwf with the columns' places, "
            "or pass header_row=0 if the file is one column."
        )
    return bytes([best]) if scores[best] else b","


def _cells_with_breaks(block: bytes, separator: bytes) -> list[re.Match[bytes]]:
    """The quoted cells that run past their line, which then has an odd number of quotes."""
    if b'"' not in block:
        return []
    text = np.frombuffer(block, np.uint8)
    starts = np.append(0, np.flatnonzero(text[:-1] == ord("\n")) + 1)
    if not (np.add.reduceat((text == ord('"')).view(np.uint8), starts, dtype=np.uint8) % 2).any():
        return []
    return [cell for cell in re.finditer(_quoted(separator) + b"?", block) if b"\n" in cell[0]]


def _check_quotes(
    cells: list[re.Match[bytes]], separator: bytes, width: int, above: int, report: Report
) -> None:
    """A stray quotation mark makes one cell of all the rows down to the next one."""
    for cell in cells:
        inner = cell[0].split(b"\n")[1:-1]
        after = cell.string[cell.end() : cell.end() + 9].lstrip(b" " * (separator != b" "))
        closed = cell[0].endswith(b'"') and after[:1] in (separator, b"\n")
        holds_rows = width > 2 and {line.count(separator) + 1 for line in inner} == {width}
        if closed and (not holds_rows or "rows_in_a_cell" in [f.code for f in report.findings]):
            continue
        row = above + cell.string.count(b"\n", 0, cell.start()) + 1
        if not closed:
            raise InputError(
                f"A quotation mark in row {row:,} is not closed, and swallows the rows below. "
                "Remove it."
            )
        report.warn(
            "rows_in_a_cell",
            f"A quoted cell in row {row:,} has {len(inner) + 2:,} lines that look like rows.",
            "If they are rows, remove the quotation marks around them.",
        )


def _parse(block: bytes, separator: bytes, width: int, height: int, options: Options) -> Grid:
    """Arrow needs rows of one length, so if they are not, the short ones are filled out."""
    # With columns=, only a block at a time has every column.
    kept = 1 if options.columns else height
    try:
        grid = _parse_even(block, separator, width, kept)
        lengths = np.full(len(grid.spans), width)
    except pa.ArrowInvalid:
        lengths = _lengths(block, separator)
        width = int(lengths.max())
        enforce_cells(len(lengths), width)
        enforce_bytes(height * width, "With its rows filled out, the file has")
        rows = re.findall(rb'((?:[^"\n]+|%b|")*)\n' % _quoted(separator), block)
        gaps = (width - lengths).tolist()
        even = b"".join(row + separator * gap + b"\n" for row, gap in zip(rows, gaps, strict=True))
        grid = _parse_even(even, separator, width, kept)
    return replace(grid, separator=separator.decode(), lengths=lengths)


def _parse_even(block: bytes, separator: bytes, width: int, height: int) -> Grid:
    """Every cell as text, if a table of this width and height is within the limit."""
    enforce_cells(height, width)
    names = [str(place) for place in range(width)]
    table = csv.read_csv(
        pa.BufferReader(block),
        csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
        csv.ParseOptions(
            delimiter=separator.decode(), newlines_in_values=True, ignore_empty_lines=False
        ),
        csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
    )
    return Grid.of(table.combine_chunks().to_batches()[0].columns)
