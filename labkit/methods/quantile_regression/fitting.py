"""From a checked sample to a fitted process, with the cause named where there is none."""

from typing import Any

import numpy as np

from labkit.errors import EstimationError, InputError, count, listing
from labkit.methods.quantile_regression.copulas import COPULAS, Copula
from labkit.methods.quantile_regression.moment import Moment
from labkit.methods.quantile_regression.process import Correction, Model, Process, Selection
from labkit.numerics.linear import least_squares
from labkit.numerics.quantile_problem import QuantileProblem
from labkit.sample import arguments
from labkit.sample.sample import Sample
from labkit.scores.fit import Score
from labkit.scores.instruments import instrument_strength

DECILES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)


def correction_of(copula: str, theta: float | None, ranks: arguments.Ranks) -> Correction:
    """The user's choices about the copula, checked."""
    arguments.one_of("copula", copula, COPULAS)
    family = COPULAS[copula]
    if theta is not None:
        arguments.number(f"theta of a {family.title} copula", theta, -family.limit, family.limit)
        if ranks is not None:
            raise InputError("moment_quantiles serve to estimate theta, and theta was given.")
    return Correction(
        copula=family,
        theta=None if theta is None else float(theta),
        ranks=arguments.ranks(DECILES if ranks is None else ranks),
    )


def fit_uncorrected(sample: Sample, model: Model) -> Process:
    process = model.uncorrected()
    _require_an_error(sample, process.problem)
    return process


def fit_corrected(
    sample: Sample, model: Model, score: Score, correction: Correction
) -> tuple[Process, dict[str, Any]]:
    """The process at the given theta or at the moment's root, and its diagnostics."""
    diagnostics = instrument_strength(score, sample) if sample.instruments else {}
    moment, theta = model.moment(score.fit, correction), correction.theta
    _require_an_error(sample, moment.problem)
    if theta is None:
        theta = _root(sample, moment, diagnostics.get("instrument_f", np.inf))
    else:
        sample.report.note(
            "theta_fixed",
            f"theta was set to {theta:g}, not estimated. The standard errors take it as known.",
            "Try other values, to see how much rests on this one.",
        )
    selection = Selection(probit=score.fit, correction=correction, moment=moment, theta=theta)
    diagnostics["kendall_tau"] = correction.copula.kendall(theta)
    return model.corrected(selection), diagnostics


def _require_an_error(sample: Sample, problem: QuantileProblem) -> None:
    size, width = problem.design.shape
    fit = least_squares(problem.design, problem.outcome - problem.jitter, problem.weights)
    if size <= width + 1 or not problem.residuals(fit.coefficients).any():
        raise EstimationError(
            f"The regressors fit {sample.outcome_name!r} exactly, or all but, in the "
            f"{count(size, 'selected row')}, so it has no quantiles to tell apart. Check the "
            "outcome, or use fewer covariates."
        )


def _root(sample: Sample, moment: Moment, strength: float) -> float:
    if moment.unexplained_chance.std() < 1e-6:
        raise EstimationError(
            "Among the selected, the chance of selection is a combination of the outcome's "
            "regressors, so the copula is not identified. Pass instruments that vary among the "
            "selected, or fix theta."
        )
    roots = moment.roots()
    if not roots:
        raise EstimationError(_no_root(sample, moment.copula, moment(0.0), strength))
    if len(roots) > 1:
        sample.report.warn(
            "several_roots",
            f"The copula's moment is zero at more than one theta: "
            f"{listing(round(root, 2) for root in roots)}. The first was used. The data cannot "
            "choose between them, and the standard errors look only near that one.",
            'See plot("moment"), and pass each as theta. A stronger instrument would settle it.',
        )
    return roots[0]


def _no_root(sample: Sample, copula: Copula, at_zero: float, strength: float) -> str:
    edge = copula.scan[-1]
    if strength < 10:
        cause = (
            f"The instruments are weak (F = {strength:.1f}), which leaves the moment nearly flat. "
            "Find stronger ones"
        )
    else:
        cause = (
            f"As the instruments raise the chance of selection, {sample.outcome_name!r} "
            f"{'falls' if at_zero > 0 else 'rises'} by more than even the strongest selection "
            "would explain. They probably move the outcome itself, or move selection too little "
            "for this sample. Reconsider them"
        )
    return (
        f"The {copula.title} copula's moment has no root for theta from {-edge:g} to {edge:g}, so "
        f"theta cannot be estimated. {cause}, use quantile_bounds, or pass theta= to see what "
        'each value implies. plot("moment") then draws the curve.' + earlier_doubts(sample)
    )


def earlier_doubts(sample: Sample) -> str:
    """The warnings so far, for an error's message. One may be its cause, and no result shows it."""
    doubts = [found.text for found in sample.report.warnings if found.code != "weak_instruments"]
    return " ".join([" This may be to blame:", *doubts]) if doubts else ""
