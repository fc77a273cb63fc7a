"""The checked arrays that every estimator works on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from labkit.errors import InputError, count, listing, plain_value
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.basis import Basis, whiten
from labkit.sample import arguments
from labkit.sample.design import Design
from labkit.sample.formulas import Block
from labkit.sample.labels import Named
from labkit.sample.roles import BLOCKS, Column, Roles, given
from labkit.sample.survey import Replicates, Strata


@dataclass(frozen=True)
class Variables:
    """The user's columns behind one block of regressors, on the rows where it was built."""

    block: Block
    columns: Mapping[Column, pd.Series]
    rows: BoolArray


@dataclass(frozen=True)
class Sample:
    """Aligned arrays with nothing missing.

    `outcome` is 0 where a row is not selected. `weights` are positive with mean one. `clusters`
    number the clusters from zero, with no gaps. `positions` are the rows' places in the user's
    frame. `nobs` counts the usable rows, selected or not, even in a sample of the selected alone.
    `blocks` number the groups within which the treatment was assigned. `crossed_clusters` are the
    second of two ways of clustering.

    A row with a frequency is here that many times, unless the method is `counted`. Then it is here
    once, `frequencies` says how many people it holds, and its weight is the sum of theirs. Such a
    method counts `people()` and never rows, and divides a squared weight by `counts`.
    """

    roles: Roles
    outcome: FloatArray
    treated: BoolArray
    selected: BoolArray
    covariates: Design
    mediators: Design
    instruments: Design
    selection_covariates: Design
    interactions: Design
    reweight: Design
    variables: Sequence[Variables]
    subgroups: pd.Categorical | None
    blocks: IntArray | None
    weights: FloatArray
    frequencies: IntArray | None
    clusters: IntArray | None
    crossed_clusters: IntArray | None
    strata: Strata | None
    replicates: Replicates | None
    positions: IntArray
    nobs: int
    report: Report

    def __len__(self) -> int:
        return len(self.outcome)

    @property
    def counts(self) -> IntArray:
        """How many people each row holds."""
        return np.broadcast_to(1, len(self)) if self.frequencies is None else self.frequencies

    def frequencies_of(self, rows: BoolArray | None) -> IntArray | None:
        """The `frequencies` of some rows, if the sample has any."""
        return (
            self.frequencies if self.frequencies is None or rows is None else self.frequencies[rows]
        )

    def people(self, rows: BoolArray | None = None) -> int:
        """How many people some rows hold, or all of them."""
        if self.frequencies is None:
            return len(self) if rows is None else int(np.count_nonzero(rows))
        return int(self.frequencies.sum(where=True if rows is None else rows))

    def take(self, rows: BoolArray) -> "Sample":
        """Some of the rows, with the same report and weights, and the `variables` built on them."""
        if rows.all():
            return self
        arrays = (
            "outcome",
            "treated",
            "selected",
            "subgroups",
            "blocks",
            "weights",
            "frequencies",
            "positions",
        )
        changes = {name: getattr(self, name).take(rows) for name in BLOCKS}
        changes |= {n: getattr(self, n)[rows] for n in arrays if getattr(self, n) is not None}
        for name in ("clusters", "crossed_clusters"):
            if (clusters := getattr(self, name)) is not None:
                changes[name] = np.unique(clusters[rows], return_inverse=True)[1]
        if self.strata is not None:
            changes["strata"] = self.strata.take(rows)
        own = [part for part in self.variables if np.array_equal(part.rows, rows)]
        variables = [replace(part, rows=rows[rows]) for part in own]
        return replace(self, variables=variables, **changes)

    def without_regressors(self) -> "Sample":
        """The outcomes, arms and design of sampling alone, of which some rows are cheap to take."""
        none: dict[str, Any] = dict.fromkeys(BLOCKS, Design.empty(len(self)))
        return replace(self, variables=(), **none)

    @property
    def outcome_name(self) -> str:
        """The outcome's variable label, if it has one. With !r it is still the column's name."""
        return Named.of(str(self.roles.outcome), self.roles.labels)

    @property
    def treatment_name(self) -> str:
        return str(self.roles.treatment)

    def arm_name(self, arm: int) -> str:
        """An arm in the data's own words: "college = 1", "sex = female"."""
        value = arm if self.roles.contrast is None else self.roles.contrast[1 - arm]
        return f"{self.treatment_name} = {plain_value(value)}"

    def treatment(self) -> Design:
        """The treatment as a regressor; empty if the call has none."""
        if self.roles.treatment is None:
            return Design.empty(len(self))
        return Design.column(self.treatment_name, self.treated)

    def selection_regressors(self) -> Design:
        """The regressors of the selection equation, with the instruments last."""
        if self.roles.selection_covariates is None:
            return Design.join(self.treatment(), self.covariates, self.instruments)
        return self.selection_covariates + self.instruments

    def basis(
        self, design: Design, model: str, rows: BoolArray | None = None
    ) -> tuple[Basis, Design]:
        """A basis to fit `model` on, and the design without the columns it found redundant.

        The design may hold only some of the `rows`.
        """
        basis = whiten(design.values).among(self.frequencies_of(rows))
        note_redundant(design, basis.kept, f"the {model}", self.report)
        return basis, design.keep(basis.kept)

    def support(self, support: tuple[float, float] | None) -> tuple[float, float]:
        """The outcome's range as the user gave it, checked, or else the observed range."""
        seen = self.outcome[self.selected]
        low, high = float(seen.min()), float(seen.max())
        if support is None:
            self.report.note(
                "observed_support",
                f"The support of {self.outcome_name!r} was taken to be its observed range, "
                f"{low:.4g} to {high:.4g}.",
                "Pass support=(low, high) to set it.",
            )
            return low, high
        if not isinstance(support, tuple | list | np.ndarray) or len(support) != 2:
            raise InputError(f"support must be a pair (low, high), not {support!r}.")
        arguments.number("The lower end of support", support[0])
        arguments.number("The upper end of support", support[1], support[0])
        if outside := int(((seen < support[0]) | (seen > support[1])).sum()):
            raise InputError(
                f"{self.outcome_name!r} is outside support=({support[0]:g}, {support[1]:g}) in "
                f"{count(outside)}: it runs from {low:.6g} to {high:.6g}. Widen the support, or "
                "censor the outcome first."
            )
        return float(support[0]), float(support[1])


def note_redundant(design: Design, kept: BoolArray, place: str, report: Report) -> None:
    """Say which columns were dropped."""
    if not kept.all():
        report.note(
            "redundant_columns",
            f"Dropped from {place}, as constant or a combination of other columns: "
            f"{listing(np.array(design.names)[~kept])}.",
        )


def require(roles: Roles, role: str, advice: str) -> None:
    """Refuse a call that leaves out a block of columns that the method needs."""
    if not given(getattr(roles, role)):
        raise InputError(f"This method needs {role}. {advice}")
