"""Heckman's two steps within one group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.errors import EstimationError, InputError, listing
from labkit.findings import Report
from labkit.inference.influence import sandwich
from labkit.methods.heckman import specification
from labkit.methods.heckman.checks import warn_of_rho
from labkit.methods.heckman.identification import mills_r_squared
from labkit.methods.heckman.influence import Influence
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import whiten
from labkit.numerics.distribution import mean
from labkit.numerics.linear import Beside, take_rows
from labkit.numerics.normal import mills
from labkit.sample.aside import in_group
from labkit.sample.sample import Sample
from labkit.scores.fit import selection_score
from labkit.scores.instruments import instrument_strength

# Heckman's own advice on these names options that oaxaca does not have.
_OF_THE_MODEL = ("rho_at_limit", "unequal_spread", "correction_misfits")
_ADVICE = (
    "Add powers or interactions of the covariates, and take the logarithm of a skewed outcome. "
    "Compare with dfl and the same instruments, which does not assume normal errors."
)


@dataclass(frozen=True, kw_only=True)
class Correction:
    """The two-step of the group in `rows`, or None if all of them are selected.

    `design` has an intercept and the selection regressors, for the selected of both groups, and
    `to_raw` takes the probit's coefficients to theirs. Unless it is `complete`, the probit lacks a
    coefficient that the other group's rows would need.
    """

    rows: BoolArray
    two_step: TwoStep | None
    design: Beside
    to_raw: FloatArray
    complete: bool = True

    def refit(self, weights: FloatArray) -> "Correction":
        if self.two_step is None:
            return self
        return replace(self, two_step=self.two_step.refit(weights[self.rows]))

    @property
    def theta(self) -> float:
        """The coefficient of the inverse Mills ratio."""
        return 0.0 if self.two_step is None else self.two_step.regression.coefficients[-1]

    @cached_property
    def ratio(self) -> FloatArray:
        """The inverse Mills ratio that this group's probit gives each row of `design`."""
        if self.two_step is None:
            return np.zeros(len(self.design[0]))
        return mills(self._index(self.two_step))

    def _index(self, two_step: TwoStep) -> FloatArray:
        return self.design @ (self.to_raw @ two_step.probit.coefficients)

    def ratio_slope(self) -> FloatArray:
        """Its derivative in the row's index."""
        if self.two_step is None:
            return self.ratio
        return -self.ratio * (self.ratio + self._index(self.two_step))

    def influence(self, slopes: FloatArray) -> Influence:
        """The influence, through this group's two steps, on some terms (columns).

        Their `slopes` are in theta (the first row), and then in the coefficients of `design`.
        """
        if self.two_step is None:
            return Influence()
        jacobian = np.zeros((len(self.two_step.parameters), slopes.shape[1]))
        jacobian[: self.to_raw.shape[1]], jacobian[-3] = self.to_raw.T @ slopes[1:], slopes[0]
        return self.two_step.influence(jacobian).on_all_rows(self.rows)


def fit_corrections(
    sample: Sample, seen: Sample
) -> tuple[list[Correction], list[dict[str, float]]]:
    """Each group's correction and its diagnostics. Errors and findings name their group.

    `seen` is the sample of the selected.
    """
    if sample.selected.all():
        raise EstimationError(
            f"Everyone in these {sample.people():,} rows is selected, so there is no selection to "
            "correct. Keep the rows of those without an outcome, or leave out instruments."
        )
    may_be_normal = not specification.warn_of_outcome(sample)
    # Each group has its own intercept, so the group is no regressor.
    others = np.array([name != sample.treatment_name for name in sample.selection_covariates.names])
    pooled = replace(
        sample,
        roles=replace(sample.roles, treatment=None),
        selection_covariates=sample.selection_covariates.keep(others),
    )
    explaining = seen.covariates
    if sample.roles.selection_covariates is not None:
        explaining = seen.selection_covariates.keep(others)
    design = Beside((np.ones((len(seen), 1)), explaining.values, seen.instruments.values))
    corrections, diagnostics = [], []
    for group in (0, 1):
        name, report = sample.arm_name(group), Report()
        try:
            correction, facts = _fit_group(
                replace(pooled, report=report), sample.treated == group, design, name, may_be_normal
            )
        except (InputError, EstimationError) as error:
            raise in_group(error, name, f"In the correction for {name}: {error}") from None
        findings = [
            replace(finding, advice=_ADVICE) if finding.code in _OF_THE_MODEL else finding
            for finding in report.findings
        ]
        sample.report.absorb(findings, f"{name}: ")
        corrections.append(correction)
        diagnostics.append({"group": group, **facts})
    return corrections, diagnostics


def _fit_group(
    sample: Sample, rows: BoolArray, design: Beside, name: str, may_be_normal: bool
) -> tuple[Correction, dict[str, float]]:
    own = sample.take(rows)
    regressors = own.selection_regressors()
    facts = {"share_selected": mean(own.selected, own.weights)}
    if own.selected.all():
        own.report.note(
            "group_all_selected",
            f"All {own.people():,} rows of this group are selected, so its outcomes need no "
            "correction, and only the other group's are corrected.",
        )
        return Correction(rows=rows, two_step=None, design=design, to_raw=np.empty((0, 0))), facts

    score = selection_score(own, regressors, "probit")
    moving = own.instruments.keep(np.isin(own.instruments.names, score.regressors.names))
    if not moving:
        raise InputError(
            f"instruments: {listing(dict.fromkeys(own.instruments.terms))} is constant in this "
            "group, or a combination of its covariates. Each group needs an instrument."
        )
    basis = whiten(take_rows(own.covariates.values, own.selected))
    basis = basis.among(own.frequencies_of(own.selected))
    two_step = TwoStep(score.fit, own.selected, basis.values, own.outcome[own.selected])
    r_squared = mills_r_squared(own, two_step, f"selected rows with {name}")
    strength = instrument_strength(score, replace(own, instruments=moving))
    # On the basis the intercept is the group's mean offer, on which the decomposition rests.
    jacobian = np.zeros((len(two_step.parameters), 2))
    jacobian[[len(score.names), -3], [0, 1]] = 1.0
    errors = np.sqrt(np.diag(sandwich(two_step.influence(jacobian), own)))
    if may_be_normal:
        watched = specification.Slope("Intercept", np.eye(len(basis.transform))[0], errors[0])
        specification.judge_second_step(own, two_step, [watched], model_errors=False)
        warn_of_rho(two_step.parameters[-1], own.report, by_likelihood=False)

    kept = np.append(True, np.isin(regressors.names, score.regressors.names))
    to_raw = np.zeros((len(kept), len(score.names)))
    to_raw[kept] = score.transform
    correction = Correction(
        rows=rows, two_step=two_step, design=design, to_raw=to_raw, complete=bool(kept.all())
    )
    return correction, facts | {
        "mean_mills": mean(two_step.ratio, own.weights[own.selected]),
        "theta": correction.theta,
        "theta_std_error": errors[1],
        "rho": two_step.parameters[-1],
        "mills_r_squared": r_squared,
        **strength,
    }
