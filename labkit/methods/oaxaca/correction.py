"""Heckman's two steps within one group."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.errors import EstimationError, InputError, listing
from labkit.findings import Report
from labkit.inference.influence import ByRows, sandwich
from labkit.methods.heckman import specification
from labkit.methods.heckman.checks import warn_of_rho
from labkit.methods.heckman.identification import mills_r_squared
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.distribution import mean
from labkit.numerics.linear import side_by_side, take_rows, whiten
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

    `design` has the probit's regressors for the selected of both groups. Unless it is `complete`,
    the probit lacks a coefficient that the other group's rows would need.
    """

    rows: BoolArray
    two_step: TwoStep | None
    design: FloatArray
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
            return np.zeros(len(self.design))
        return mills(self.design @ self.two_step.probit.coefficients)

    def ratio_slopes(self) -> FloatArray:
        """Its derivatives in the probit's coefficients."""
        if self.two_step is None:
            return self.design
        index = self.design @ self.two_step.probit.coefficients
        return self.design * (-self.ratio * (self.ratio + index))[:, None]

    def influence(self, slopes: FloatArray) -> ByRows:
        """The influence of the group's rows on some terms (columns) that have these `slopes`.

        Those are in theta (the first row), and then in the probit's coefficients.
        """
        if self.two_step is None:
            return lambda rows: np.zeros((1, slopes.shape[1]))
        of_theta, probit = self.two_step.influence(errors_only=True)[:, :1], self.two_step.probit
        loadings = probit.bread @ slopes[1:]
        return lambda rows: (
            of_theta[rows] * slopes[0]
            + probit.design[rows] @ loadings * probit.residual[rows, None]
        )


def fit_corrections(sample: Sample) -> tuple[list[Correction], list[dict[str, float]]]:
    """Each group's correction and its diagnostics. Errors and findings name their group."""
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
    corrections, diagnostics = [], []
    for group in (0, 1):
        name, report = sample.arm_name(group), Report()
        try:
            correction, facts = _fit_group(
                replace(pooled, report=report), sample.treated == group, name, may_be_normal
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
    sample: Sample, rows: BoolArray, name: str, may_be_normal: bool
) -> tuple[Correction, dict[str, float]]:
    own, regressors = sample.take(rows), sample.selection_regressors()
    facts = {"share_selected": mean(own.selected, own.weights)}
    if own.selected.all():
        own.report.note(
            "group_all_selected",
            f"All {own.people():,} rows of this group are selected, so its outcomes need no "
            "correction, and only the other group's are corrected.",
        )
        nothing = np.empty((int(sample.selected.sum()), 0))
        return Correction(rows=rows, two_step=None, design=nothing), facts

    score = selection_score(own, regressors.take(rows), "probit")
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
    intercept, theta = two_step.influence()[:, [len(score.names), -3]].T
    errors = np.sqrt(np.diag(sandwich(side_by_side(intercept, theta), own)))
    if may_be_normal:
        watched = specification.Slope("Intercept", np.eye(len(basis.transform))[0], errors[0])
        specification.judge_second_step(own, two_step, [watched], model_errors=False)
        warn_of_rho(two_step.parameters[-1], own.report, by_likelihood=False)

    kept = np.isin(regressors.names, score.regressors.names)
    raw = take_rows(regressors.keep(kept).values, sample.selected)
    design = score.transform[0] + raw @ score.transform[1:]
    correction = Correction(rows=rows, two_step=two_step, design=design, complete=bool(kept.all()))
    return correction, facts | {
        "mean_mills": mean(two_step.ratio, own.weights[own.selected]),
        "theta": correction.theta,
        "theta_std_error": errors[1],
        "rho": two_step.parameters[-1],
        "mills_r_squared": r_squared,
        **strength,
    }
