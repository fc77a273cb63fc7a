"""Two groups' quantile regressions, and the three distributions that they make."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from labkit.errors import EstimationError, InputError, listing
from labkit.findings import Report
from labkit.inference.influence import ByRows
from labkit.methods.quantile_regression.fitting import (
    earlier_doubts,
    fit_corrected,
    fit_uncorrected,
)
from labkit.methods.quantile_regression.influence import Linearised
from labkit.methods.quantile_regression.pool import Pool
from labkit.methods.quantile_regression.process import Correction, Model, Process
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import independent
from labkit.numerics.linear import places_among
from labkit.sample.aside import in_group
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import selection_score


@dataclass(frozen=True, kw_only=True)
class Group:
    """One group's `rows` of the whole sample, as a `sample` without regressors, and their fit."""

    name: str
    rows: BoolArray
    sample: Sample
    process: Process
    diagnostics: dict[str, Any]

    @cached_property
    def linearised(self) -> Linearised:
        return Linearised(self.process)


def fit_group(whole: Sample, arm: int, grid: FloatArray, correction: Correction | None) -> Group:
    """Each group has its own probit and its own theta. Its findings are in its own sample."""
    rows, name = whole.treated == arm, whole.arm_name(arm)
    needed = whole.without_regressors() if correction is None else whole
    sample = replace(needed.take(rows), report=Report())
    model = Model.of(whole, whole.covariates, rows, grid)
    diagnostics: dict[str, Any] = {}
    with _naming(name, whole):
        if correction is None or sample.selected.all():
            process = fit_uncorrected(sample, model)
        else:
            score = selection_score(sample, sample.covariates + sample.instruments, "probit")
            process, diagnostics = fit_corrected(sample, model, score, correction)
    if correction is not None and process.selection is None:
        sample.report.note(
            "everyone_selected",
            "Everyone is selected, so there is no selection to correct and no copula.",
            "If those without an outcome were deleted from the data, put them back.",
            warn=bool(whole.selected.all()),
        )
    sample = sample.without_regressors()
    return Group(name=name, rows=rows, sample=sample, process=process, diagnostics=diagnostics)


@contextmanager
def _naming(group: str, whole: Sample) -> Iterator[None]:
    try:
        yield
    except (InputError, EstimationError) as error:
        message = f"In the rows with {group}: {error}{earlier_doubts(whole)}"
        raise in_group(error, group, message) from None


def require_overlap(sample: Sample, reference: int) -> None:
    """Refuse covariates whose coefficients the counterfactual needs and cannot have."""
    covariates, seen = sample.covariates, sample.selected & (sample.treated == reference)
    own = independent(covariates.take(seen).values)
    if own.all():
        return
    lacking = [words for words, rows in covariates.categories() if rows.any() > rows[seen].any()]
    cause = lacking[0] if lacking else f"{_terms(covariates, ~own)} vary on their own"
    raise EstimationError(
        f"The gap cannot be split, since the groups do not overlap. There are rows where {cause}, "
        f"but none among the selected with {sample.arm_name(reference)}. Merge rare categories, "
        "drop that covariate, or make the other group the reference."
    )


def _terms(design: Design, columns: BoolArray) -> str:
    return listing(dict.fromkeys(design.keep(columns).terms))


@dataclass(frozen=True)
class Distributions:
    """At each rank, the quantiles of outcome_1, outcome_0 and the counterfactual."""

    groups: Sequence[Group]
    reference: int
    ranks: FloatArray

    def _pools(self, processes: Sequence[Process]) -> Iterator[tuple[int, int, Pool]]:
        """Whose coefficients, and which people, make each distribution."""
        for prices, people in ((1, 1), (0, 0), (self.reference, 1 - self.reference)):
            model = processes[people].model
            coefficients = processes[prices].coefficients
            yield prices, people, Pool(model.regressors(), model.weights, coefficients)

    def values(self, weights: FloatArray | None = None) -> FloatArray:
        """The quantiles and then each group's theta, as fitted or under other weights."""
        processes = [
            group.process if weights is None else group.process.refit(weights[group.rows])
            for group in self.groups
        ]
        quantiles = [pool.quantiles(self.ranks) for _, _, pool in self._pools(processes)]
        thetas = [0.0 if each.selection is None else each.selection.theta for each in processes]
        return np.append(np.column_stack(quantiles), thetas)

    def influence(self, sums: FloatArray) -> ByRows:
        """On `sums` of the values: through the coefficients, and the people who are pooled."""
        processes, size = [group.process for group in self.groups], 3 * len(self.ranks)
        loadings = np.zeros((2, *processes[0].coefficients.shape, size + 2))
        pooled = []
        for place, (prices, people, pool) in enumerate(self._pools(processes)):
            columns = slice(place, size, 3)
            loadings[prices, :, :, columns], in_weights = pool.slopes(self.ranks)
            pooled.append((people, columns, in_weights))
        fitted = [
            group.linearised.influence(loadings[arm], on_theta=np.eye(size + 2)[size + arm])
            for arm, group in enumerate(self.groups)
        ]
        places = [places_among(group.rows) for group in self.groups]

        def of_rows(rows: slice) -> FloatArray:
            own = [place(rows) for place in places]
            parts = [each(run) for each, run in zip(fitted, own, strict=True)]
            for people, columns, in_weights in pooled:
                parts[people][:, columns] += in_weights[own[people]]
            influence = np.empty((sum(map(len, parts)), size + 2))
            for group, part in zip(self.groups, parts, strict=True):
                influence[group.rows[rows]] = part
            return influence @ sums.T

        return of_rows
