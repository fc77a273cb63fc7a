"""A cell is the people with one value of the treatment, and perhaps of the instrument."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.errors import InputError, count
from labkit.inference.smooth import Smooth
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import total
from labkit.sample.sample import Sample

# Shares closer than this are equal: rounding must not decide whether a stratum exists.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Cell:
    """`rows` starts with the selected, in the order of their outcomes, which are `values`.

    A cell with no one selected is refused, with this `advice`.
    """

    name: str
    rows: IntArray
    values: FloatArray
    advice: str = "Check the coding, and which rows were passed."

    def __post_init__(self) -> None:
        if not len(self.values):
            size = len(self.rows)
            found = f"has {count(size)} and none is selected" if size else "is empty"
            raise InputError(
                f"The cell with {self.name} {found}. The bounds need observed outcomes in every "
                f"cell. {self.advice}"
            )

    @classmethod
    def of(cls, sample: Sample, members: BoolArray, name: str) -> "Cell":
        seen = np.flatnonzero(members & sample.selected)
        seen = seen[np.argsort(sample.outcome[seen])]
        rows = np.concatenate([seen, np.flatnonzero(members & ~sample.selected)])
        return cls(name, rows, sample.outcome[seen])

    def in_bin(self, members: BoolArray, number: int) -> "Cell":
        """Its rows that are among a bin's `members`, which are then in order already."""
        kept = members[self.rows]
        return Cell(
            name=f"{self.name} in bin {number}",
            rows=self.rows.compress(kept),
            values=self.values.compress(kept[: len(self.values)]),
            advice="Use fewer bins, or covariates that do not predict who is in it so well.",
        )


def cell_numbers(members: Sequence[BoolArray]) -> IntArray:
    """Each row's cell, given the rows of each."""
    return np.sum([number * rows for number, rows in enumerate(members)], axis=0)


class Tally:
    """A cell under some weights. Every share is a share of the whole cell, selected or not."""

    def __init__(self, cell: Cell, weights: FloatArray) -> None:
        self.cell, own = cell, weights[cell.rows]
        self.weights = own[: len(cell.values)]
        self._seen = total(self.weights)
        # Many bounds use the same tail, and each distinct average costs a pass over the rows.
        self._excesses: dict[tuple[float, float], Smooth] = {}
        everyone = self._seen + float(own[len(cell.values) :].sum())
        rate = self._seen / everyone
        self.size = Smooth.of(everyone, cell.rows, lambda: np.ones(len(own)))
        self.rate = Smooth.of(
            rate, cell.rows, lambda: ((np.arange(len(own)) < len(cell.values)) - rate) / everyone
        )

    @cached_property
    def mean(self) -> Smooth:
        """The mean outcome of the selected."""
        return self._average(self.cell.values)

    def bottom(self, share: Smooth) -> Smooth:
        """The mean of the lowest outcomes that make up `share`: c - E[(c - Y)+] / q."""
        return self._tail(share, -1.0)

    def top(self, share: Smooth) -> Smooth:
        """The mean of the highest outcomes that make up `share`: c + E[(Y - c)+] / q."""
        return self._tail(share, 1.0)

    def excess(self, cut: float, sign: float) -> Smooth:
        """E[(Y - c)+] among the selected, or with a negative sign E[(c - Y)+]."""
        if (cut, sign) not in self._excesses:
            beyond = np.maximum(sign * (self.cell.values - cut), 0.0)
            self._excesses[cut, sign] = self._average(beyond)
        return self._excesses[cut, sign]

    def cut(self, rank: float) -> float:
        """The quantile of the selected."""
        place = np.searchsorted(self._cumulative, rank * self._cumulative[-1])
        return float(self.cell.values[min(place, len(self.weights) - 1)])

    def _tail(self, share: Smooth, sign: float) -> Smooth:
        # This form splits a tie at the cut, and the cut's own error has no first-order effect.
        if share.value < ROUNDING:
            return Smooth(np.nan)
        if share.value > self.rate.value - ROUNDING:
            return self.mean
        kept = share / self.rate
        cut = self.cut(1 - kept.value if sign > 0 else kept.value)
        return self.excess(cut, sign) / kept * sign + cut

    @cached_property
    def _cumulative(self) -> FloatArray:
        return np.cumsum(self.weights)

    def _average(self, values: FloatArray) -> Smooth:
        seen = self._seen
        # The values are in order. If all are equal, rounding must not tell two cells' means apart.
        mean = values[0] if values[0] == values[-1] else float(self.weights @ values) / seen
        return Smooth.of(mean, self.cell.rows[: len(values)], lambda: (values - mean) / seen)
