"""The blocks of regressors that a call names become designs with no redundant column."""

from collections.abc import Collection, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import EstimationError, InputError, listing
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import independent, sift
from labkit.numerics.factored import Factored
from labkit.numerics.linear import side_by_side
from labkit.sample import columns
from labkit.sample.design import Design
from labkit.sample.formulas import Block
from labkit.sample.roles import Column
from labkit.sample.sample import Sample, Variables, note_redundant

# Enough rows to show cheaply, in most samples, that the covariates do not absorb the treatment.
_GLANCE = 1000


class _AbsorbedError(InputError, EstimationError):
    """The roles ask for an effect that no data with this design could give."""


def build_designs(
    blocks: Sequence[Block],
    values: Mapping[Column, pd.Series],
    treated: BoolArray,
    selected: BoolArray,
    workers_only: Collection[str],
    report: Report,
) -> dict[str, Any]:
    """A `Sample`'s design for each role, and its `variables`, from the usable rows' values.

    A block in `workers_only` is built on the selected rows, and is zero elsewhere.
    """
    designs: dict[str, Any] = {"variables": []}
    for block in blocks:
        rows = selected if block.role in workers_only else np.ones_like(selected)
        clean = {
            name: columns.regressor(columns.take(values[name], rows), block.role, report)
            for name in block.columns
        }
        design = block.design(clean, int(rows.sum()))
        if block.role == "instruments" and design:
            earlier = Design.column("", treated) + designs["covariates"]
            design = _excluded(design, earlier if rows.all() else earlier.take(rows), report)
        elif design:
            kept, unsure = sift(design.values)
            note_redundant(design, kept | unsure, block.role, report)
            _warn_of_lost_digits(design, unsure, block.role, report)
            design = design.keep(kept)
        designs["variables"].append(Variables(block, _shared(clean, design), rows))
        if not rows.all():
            design = design.on_all_rows(rows)
        designs[block.role] = design
    return designs


def _warn_of_lost_digits(design: Design, unsure: BoolArray, role: str, report: Report) -> None:
    if unsure.any():
        report.warn(
            "nearly_redundant",
            f"Dropped from {role}, as too close to a combination of other columns to be told from "
            f"one: {listing(np.array(design.names)[unsure])}. The model may not be the one that "
            "you wrote.",
            "Centre the variable before taking its powers or products, as in I((year - 2005)**2).",
        )


def _shared(clean: Mapping[Column, pd.Series], design: Design) -> dict[Column, pd.Series]:
    """The columns, with each that is also a column of the design held once, as a view of it."""
    values, names = design.values, design.names
    if isinstance(values, Factored):
        names = tuple(compress(names, ~values.coded))
        values = values.dense
    views: dict[Column, FloatArray] = dict(zip(names, values.T, strict=True))
    shared = dict(clean)
    for name, column in clean.items():
        if column.dtype == float and np.array_equal(views.get(name, ()), column.to_numpy()):
            shared[name] = pd.Series(views[name], name=column.name, copy=False)
    return shared


def refuse_absorbed_treatment(sample: Sample) -> None:
    """Refuse a treatment that, among the selected, is a combination of the covariates."""
    design, rows = sample.covariates, np.flatnonzero(sample.selected)
    if sample.roles.treatment is None or not design:
        return

    def absorb(part: Design, rows: np.ndarray) -> bool:
        return not independent(side_by_side(part.values[rows], sample.treated[rows]))[-1]

    glance = rows[:: max(len(rows) // (_GLANCE + 2 * len(design)), 1)]
    if not (absorb(design, glance) and absorb(design, rows)):
        return
    terms = list(dict.fromkeys(design.terms))
    alone = [term for term in terms if absorb(design.keep(np.equal(design.terms, term)), rows)]
    raise _AbsorbedError(
        f"{sample.treatment_name!r} is absorbed by the covariates: among the selected it can be "
        f"worked out exactly from {listing(alone[:1] or terms)}, as a state's law can from the "
        "state. The two arms then never overlap at equal covariates, so no effect or gap is "
        f"identified. Leave that out of covariates. If the {sample.roles.arm_word} was assigned "
        "to whole units, pass those as cluster=."
    )


def _excluded(instruments: Design, earlier: Design, report: Report) -> Design:
    """The instruments, each of which must add something to the treatment and the covariates."""
    kept = independent((earlier + instruments).values)[len(earlier) :]
    remaining = instruments.keep(kept)
    if lost := [term for term in dict.fromkeys(instruments.terms) if term not in remaining.terms]:
        raise InputError(
            f"instruments: {listing(lost)} is constant, also a covariate, or a combination of the "
            "treatment, the covariates and the other instruments, so it adds nothing. An "
            "instrument must vary, and must be left out of covariates."
        )
    note_redundant(instruments, kept, "instruments", report)
    return remaining
