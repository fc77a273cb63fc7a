"""What the data say against a model of a chosen treatment. The rules are those of Heckman's."""

from dataclasses import replace

import numpy as np

from labkit.errors import EstimationError, count
from labkit.findings import Report
from labkit.inference.influence import sandwich
from labkit.methods.heckman import checks
from labkit.methods.heckman.departures import OneFit, excess_moments
from labkit.methods.heckman.identification import mills_r_squared
from labkit.methods.heckman.likelihood import LinearPoint
from labkit.methods.heckman.maxima import Maximum
from labkit.methods.heckman.specification import Slope, second_step
from labkit.methods.switching.effects import WithEffects
from labkit.methods.switching.fitted import Fitted
from labkit.methods.switching.regimes import Regime, Regimes
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample
from labkit.sample.shape import OutcomeShape

# So many rows show whether the arms differ, and fitting them apart on more only takes memory.
_ENOUGH_ROWS = 100_000
# Where the remedy for missing outcomes does not suit a treatment that is chosen.
_ADVICE = {
    "correction_misfits": (
        "Add powers or interactions of the covariates. If the warning stays, the errors are not "
        "jointly normal, and the effects should be read as rough."
    ),
}


def judge(fitted: Fitted, effect: Slope, called: str = "") -> None:
    """Report what could harm the `effect`, whose loadings are on all the fit's parameters.

    `called` gives the words for an effect that is not a coefficient.
    """
    sample, model = fitted.sample, fitted.model
    _note_missing_outcomes(sample)
    if OutcomeShape.of(sample).binary:
        sample.report.warn(
            "binary_outcome",
            f"{sample.outcome_name!r} takes only two values, so its error cannot be normal, as "
            "this model assumes. The effects may be biased, and sigma and rho mean nothing.",
            'Use method="two-step", and read it as a rough linear model of the probability.',
        )
        return
    by_likelihood, model_errors = fitted.options.method == "ml", fitted.options.model_errors(sample)
    for place, two_step in enumerate(model.two_step.parts):
        report, mills = Report(), model.mills[place]
        loadings = effect.loadings[[*model.betas[place], mills]]
        fit, signs = two_step.regression, two_step.signs
        step = second_step(sample, two_step, bend=signs * two_step.ratio * two_step.index)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = step.departures(step.weights * (fit.design @ (fit.bread @ loadings)))
        departures = {effect.name: found.against(effect.std_error)}
        checks.warn_of_departures(departures, report, model_errors=model_errors, called=called)
        checks.warn_of_rho(fitted.fit.parameters[mills + 2], report, by_likelihood=by_likelihood)
        _pass_on(report, sample, place if len(model.regimes) > 1 else None)
    spreads_differ = len(model.regimes) == 1 and _judge_pooling(fitted)
    # Unequal spread would pass for tails that are too heavy in one arm and too light in the other.
    if isinstance(fitted.fit, Maximum) and not spreads_differ:
        _judge_shape(fitted, fitted.fit, effect)


def _judge_pooling(fitted: Fitted) -> bool:
    """Warn if the arms need equations of their own, and say whether their spreads differ."""
    sample = fitted.sample
    try:
        if len(sample) > _ENOUGH_ROWS:
            rows = np.random.default_rng(0).random(len(sample)) < _ENOUGH_ROWS / len(sample)
            sample = sample.take(rows)
            apart = Regimes.fit(sample, sample.covariates, Regime.arms(sample))
        else:
            apart = Regimes.on(fitted.model.score, sample, sample.covariates, Regime.arms(sample))
        for part, regime in zip(apart.two_step.parts, apart.regimes, strict=True):
            mills_r_squared(sample, part, regime.name)
    except EstimationError:
        # An arm that cannot be fitted alone says nothing against pooling.
        return False
    fit = WithEffects(model=apart, fit=apart.two_step, weights=sample.weights)
    att, atu, sigmas = -3, -2, apart.mills + 1
    contrasts = np.zeros((len(fit.parameters), 2))
    contrasts[[att, atu], 0], contrasts[sigmas, 1] = (1, -1), (-1, 1)
    if fitted.options.trust_the_model(sample):
        covariance = contrasts.T @ fit.covariance() @ contrasts
    else:
        covariance = sandwich(fit.influence(contrasts), sample)
    errors = np.sqrt(np.diag(covariance))
    in_effect, in_spread = map(checks.is_beyond_chance, fit.parameters @ contrasts / errors)
    if in_effect:
        sample.report.warn(
            "effect_varies",
            "This model gives everyone the same effect. With an equation for each arm, the effect "
            f"is {fit.parameters[att]:.3g} on the treated and {fit.parameters[atu]:.3g} on the "
            "untreated, which differ by more than chance. This estimate need not be either, nor "
            "their average.",
            "Use switching_regression, which estimates all three.",
        )
    if in_spread and fitted.options.method == "ml":
        untreated, treated = fit.parameters[sigmas]
        sample.report.warn(
            "unequal_spread",
            f"The outcome's error has a standard deviation of {treated:.3g} with the treatment "
            f"and {untreated:.3g} without it. Maximum likelihood gives both the same, and may "
            "read the difference as selection.",
            'Use method="two-step", or switching_regression, which gives each arm its own.',
        )
    return in_spread


def _note_missing_outcomes(sample: Sample) -> None:
    if unseen := sample.nobs - sample.people():
        sample.report.note(
            "unselected_unused",
            f"The {count(unseen)} with no outcome played no part: this method corrects for the "
            "choice of treatment, not for missing outcomes.",
            "To correct for those instead, use heckman.",
        )


def _judge_shape(fitted: Fitted, fit: Maximum[LinearPoint], effect: Slope) -> None:
    """Warn of an arm whose errors are not normal, if the likelihood parts from the two-step."""
    apart = fit.parameters - fitted.model.two_step.parameters
    error = np.sqrt(effect.loadings @ fit.covariance() @ effect.loadings)
    gaps = {effect.name: float(effect.loadings @ apart / error)}
    for part, rho in zip(fit.point.parts, fit.rhos, strict=True):
        treated = fitted.sample.treated[part.data.rows]
        for arm in np.unique(treated):
            rows, report = treated == arm, Report()
            weights = part.weights[rows]
            skewness, kurtosis = excess_moments(OneFit(), part.u[rows], part.a[rows], rho, weights)
            # The untreated are seen in a mirror.
            skewness = skewness if arm else -skewness
            size = effective_size(weights, fitted.sample.counts[part.data.rows][rows])
            shape = checks.ErrorShape(skewness, kurtosis, rows=size)
            checks.warn_if_not_normal(shape, gaps, report)
            _pass_on(report, fitted.sample, int(arm))


def _pass_on(report: Report, sample: Sample, arm: int | None) -> None:
    findings = [replace(f, advice=_ADVICE.get(f.code, f.advice)) for f in report.findings]
    sample.report.absorb(findings, "" if arm is None else f"Where {sample.arm_name(arm)}: ")
