"""The nested score of Huber (2014): a treatment score with the selection score as a regressor."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from labkit.errors import EstimationError
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.binary import BinaryFit, Link
from labkit.numerics.distribution import two_valued
from labkit.numerics.patterns import row_keys
from labkit.plots.canvas import Plot
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, selection_score, treatment_score
from labkit.scores.instruments import instrument_plot, instrument_strength

SELECTION_SCORE = "selection score"
NEEDS_INSTRUMENT = (
    "Pass what moves selection but not the outcome. Without an instrument, use ipw or bounds."
)
# As a row of the ladder says it.
ASSUMES = (
    "Treatment is random given the covariates; the instruments move only selection, which has one "
    "threshold; overlap"
)
ASSUMPTIONS = (
    "The treatment is as good as randomly assigned given the covariates.",
    "The instruments move selection, and are unrelated to the outcome and the unobservables.",
    "People are selected when one unobservable passes a threshold.",
    "Overlap: both arms occur at every value of the covariates and the selection score.",
)


@dataclass(frozen=True)
class NestedScore:
    """p = P(S = 1 | D, X, Z) on all rows, and pi = P(D = 1 | X, p) on `rows`."""

    selection: Score
    treatment: Score
    rows: BoolArray | slice
    strength: dict[str, float]

    @property
    def p(self) -> FloatArray:
        return self.selection.fit.probability

    @property
    def pi(self) -> FloatArray:
        return self.treatment.fit.probability

    def refit(self, weights: FloatArray) -> Self:
        """Both scores under new weights. Only `p` and `pi` of the answer are up to date."""
        first = self.selection.fit.refit(weights)
        # The basis is triangular, so p is in its last column only.
        shift = self._scale * self._change_in_p(first) if self._nests else None
        second = self.treatment.fit.refit(weights[self.rows], shift)
        return replace(
            self,
            selection=replace(self.selection, fit=first),
            treatment=replace(self.treatment, fit=second),
        )

    def propagate(self, on_pi: FloatArray, on_p: FloatArray | None = None) -> FloatArray:
        """The influence that comes from estimating both scores.

        The arguments are some statistics' derivatives (columns) in each row's pi, and in each
        row's p where they use it directly.
        """
        on_p = np.zeros((len(self.p), on_pi.shape[1])) if on_p is None else on_p.copy()
        if self._nests:
            on_p[self.rows] += self._scale * self.treatment.fit.sensitivity_to_last_regressor(on_pi)
        influence = self.selection.fit.propagate(on_p)
        influence[self.rows] += self.treatment.fit.propagate(on_pi)
        return influence

    def describe(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Plot]]:
        """The instruments' strength, in numbers and as a plot."""
        if not self._nests:
            return {}, {}
        plot = instrument_plot(self.selection, sample, self.strength)
        return dict(self.strength), {"instrument": plot}

    def _change_in_p(self, refitted: BinaryFit) -> FloatArray:
        """For each row of the treatment score, or each of its patterns if they keep together."""
        old, new = self.selection.fit.distinct, refitted.distinct
        if old and new and self._sources is not None:
            return (new.probability - old.probability)[self._sources]
        return (refitted.probability - self.p)[self.rows]

    @cached_property
    def _sources(self) -> IntArray | None:
        """For each pattern of the treatment score, a pattern of the selection score in it."""
        first, second = self.selection.fit.patterns, self.treatment.fit.patterns
        if not (first and second):
            return None
        # Rows with the same p by coincidence may have different ones in a draw.
        keys = row_keys(self.selection.regressors.light().values)[self.rows]
        return first.of_row[self.rows][second.example] if second.respects(keys) else None

    @property
    def _nests(self) -> bool:
        return bool(self.strength)

    @property
    def _scale(self) -> float:
        return float(self.treatment.transform[-1, -1])


def only_binary_instruments(sample: Sample) -> bool:
    """Huber's argument needs both arms at each p, which dummies give only by coincidence.

    That is no trouble if p does not depend on the arm: the arms then have the same values of p.
    """
    if not sample.instruments or sample.selected.all():
        return False
    depends_on_arm = sample.roles.selection_covariates is None or any(
        part.block.role in ("selection_covariates", "instruments")
        and sample.roles.treatment in part.columns
        for part in sample.variables
    )
    return depends_on_arm and two_valued(sample.instruments.values)


def note_binary_instruments(sample: Sample) -> None:
    if only_binary_instruments(sample):
        sample.report.note(
            "binary_instruments",
            "No instrument is continuous. If the treatment moves selection, treated and untreated "
            "people with the same covariates then never have the same chance of selection. So the "
            "correction rests on the shape of the probit or logit, and not on comparing like with "
            "like.",
            "Add a continuous instrument if you have one, and compare the estimate with bounds.",
        )


def nested_score(
    sample: Sample,
    link: Link,
    *,
    seen: Sample | None = None,
    fit_pi: Callable[[Sample, Design, Link], Score] = treatment_score,
) -> NestedScore:
    """Fit both scores, and test the instruments' strength.

    pi is fitted on all rows or, if `seen` is given, on that sample of the selected.
    """
    rows, part = (slice(None), sample) if seen is None else (sample.selected, seen)
    if sample.selected.all():
        sample.report.warn(
            "everyone_selected",
            "Everyone is selected, so there is nothing to correct and the instruments were not "
            "used.",
            "If some people have no outcome, keep their rows in the data.",
        )
        certain = selection_score(sample, Design.empty(len(sample)), link, may_reach_one=True)
        return NestedScore(certain, fit_pi(part, part.covariates, link), rows, {})
    selection = selection_score(sample, sample.selection_regressors(), link)
    strength = instrument_strength(selection, sample)
    regressors = part.covariates + Design.column(SELECTION_SCORE, selection.fit.probability[rows])
    try:
        treatment = fit_pi(part, regressors, link)
    except EstimationError as error:
        fit_pi(part, part.covariates, link)  # Raises if the covariates are the cause.
        raise EstimationError(
            f"The covariates and the selection score together separate {sample.arm_name(1)} from "
            f"{sample.arm_name(0)} perfectly, so there is no overlap. {sample.treatment_name!r} "
            "moves selection more than the instruments do. Find a stronger, continuous "
            "instrument, or use bounds."
        ) from error
    if treatment.regressors.names[-1:] != (SELECTION_SCORE,):
        raise EstimationError(
            "The selection score is a combination of the covariates, so it cannot correct for "
            "anything. The instruments must move selection."
        )
    return NestedScore(selection, treatment, rows, strength)
