"""Named columns of regressors."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from labkit.errors import plain_value
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import two_valued
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import Beside, on_all_rows, rows_side_by_side, side_by_side
from labkit.sample.categories import Categories


@dataclass(frozen=True)
class Design:
    """Regressors in their own units, without an intercept. ``a + b`` puts two side by side.

    `terms` has the term that each column came from; a factor is one term with many columns.
    `levels` has the labels of each plain factor, starting with the base, which has no column.
    `factors` has each row's category in every factor, and in every interaction of factors.
    `values` is `Factored` only for a method that has asked for that.

    A joined design has `stored` the matrices that it was made from, and copies them into one only
    when its `values` are asked for.
    """

    stored: Matrix | tuple[Matrix, ...]
    names: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()
    levels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    factors: Mapping[str, Categories] = field(default_factory=dict)

    @classmethod
    def empty(cls, rows: int) -> "Design":
        return cls(np.empty((rows, 0)))

    @classmethod
    def column(cls, name: str, values: np.ndarray) -> "Design":
        return cls(np.asarray(values, dtype=float)[:, None], (name,), (name,))

    @classmethod
    def join(cls, *designs: "Design") -> "Design":
        filled = [design for design in designs if design] or designs[:1]
        if len(filled) == 1:
            return filled[0]
        return cls(
            tuple(part for design in filled for part in design.parts),
            tuple(name for design in filled for name in design.names),
            tuple(term for design in filled for term in design.terms),
            {term: labels for design in filled for term, labels in design.levels.items()},
            {term: codes for design in filled for term, codes in design.factors.items()},
        )

    @cached_property
    def values(self) -> Matrix:
        return side_by_side(*self.stored) if isinstance(self.stored, tuple) else self.stored

    @property
    def parts(self) -> Beside:
        """The matrices of `values`. They multiply as it does, and are not copied into one."""
        return Beside(self.stored if isinstance(self.stored, tuple) else (self.stored,))

    def light(self) -> "Design":
        """The same design, without any copy that `values` has made."""
        return replace(self)

    def solid(self) -> "Design":
        """The same design in one matrix, which lets go of the parts."""
        return replace(self, stored=self.values)

    def __len__(self) -> int:
        """The number of columns, so that an empty design is false."""
        return len(self.names)

    def __add__(self, other: "Design") -> "Design":
        return Design.join(self, other)

    def take(self, rows: BoolArray) -> "Design":
        factors = {term: codes.take(rows) for term, codes in self.factors.items()}
        return replace(self, stored=rows_side_by_side(self.parts, rows), factors=factors)

    def on_all_rows(self, rows: BoolArray) -> "Design":
        """Undo `take`, with zeros in the other rows."""
        factors = {term: codes.on_all_rows(rows) for term, codes in self.factors.items()}
        return replace(self, stored=on_all_rows(self.values, rows), factors=factors)

    def keep(self, columns: BoolArray) -> "Design":
        if columns.all():
            return self
        chosen = np.flatnonzero(columns)
        terms = tuple(self.terms[j] for j in chosen)
        levels = {term: labels for term, labels in self.levels.items() if term in terms}
        factors = {term: codes for term, codes in self.factors.items() if term in terms}
        names = tuple(self.names[j] for j in chosen)
        edges = np.cumsum([part.shape[1] for part in self.parts])
        pairs = zip(self.parts, np.split(columns, edges[:-1]), strict=True)
        parts = [part if own.all() else part[:, own] for part, own in pairs]
        return Design(parts[0] if len(parts) == 1 else tuple(parts), names, terms, levels, factors)

    def groupings(self) -> dict[str, Categories]:
        """The `factors` by their terms, and every other two-valued column by its name."""
        found = dict(self.factors)
        plain = self.keep(~self.values.coded) if isinstance(self.values, Factored) else self
        columns = np.asarray(plain.values).T
        for name, term, values in zip(plain.names, plain.terms, columns, strict=True):
            if term not in found and two_valued(values) and values.min() < values.max():
                ends = plain_value(values.max()), plain_value(values.min())
                found[name] = Categories((values < values.max()).astype(np.int8), ends)
        return found

    def rows_in(self, grouping: str, labels: Collection[object]) -> BoolArray:
        """The rows in some categories of one of the `groupings`."""
        if grouping in self.factors:
            return self.factors[grouping].rows_in(labels)
        return np.isin(self.values[:, self.names.index(grouping)], np.array([*labels]))

    def columns(self) -> Iterator[FloatArray]:
        """Each column in turn, so that a factor's are never all written out at once."""
        for part in self.parts:
            yield from part.columns() if isinstance(part, Factored) else part.T

    def categories(self) -> Iterator[tuple[str, BoolArray]]:
        """Each level of a factor or value of a two-valued column, in words, with its rows."""
        for term, labels in self.levels.items():
            in_term = np.array([own == term for own in self.terms])
            if in_term.sum() == len(labels) - 1:
                dummies = self.keep(in_term).values
                yield f"{term!r} is {labels[0]!r}", dummies @ np.ones(in_term.sum()) == 0
        for name, term, values in zip(self.names, self.terms, self.columns(), strict=True):
            if term in self.levels:
                yield f"{term!r} is {name[len(term) + 3 : -1]!r}", values == 1
            elif two_valued(values) and values.min() < values.max():
                for value in (values.max(), values.min()):
                    yield f"{name!r} is {plain_value(value)}", values == value
