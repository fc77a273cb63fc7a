"""A data frame and roles become a checked sample: which rows are used, and who is selected."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from labkit._limits import enforce
from labkit.errors import InputError, count, listing, plain_value
from labkit.findings import Report
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import distinct_values
from labkit.sample import columns, formulas
from labkit.sample.frequencies import repeated_or_counted
from labkit.sample.labels import labels_of
from labkit.sample.outcome_codes import warn_of_codes
from labkit.sample.regressors import build_designs, refuse_absorbed_treatment
from labkit.sample.roles import BLOCKS, COVARIATES, Column, Roles
from labkit.sample.sample import Sample
from labkit.sample.survey import SurveyColumns

_SINGLES = ("outcome", "treatment", "selected", "subgroups", "blocks", "by")


class Source:
    """The columns that a call names, checked once, from which samples are built.

    `workers_only` names the blocks that the method needs only where the outcome is seen.
    `otherwise` is further advice for a covariate that is recorded only there, and is refused.
    With `coded`, a covariate of many levels is kept as codes: see `Factored`.
    With `counted`, a row that has a frequency need not be repeated: see `Sample.counts`.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        roles: Roles,
        workers_only: Collection[str] = (),
        otherwise: str = "",
        *,
        coded: bool = False,
        counted: bool = False,
    ) -> None:
        data = columns.frame(data)
        self.roles, self.workers_only, self.size = roles, workers_only, len(data)
        self.otherwise, self.counted = otherwise, counted
        self.columns: dict[Column, pd.Series] = {}
        for role in _SINGLES:
            name = getattr(roles, role)
            if name is not None or role == "outcome":
                column = columns.find(data, name, roles.arm_word if role == "treatment" else role)
                self.columns[name] = column
        self.survey = SurveyColumns(data, roles.sampling)
        self.columns |= self.survey.columns
        self.blocks = [formulas.parse(data, getattr(roles, role), role) for role in BLOCKS]
        if coded:
            self.blocks = [replace(b, coded=b.role in COVARIATES) for b in self.blocks]
        for block in self.blocks:
            self.columns |= {name: columns.find(data, name, block.role) for name in block.columns}
        if labels := labels_of(data, self.columns):
            self.roles = replace(roles, labels=labels)
        self._check_clashes()
        self.missing = {name: columns.missing(column) for name, column in self.columns.items()}
        for name, absent in self.missing.items():
            if absent.all():
                reason = ", so no one is selected" if name == roles.outcome else ""
                raise InputError(f"{name!r} is missing in all {count(self.size)}{reason}.")
        self.selected = ~self.missing[roles.outcome]
        if roles.selected is not None:
            self.selected = self._spread(roles.selected, columns.selection)
        self.treated, self.in_contrast = np.zeros(self.size, bool), np.ones(self.size, bool)
        if roles.treatment is not None:
            self.treated, untreated = self._spread(
                roles.treatment,
                lambda column: np.array(columns.arms(column, roles.contrast, roles.arm_word)),
            )
            self.in_contrast = self.treated | untreated | self.missing[roles.treatment]
        elif roles.contrast is not None:
            raise InputError("contrast picks two values of the treatment, and none was given.")

    def groups(self, report: Report) -> Iterator[tuple[Any, BoolArray]]:
        """Each value of the `by` column, with its rows."""
        column, absent = self.columns[self.roles.by], self.missing[self.roles.by]
        values = columns.levels_of(column[~absent])
        enforce(
            "by_groups",
            len(values),
            f"by: {column.name!r} has {len(values):,} values",
            "Group them into a few ranges first.",
        )
        if absent.any():
            report.note(
                "rows_missing", f"Left out {count(int(absent.sum()))} with {column.name!r} missing."
            )
        codes = pd.Index(values, dtype=object).get_indexer(column.astype(object))
        for code, value in enumerate(values):
            yield plain_value(value), codes == code

    def sample(self, rows: BoolArray | None = None) -> Sample:
        """The checked sample of all rows, or of some."""
        roles, report = self.roles, Report()
        keep = self.usable(np.ones(self.size, bool) if rows is None else rows, report)
        weights = self.survey.weights(keep, report)
        people, frequencies = self._people(weights > 0, report)
        if not len(people):
            raise InputError(f"No rows are left. {' '.join(report.notes)}")
        keep = np.zeros(self.size, bool)
        keep[people] = True
        selected, outcome = self._outcome(keep, report)
        self._check_arms(keep, selected)
        treated, selected, outcome = self.treated[people], selected[people], outcome[people]
        of_selected = None if frequencies is None else frequencies[selected]
        warn_of_codes(*distinct_values(outcome.compress(selected), of_selected), roles, report)
        weights = weights[people] / np.average(weights[people], weights=frequencies)
        # Without frequencies a mask serves, and it spares copies where every row is kept.
        used = keep if roles.sampling.frequencies is None else people
        values = {name: self._values(name, used) for block in self.blocks for name in block.columns}
        designs = build_designs(self.blocks, values, treated, selected, self.workers_only, report)
        clusters = self.survey.clusters(people)
        sample = Sample(
            roles=roles,
            outcome=outcome,
            treated=treated,
            selected=selected,
            subgroups=self._subgroups(used),
            blocks=self._assignment_blocks(used),
            weights=weights if frequencies is None else weights * frequencies,
            frequencies=frequencies,
            clusters=clusters[0] if clusters else None,
            crossed_clusters=clusters[1] if len(clusters) == 2 else None,
            strata=self.survey.strata(people),
            replicates=self.survey.replicates(people, report),
            positions=people,
            nobs=len(people) if frequencies is None else int(frequencies.sum()),
            report=report,
            **designs,
        )
        refuse_absorbed_treatment(sample)
        return sample

    def _people(self, rows: BoolArray, report: Report) -> tuple[IntArray, IntArray | None]:
        """The positions of a sample's rows, and their frequencies unless they are repeated."""
        name = self.roles.sampling.frequencies
        if name is None:
            return np.flatnonzero(rows), None
        times = self.survey.frequencies(rows, report)
        return repeated_or_counted(
            np.flatnonzero(times), times[times > 0], name, counted=self.counted, blocks=self.blocks
        )

    def _values(self, name: Column, rows: BoolArray | IntArray) -> pd.Series:
        if rows.dtype == bool:
            return columns.take(self.columns[name], rows.astype(bool, copy=False))
        return self.columns[name].iloc[rows].reset_index(drop=True)

    def _spread(self, name: Column, convert: Any) -> Any:
        """Convert a column's values to booleans, which are false where it is missing."""
        present = ~self.missing[name]
        converted = convert(self._values(name, present))
        if present.all():
            return converted
        full = np.zeros((*converted.shape[:-1], self.size), bool)
        full[..., present] = converted
        return full

    def _check_clashes(self) -> None:
        roles = self.roles
        core = {
            "outcome": roles.outcome,
            roles.arm_word: roles.treatment,
            "selected": roles.selected,
        }
        core = {role: name for role, name in core.items() if name is not None}
        others: list[tuple[str, tuple[Column, ...]]]
        others = [(role, (name,)) for role, name in [*core.items(), ("by", roles.by)]]
        others += [(block.role, block.columns) for block in self.blocks]
        for role, name in core.items():
            for other, names in others:
                allowed = other == role or (role, other) == (roles.arm_word, "selection_covariates")
                if name in names and not allowed:
                    advice = "A column can play only one of those parts."
                    if role == roles.arm_word and other == "covariates":
                        advice += (
                            " To let its effect vary, estimate it apart with by=; or in a "
                            f"regression such as heckman, leave out {role}= and keep it in "
                            "the formula of covariates."
                        )
                    raise InputError(f"{name!r} is given as {role} and also in {other}. {advice}")

    def usable(self, rows: BoolArray, report: Report) -> BoolArray:
        """The rows that are in the contrast and have every value that the method needs."""
        roles = self.roles
        if outside := int((rows & ~self.in_contrast).sum()):
            report.note(
                "outside_contrast",
                f"Left out {count(outside)} where {roles.treatment!r} is neither "
                f"{listing(roles.contrast or (), 'nor')}.",
            )
        rows = rows & self.in_contrast
        singles = [roles.treatment, roles.selected, roles.subgroups, roles.blocks]
        singles += [name for _, name in roles.sampling.columns]
        lacking = {name: self.missing[name] & rows for name in singles if name is not None}
        seen = self.selected & ~self.missing[roles.outcome]
        for block in self.blocks:
            for name in block.columns:
                absent = self.missing[name] & rows
                if _recorded_only_for(seen, absent, rows):
                    if block.role not in self.workers_only:
                        more = self.otherwise if block.role == "covariates" else ""
                        raise InputError(
                            f"{block.role}: {name!r} is recorded only for the selected. It is "
                            f"missing for {int((absent & ~seen).sum()):,} of the "
                            f"{int((rows & ~seen).sum()):,} others, and this method needs it for "
                            f"everyone. Leave it out of {block.role}. {more}".strip()
                        )
                    absent &= seen
                lacking[name] = absent
        incomplete = np.zeros(self.size, bool)
        for absent in lacking.values():
            incomplete |= absent
        if lost := int(incomplete.sum()):
            where = ", ".join(f"{n!r} in {int(a.sum()):,}" for n, a in lacking.items() if a.any())
            report.note(
                "rows_missing",
                f"Left out {count(lost)} of {int(rows.sum()):,} with missing values ({where}).",
                warn=lost > 0.1 * rows.sum(),
            )
        return rows & ~incomplete

    def _outcome(self, rows: BoolArray, report: Report) -> tuple[BoolArray, FloatArray]:
        name, absent = self.roles.outcome, self.missing[self.roles.outcome]
        if unseen := int((rows & self.selected & absent).sum()):
            report.warn(
                "outcome_missing",
                f"{name!r} is missing in {count(unseen)} where {self.roles.selected!r} is 1. "
                "They count as not selected.",
                "Leave them out if that is wrong.",
            )
        selected = rows & self.selected & ~absent
        if not selected.any():
            raise InputError(
                f"No one is selected: none of the {count(int(rows.sum()))} has an observed "
                f"{name!r}. Check the outcome, and that selected is 1 where it is observed."
            )
        outcome = np.zeros(self.size)
        seen = columns.numbers(self._values(name, selected), "outcome")
        outcome[np.flatnonzero(selected)] = seen
        if infinite := int(np.isinf(seen).sum()):
            raise InputError(
                f"{name!r} is infinite in {count(infinite)} among the selected, as the log of zero "
                "would be. If those people have no wage, set it to NaN or mark them unselected."
            )
        return selected, outcome

    def _check_arms(self, rows: BoolArray, selected: BoolArray) -> None:
        roles = self.roles
        if roles.treatment is None:
            return
        arms = zip(roles.contrast or (1, 0), (self.treated, ~self.treated), strict=True)
        for value, members in arms:
            if not (members & selected).any():
                size = int((members & rows).sum())
                found = f"none of those {count(size)} is selected" if size else "there are none"
                raise InputError(
                    f"The comparison needs observed outcomes where {roles.treatment!r} is "
                    f"{plain_value(value)!r}, and {found}. Check the {roles.arm_word}'s coding "
                    "and which rows were passed."
                )

    def _subgroups(self, rows: BoolArray | IntArray) -> pd.Categorical | None:
        name = self.roles.subgroups
        if name is None:
            return None
        column = self._values(name, rows)
        values = columns.levels_of(column)
        enforce("by_groups", len(values), f"subgroups: {name!r} has {len(values):,} values")
        return pd.Categorical(column.astype(object), categories=values)

    def _assignment_blocks(self, rows: BoolArray | IntArray) -> IntArray | None:
        name = self.roles.blocks
        return None if name is None else pd.factorize(self._values(name, rows))[0]


def _recorded_only_for(seen: BoolArray, absent: BoolArray, rows: BoolArray) -> bool:
    """Whether a column is missing for nearly all the unselected, and far less for the selected."""
    if not absent.any() or not (rows & ~seen).any() or not (rows & seen).any():
        return False
    among_others = absent[rows & ~seen].mean()
    return bool(among_others >= 0.8 and absent[rows & seen].mean() < among_others - 0.4)
