"""A sheet's or a text file's cells, before anything is known of the table in them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
from pyarrow import compute

from labkit.errors import listing
from labkit.files.arrow import bytes_of, holds, lengths_of
from labkit.files.cells import ABSENT, BLANKS, kinds_of
from labkit.numerics.arrays import BoolArray, IntArray


@dataclass
class Grid:
    """The text of the columns that hold anything, by their place in the file.

    `spans` counts each row's filled cells. A text file also has a `separator`, and the `lengths` of
    its rows in cells. A workbook has the kinds of the cells that it `stored` as numbers or dates.
    """

    columns: dict[int, pa.ChunkedArray]
    spans: IntArray
    separator: str | None = None
    lengths: IntArray = field(default_factory=lambda: np.zeros(0, int))
    stored: dict[int, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, columns: Sequence[pa.StringArray]) -> "Grid":
        """The grid of these cells, without their padding."""
        whole = pa.concat_arrays(columns)
        if _is_padded(whole):
            columns = [compute.utf8_trim(c, BLANKS) if _is_padded(c) else c for c in columns]
            whole = pa.concat_arrays(columns)
        filled = (lengths_of(whole) > 0).reshape(len(columns), -1)
        used = np.flatnonzero(filled.any(axis=1)).tolist()
        spans = filled.sum(axis=0, dtype=np.int32)
        return cls({place: pa.chunked_array([columns[place]]) for place in used}, spans)

    def parts(self, place: int, rows: IntArray) -> list[pa.StringArray]:
        """Some rows of a column, in the blocks in which it was read. A run needs no copy."""
        column, start = self.columns[place], int(rows[0])
        is_run = rows[-1] == start + len(rows) - 1
        return (column.slice(start, len(rows)) if is_run else column.take(rows)).chunks

    def cells(self, place: int, rows: IntArray) -> pa.StringArray:
        return pa.concat_arrays(self.parts(place, rows))

    def kinds(
        self, rows: IntArray, codes: Sequence[str] = (), places: Collection[int] = ()
    ) -> np.ndarray:
        """The cells' kinds, by column and row, in some places or all. The codes are ABSENT."""
        places = places or self.columns
        cells = pa.concat_arrays([part for place in places for part in self.parts(place, rows)])
        kinds = kinds_of(cells)
        if self.stored:
            stored = np.concatenate([self.stored[place][rows] for place in places])
            kinds = np.where(stored, stored, kinds)
        kinds[holds(cells, codes)] = ABSENT
        return kinds.reshape(-1, len(rows))

    def seen(self, rows: IntArray, codes: Sequence[str] = ()) -> dict[int, int]:
        """For each column, every bit that its kinds have in these rows."""
        bits = np.bitwise_or.reduce(self.kinds(rows, codes), axis=1)
        return dict(zip(self.columns, bits.tolist(), strict=True))

    def row(self, row: int) -> dict[int, str]:
        return {place: cells[int(row)].as_py() for place, cells in self.columns.items()}

    def quote(self, row: int) -> str:
        return listing([cell[:60] for cell in self.row(row).values() if cell], most=4)


class Column:
    """Some rows of a column. The user's `codes` count as signs for no value."""

    def __init__(self, grid: Grid, place: int, rows: IntArray, codes: Sequence[str] = ()) -> None:
        self.grid, self.place, self.rows, self.codes = grid, place, rows, codes

    @cached_property
    def cells(self) -> pa.StringArray:
        return self.grid.cells(self.place, self.rows)

    @cached_property
    def kinds(self) -> np.ndarray:
        return self.grid.kinds(self.rows, self.codes, [self.place])[0]

    @cached_property
    def has(self) -> int:
        """Every bit that some cell's kind has."""
        return int(np.bitwise_or.reduce(self.kinds))

    def where(self, bits: int) -> BoolArray:
        return self.kinds & bits != 0

    def distinct(self, among: BoolArray) -> list[str]:
        return self.cells.filter(pa.array(among)).unique().to_pylist() if among.any() else []

    def example(self, bits: int) -> str:
        """The first cell of a kind, and where it is."""
        first = int(self.where(bits).argmax())
        return f"{self.cells[first].as_py()!r} in row {self.rows[first] + 1:,}"


def _is_padded(cells: pa.StringArray) -> bool:
    """Whether some cell may be. As int8, the bytes past ASCII lie below the space too."""
    return bool(bytes_of(cells)[0].view(np.int8).min() <= ord(" "))
