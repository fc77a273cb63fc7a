"""Quick work on Arrow's arrays of text, which are one run of bytes and each cell's offset in it."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyarrow import compute

from labkit.numerics.arrays import BoolArray


def bytes_of(cells: pa.StringArray) -> tuple[np.ndarray, np.ndarray]:
    """The run of bytes, and the offsets at which the cells begin and the last one ends."""
    _, offsets, text = cells.buffers()
    edges = np.frombuffer(offsets, np.int32, len(cells) + 1, 4 * cells.offset)
    return np.frombuffer(text or b"\0", np.uint8), edges


def rebuilt(
    cells: pa.StringArray, *, text: np.ndarray | bytes | None = None, only: BoolArray | None = None
) -> pa.StringArray:
    """The cells with other bytes as their `text`, or with `only` some of them and nulls between."""
    own, edges = bytes_of(cells)
    valid = None if only is None else pa.py_buffer(np.packbits(only, bitorder="little"))
    buffers = pa.py_buffer(edges), pa.py_buffer(own if text is None else text)
    return pa.StringArray.from_buffers(len(cells), *buffers, valid)


def lengths_of(cells: pa.StringArray) -> np.ndarray:
    return np.diff(bytes_of(cells)[1])


def first_bytes(cells: pa.StringArray) -> np.ndarray:
    """An empty cell's is 0."""
    text, edges = bytes_of(cells)
    return text.take(edges[:-1], mode="clip") * (edges[1:] > edges[:-1])


def is_digit(text: np.ndarray) -> BoolArray:
    return (text >= ord("0")) & (text <= ord("9"))


def holds(cells: pa.StringArray, words: Sequence[str]) -> BoolArray:
    """Which cells are among these words. Their first byte rules out most cells at once."""
    if not words:
        return np.zeros(len(cells), bool)
    initials = [(word.encode() or b"\0")[0] for word in words]
    found = np.isin(first_bytes(cells), initials, kind="sort")
    if found.any():
        found[found] = compute.is_in(cells.filter(pa.array(found)), pa.array(words))
    return found
