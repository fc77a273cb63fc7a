"""Whether a formula jumps as a number moves, as I(age >= 40) and C(age // 10) do."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from labkit.numerics.arrays import FloatArray
from labkit.sample import widths
from labkit.sample.roles import Column
from labkit.sample.sample import Variables

# The variable's range is cut into so many pieces, and each is halved so many times.
_PIECES, _HALVINGS = 200, 50
# By then a smooth change has all but vanished, and a jump is as high as it was.
_STILL_THERE = 1e-4


def jumps_in(part: Variables, name: Column) -> list[str]:
    """The expressions of a block's formula that jump somewhere in a variable's observed range."""
    return [text for text in part.block.expressions_of(name) if _jumps(text, part.columns, name)]


def _jumps(expression: str, columns: Mapping[Column, pd.Series], name: Column) -> bool:
    """Follow the half of each piece in which the expression changes more."""
    values, rows = np.unique(columns[name], return_index=True)
    if len(values) < 2:
        return False
    ends = np.unique(np.linspace(0, len(values) - 1, _PIECES + 1).astype(int))
    low, high = values[ends[:-1]], values[ends[1:]]
    # The other variables stay as they are in one row of each piece.
    thrice = np.tile(rows[ends[:-1]], 3)
    data = {str(key): column.iloc[thrice].reset_index(drop=True) for key, column in columns.items()}
    largest = []
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        data[str(name)] = pd.Series(np.concatenate([low, middle, high]))
        with np.errstate(all="ignore"):
            below, above = _changes(widths.values_of(expression, data))
        low, high = np.where(below > above, (low, middle), (middle, high))
        largest.append(np.maximum(below, above).max())
        if largest[-1] <= _STILL_THERE * largest[0]:
            return False
    return True


def _changes(values: np.ndarray) -> FloatArray:
    """How far the middle of each piece is from its lower end, and from its upper end."""
    at = values.reshape(3, len(values) // 3, *values.shape[1:] or (1,))
    if values.dtype.kind != "f":
        return 1.0 * (at[1:] != at[:-1]).any(axis=2)
    return np.nan_to_num(np.abs(at[1:] - at[:-1])).max(axis=2)
