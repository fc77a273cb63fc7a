"""The rows of a Table 1: selection, the outcome, and each term or category of the other roles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.sample import columns
from labkit.sample.build import Source
from labkit.sample.design import Design
from labkit.sample.formulas import Block
from labkit.sample.sample import Sample


@dataclass(frozen=True)
class Variable:
    """Values for every row of a sample. If `selected_only`, the others' are only placeholders.

    `term` is the term of a formula that it comes from, which a factor's categories share.
    """

    name: str
    role: str
    values: FloatArray
    selected_only: bool = False
    term: str = ""

    def describes(self, among: str, rows: BoolArray) -> bool:
        """Whether it has a mean worth giving for these rows."""
        if self.role == "selected":
            return among == "all"
        return bool(rows.any()) and (among == "selected" or not self.selected_only)


def variables_of(source: Source, sample: Sample) -> list[Variable]:
    return [
        Variable("share selected", "selected", sample.selected.astype(float)),
        Variable(str(sample.roles.outcome), "outcome", sample.outcome, selected_only=True),
        *(variable for block in source.blocks for variable in _in_block(block, source, sample)),
    ]


def _in_block(block: Block, source: Source, sample: Sample) -> Iterator[Variable]:
    clean, selected_only = {}, set()
    for name in block.columns:
        places = sample.positions
        if source.missing[name][places].any():
            # It is recorded only for the selected. A formula needs some value in the other rows.
            places = np.where(sample.selected, places, places[sample.selected][0])
            selected_only.add(str(name))
        column = source.columns[name].iloc[places].reset_index(drop=True)
        clean[name] = columns.regressor(column, block.role, sample.report)
    reads = block.reads()
    for term, name, values in _with_every_category(block.design(clean, len(sample))):
        yield Variable(
            name, block.role, values, bool(reads.get(term, {term}) & selected_only), term
        )


def _with_every_category(design: Design) -> Iterator[tuple[str, str, FloatArray]]:
    """Each column with its term and name, and also the base category, which a model leaves out."""
    for term in dict.fromkeys(design.terms):
        own = np.array([each == term for each in design.terms])
        values, labels = design.values[:, own], design.levels.get(term, ())
        names = [name for name, is_own in zip(design.names, own, strict=True) if is_own]
        if len(labels) == len(names) + 1:
            values = np.column_stack([1 - values.sum(axis=1), values])
            names = [f"{term} = {label}" for label in labels]
        yield from ((term, name, column) for name, column in zip(names, values.T, strict=True))
