"""Arrow reads the columns that are plain numbers. It leaves alone any that needs a decision."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from labkit.files import cells as kind
from labkit.files.arrow import bytes_of, first_bytes, holds, is_digit, rebuilt
from labkit.files.options import Options
from labkit.files.table import Table

_SWAP_MARKS = bytes.maketrans(b".,", b",.")


def read_plain(table: Table, seen: dict[int, int], options: Options) -> dict[int, np.ndarray]:
    """The numbers, by their column's place. `seen` has the bits of each column's first cells."""
    alike, found = defaultdict(list), dict[int, np.ndarray]()
    for place, name in table.names.items():
        mark = _mark(seen.get(place, 0), options.decimal)
        if mark is not None and name not in options.text:
            alike[mark, tuple(options.codes.written(name))].append(place)
    # Short columns go end to end, since a thousand short calls take longer than a long one.
    step = 1 + 50_000 // len(table.rows)
    for (mark, codes), places in alike.items():
        for start in range(0, len(places), step):
            found |= _read(table, places[start : start + step], mark, codes)
    return found


def _mark(seen: int, decimal: str | None) -> str | None:
    """The decimal mark of plain numbers, which is "" for whole ones; None for anything else."""
    if seen & (kind.NUMBER | kind.WORD | kind.DEBIT | kind.DRESSED) != kind.NUMBER:
        return None
    if not seen & (kind.FRACTION | kind.BOTH | kind.EITHER):
        return ""
    return next((mark for mark in decimal or ".," if seen & kind.BOTH == kind.ONLY[mark]), None)


def _read(
    table: Table, places: list[int], mark: str, codes: Sequence[str]
) -> dict[int, np.ndarray]:
    parts = [part for place in places for part in table.grid.parts(place, table.rows) if len(part)]
    parts = [pa.concat_arrays(parts)] if len(places) > 1 else parts
    try:
        numbers = np.concatenate([_numbers(part, mark, codes) for part in parts])
    except ValueError:
        # Some column is not plain after all, and the others should not wait on it.
        halves = (places[::2], places[1::2]) if len(places) > 1 else ()
        return {at: v for half in halves for at, v in _read(table, half, mark, codes).items()}
    columns = dict(zip(places, numbers.reshape(len(places), -1), strict=True))
    for place, column in columns.items():
        if not mark and not (column.dtype == float and np.isnan(column).any()):
            columns[place] = column.astype(np.int64, copy=False)
    return columns


def _numbers(cells: pa.StringArray, mark: str, codes: Sequence[str]) -> np.ndarray:
    """Raises ValueError unless each cell is a plain number or has no value."""
    text, edges = bytes_of(cells)
    lengths = np.diff(edges)
    given = (lengths > 0) & ~holds(cells, codes)
    # Most of a survey's answers have one digit or two, which need no parser.
    own = text[edges[0] : edges[-1]]
    if not mark and len(own) == len(cells) and given.all() and is_digit(own).all():
        return own - ord("0")
    last = text.take(edges[1:] - 1, mode="clip")
    plain = given & is_digit(last)
    if (given & ~plain).any():
        others = cells.filter(pa.array(given & ~plain)).unique()
        if (kind.kinds_of(others) != kind.ABSENT).any():
            raise ValueError("A word is among the numbers.")
    if not mark:
        first = first_bytes(cells)
        if lengths.max() > 15 or ((first == ord("0")) & (lengths > 1)).any():
            raise ValueError("Arrow would lose the zeros of 007, or an identifier's last digits.")
        if lengths.max() <= 2 and (is_digit(first) | ~plain).all():
            small = 10 * (first - ord("0")) * (lengths == 2) + (last - ord("0"))
            return small if plain.all() else np.where(plain, small, np.nan)
    swapped = text.tobytes().translate(_SWAP_MARKS) if mark == "," else None
    cells, target = rebuilt(cells, text=swapped, only=plain), pa.float64() if mark else pa.int64()
    cells[:100].cast(target)  # Arrow is slow to fail, as it does at 1,234.5.
    return cells.cast(target).to_numpy(zero_copy_only=False)
