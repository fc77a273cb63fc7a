"""Hold one fit's outcome and residuals against what the model assumes of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from labkit.methods.heckman import checks
from labkit.methods.heckman.departures import OneFit, SecondStep, excess_moments
from labkit.methods.heckman.likelihood import LinearPoint, higher_maximum
from labkit.methods.heckman.maxima import Maximum, P
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample
from labkit.sample.shape import OutcomeShape

# A smaller share at a top code shrinks the slopes by about as little, and gets the usual note.
_MUCH_CAPPED = 0.05
# Two maxima are rivals if chance could reverse their order, or if a skewness of 1/4 in the errors
# could. That is worth skewness^2 / 12 in each row's log likelihood.
_BY_CHANCE, _BY_SHAPE = 3.0, 0.005


class Slope(NamedTuple):
    """A slope of the outcome equation: its `loadings` on the two-step's basis, and its error."""

    name: str
    loadings: FloatArray
    std_error: float


def warn_of_outcome(sample: Sample) -> bool:
    """Warn of an outcome that cannot have normal errors, and say whether this is one."""
    shape, name = OutcomeShape.of(sample), sample.outcome_name
    if shape.binary:
        sample.report.warn(
            "binary_outcome",
            f"{name!r} takes only two values, so its error cannot be normal, as this model "
            "assumes. The correction then has the wrong form: the coefficients may be biased, and "
            "sigma and rho mean nothing.",
            "Use heckman_probit, which is the same model for a 0/1 outcome. lee_bounds and "
            "nested_ipw also suit one.",
        )
        return True
    if shape.top_share >= _MUCH_CAPPED and shape.top_coded:
        sample.report.warn(
            "top_coded_outcome",
            f"{name!r} looks top-coded: {shape.top_share:.0%} of the selected have its highest "
            f"value, {shape.top:.4g}. Heckman's model takes that value at its word, which shrinks "
            "the coefficients towards zero, and it may read the missing tail as selection.",
            "Use nested_ipw with quantiles= below the cap, such as the median, which the cap "
            "does not move.",
        )
        return True
    return False


def second_step(sample: Sample, two_step: TwoStep, bend: FloatArray) -> SecondStep:
    """A two-step's regression, to be tested for a `bend` that its correction may lack."""
    fit, weights = two_step.regression, sample.weights[two_step.selected]
    counts = sample.frequencies_of(two_step.selected)
    return SecondStep(
        fits=OneFit(counts),
        residuals=fit.residuals,
        variance=two_step.variance,
        ratio=two_step.ratio,
        slope=fit.coefficients[-1],
        bend=bend,
        new_bend=bend - fit.design @ (fit.bread @ ((weights * bend) @ fit.design)),
        weights=weights if counts is None else weights / counts,
        counts=1 if counts is None else counts,
        clusters=None if sample.clusters is None else sample.clusters[two_step.selected],
    )


def judge_second_step(
    sample: Sample, two_step: TwoStep, slopes: Sequence[Slope], *, model_errors: bool
) -> None:
    """Warn of unequal spread or a bent correction, where it matters to one of these slopes."""
    fit, step = two_step.regression, second_step(sample, two_step, two_step.ratio * two_step.index)
    found = {}
    for name, loadings, std_error in slopes:
        leverage = step.weights * (fit.design @ (fit.bread[:, :-1] @ loadings))
        # A direction in which no row differs gives 0 / 0, which passes no threshold.
        with np.errstate(divide="ignore", invalid="ignore"):
            found[name] = step.departures(leverage).against(std_error)
    checks.warn_of_departures(found, sample.report, model_errors=model_errors)


def judge_likelihood(
    sample: Sample, fit: Maximum[LinearPoint], two_step: TwoStep, slopes: Sequence[Slope]
) -> None:
    """Warn of a higher maximum, and of errors whose shape has moved rho or one of these slopes."""
    rho = fit.parameters[-1]
    if other := higher_maximum(fit):
        checks.warn_of_higher_maximum(rho, other.parameters[-1], sample.report)
    apart, covariance = fit.parameters - two_step.parameters, fit.covariance()
    beta = slice(two_step.probit.design.shape[1], -3)
    gaps = {
        name: float(loadings @ apart[beta] / np.sqrt(loadings @ covariance[beta, beta] @ loadings))
        for name, loadings, _ in slopes
    }
    if covariance[-1, -1] > 0:
        gaps["rho"] = apart[-1] / np.sqrt(covariance[-1, -1])
    (seen,) = fit.point.parts
    skewness, kurtosis = excess_moments(OneFit(), seen.u, seen.a, rho, seen.weights)
    size = effective_size(seen.weights, sample.counts[sample.selected])
    shape = checks.ErrorShape(skewness, kurtosis, rows=size)
    checks.warn_if_not_normal(shape, gaps, sample.report)


def choose_maximum(sample: Sample, maxima: Sequence[Maximum[P]]) -> Maximum[P]:
    """The first maximum, which was reached from the usual start, with a finding about any other.

    A higher one does not replace it. The start rests on the instruments, while a far maximum
    mostly reads the errors' shape as selection. Only one at the limit of a correlation gives way,
    since it has no standard errors.
    """
    inside = [fit for fit in maxima if np.abs(fit.rhos).max() <= checks.ML_AT_LIMIT]
    chosen = (inside or maxima)[0]
    if others := [fit for fit in maxima if fit is not chosen]:
        rival = max(others, key=lambda fit: fit.log_likelihood)
        gap = chosen.log_likelihood - rival.log_likelihood
        close = bool(gap < max(_BY_CHANCE, _BY_SHAPE * sample.weights.sum()))
        here, there = (" and ".join(f"{rho:.2f}" for rho in fit.rhos) for fit in (chosen, rival))
        sample.report.note(
            "second_maximum",
            f"The likelihood has a second maximum. The one reported has rho = {here}. The other "
            f"has rho = {there}, and a log likelihood that is {abs(gap):.1f} "
            f"{'lower' if gap > 0 else 'higher'}. "
            + (
                "The choice between them rests on chance or on the exact shape of the errors, and "
                "the intervals do not allow for it."
                if close
                else "It fits far worse, but a program that starts elsewhere may report it."
            ),
            "Find a stronger instrument, or use a method that does not need normal errors." * close,
            warn=close,
        )
    return chosen
