"""The decomposition with a Heckman correction in each group (Neuman and Oaxaca).

Taking theta_d lambda out of each outcome leaves an adjusted outcome whose regression has Heckman's
coefficients. So the adjusted gap is split as any other, and `selection` is what was taken out.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.oaxaca.correction import Correction, fit_corrections
from labkit.methods.oaxaca.split import Reference, Split
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import mean, mean_influence
from labkit.numerics.linear import side_by_side
from labkit.sample.sample import Sample

PARTS = ("from_covariates", "from_probit", "from_theta")


class CorrectedSplit:
    """The totals, then `selection` and `adjusted_gap`, the detail, and the PARTS of selection.

    `diagnostics` has a row for each group's correction.
    """

    def __init__(self, sample: Sample, reference: Reference, threefold: bool) -> None:
        self.sample, self.seen = sample, (seen := sample.take(sample.selected))
        self.corrections, self.diagnostics = fit_corrections(sample, seen)
        self.members = [~seen.treated, seen.treated]
        self.bias = self._bias(self.corrections)
        self.adjusted = Split(replace(seen, outcome=seen.outcome - self.bias), reference, threefold)
        # The way from the reference group's mean bias to the other's changes one thing at a time:
        # whose people are averaged, whose probit gives their ratio, and whose theta prices it.
        self.start = r = int(reference == 1)
        self.stages = [(r, r, r), (1 - r, r, r), (1 - r, 1 - r, r), (1 - r, 1 - r, 1 - r)]

    def _bias(self, corrections: Sequence[Correction]) -> FloatArray:
        """Each selected row's expected error, theta lambda."""
        zero, one = (correction.theta * correction.ratio for correction in corrections)
        return np.where(self.seen.treated, one, zero)

    def __call__(self, weights: FloatArray) -> FloatArray:
        corrections = self.corrections
        if weights is not self.sample.weights:
            corrections = [correction.refit(weights) for correction in corrections]
        mass = weights[self.sample.selected]
        adjusted = self.adjusted(mass, shift=self.bias - self._bias(corrections))
        stages = [
            corrections[theta].theta * mean(corrections[probit].ratio, mass * self.members[people])
            for people, probit, theta in self.stages
        ]
        return self._arrange(adjusted, np.array(stages))

    def influence(self) -> Influence:
        """A row moves the terms directly if it is selected, and through its group's two steps."""
        weights, corrections = self.seen.weights, self.corrections
        of_stages = [
            corrections[theta].theta
            * mean_influence(corrections[probit].ratio, weights, self.members[people])
            for people, probit, theta in self.stages
        ]
        # Arranging is linear, so it can be done to the loadings.
        forms, stages = len(self.adjusted.forms.terms), len(self.stages)
        arranged = self._arrange(*np.split(np.eye(forms + stages), [forms], axis=1))
        direct = self.adjusted.influence() @ arranged[:forms]
        direct += Influence(Part(side_by_side(*of_stages), None, arranged[forms:]))
        zero, one = (own.influence(self._slopes(group)) for group, own in enumerate(corrections))
        return direct.on_all_rows(self.sample.selected) + zero + one

    def _slopes(self, group: int) -> FloatArray:
        """The derivatives of the terms (columns) in one group's theta and probit coefficients."""
        own, members = self.corrections[group], self.members[group]
        slope = own.ratio_slope()
        response = partial(self.adjusted.equations.response, self.adjusted.forms.values)
        in_theta = response(own.ratio[:, None], 1.0 * members)
        in_gamma = [response(part, own.theta * slope * members) for part in own.design]
        of_adjusted = -np.vstack([in_theta, *in_gamma])
        of_stages = np.zeros((len(of_adjusted), len(self.stages)))
        for place, (people, probit, theta) in enumerate(self.stages):
            mass = self.seen.weights * self.members[people]
            if theta == group:
                of_stages[0, place] = mean(self.corrections[probit].ratio, mass)
            if probit == group:
                mean_slopes = (mass * slope) @ own.design / mass.sum()
                of_stages[1:, place] = self.corrections[theta].theta * mean_slopes
        return self._arrange(of_adjusted, of_stages)

    def _arrange(self, adjusted: FloatArray, stages: FloatArray) -> FloatArray:
        """The terms, or their derivatives, along the last axis."""
        adjusted_gap, components, detail = np.split(adjusted, [1, self.adjusted.forms.totals], -1)
        parts = np.diff(stages) * (-1 if self.start else 1)
        selection = parts.sum(axis=-1, keepdims=True)
        terms = [adjusted_gap + selection, components, selection, adjusted_gap, detail, parts]
        return np.concatenate(terms, axis=-1)

    def unknown_parts(self) -> BoolArray:
        """The first two parts need the reference's probit to apply to the other group."""
        incomplete = not self.corrections[self.start].complete
        if incomplete:
            self.sample.report.note(
                "detail_undetermined",
                f"The probit of {self.sample.arm_name(self.start)} lacks a coefficient that the "
                "other group's rows need, so two rows of selection_detail have no estimate.",
                "Merge rare categories if you need those rows.",
            )
        return np.array([incomplete, incomplete, False])
