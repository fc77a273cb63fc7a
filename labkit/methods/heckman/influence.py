"""The influence of a model with several equations, kept as the products that add up to it.

An equation's part is its regressors, times a residual in each row, times some loadings. To multiply
that out would fill rows times coefficients, and with a factor rows times levels.
"""

from dataclasses import dataclass, replace

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.factored import Factored, Loaded, Matrix
from labkit.numerics.linear import blocks, gram, on_all_rows


@dataclass(frozen=True)
class Part:
    """``design * residual @ loadings``. With `rows`, it is given for those and zero elsewhere."""

    design: Matrix
    residual: FloatArray | None
    loadings: FloatArray
    rows: BoolArray | None = None

    def add_to(self, total: FloatArray, run: slice) -> None:
        """Add the part of a run of the sample's rows to their total."""
        places: slice | IntArray = slice(None)
        own = run
        if self.rows is not None:
            before, places = (
                np.count_nonzero(self.rows[: run.start or 0]),
                np.flatnonzero(self.rows[run]),
            )
            own = slice(before, before + len(places))
        values = self.design[own] @ self.loadings
        if self.residual is not None:
            values *= self.residual[own, None]
        total[places] += values

    def scores(self) -> Matrix:
        """The regressors times the residual, on all the sample's rows."""
        scores = self.design if self.residual is None else self.design * self.residual[:, None]
        return scores if self.rows is None else on_all_rows(scores, self.rows)


class Influence:
    """The sum of some parts. Called with a run of rows, it gives those rows' influence."""

    def __init__(self, *parts: Part) -> None:
        self.parts = parts

    def __add__(self, other: "Influence") -> "Influence":
        return Influence(*self.parts, *other.parts)

    def __matmul__(self, matrix: FloatArray) -> "Influence":
        return Influence(*(replace(part, loadings=part.loadings @ matrix) for part in self.parts))

    def __call__(self, run: slice) -> FloatArray:
        first = self.parts[0]
        rows = range(len(first.design if first.rows is None else first.rows))[run]
        total = np.zeros((len(rows), first.loadings.shape[1]))
        for part in self.parts:
            part.add_to(total, run)
        return total

    def on_all_rows(self, members: BoolArray) -> "Influence":
        """The same in a larger sample, of which this one's rows are the `members`."""

        def among(rows: BoolArray | None) -> BoolArray:
            found = members.copy()
            found[members] = True if rows is None else rows
            return found

        return Influence(*(replace(part, rows=among(part.rows)) for part in self.parts))

    @property
    def _coded(self) -> bool:
        return any(isinstance(part.design, Factored) for part in self.parts)

    def products(self, weights: FloatArray) -> FloatArray:
        """The weighted sum of the rows' outer products, for a few statistics."""
        # Codes take little room, and are slow to cut into runs.
        runs = [slice(None)] if self._coded else blocks(len(weights))
        return np.sum([gram(self(run), weights[run]) for run in runs], axis=0)

    def of_every_level(self) -> "Influence | Loaded":
        """The form for statistics that include a coefficient for each level of a factor."""
        if not self._coded:
            return self
        scores = Factored.side_by_side(*(part.scores() for part in self.parts))
        return Loaded(scores, np.vstack([part.loadings for part in self.parts]))
