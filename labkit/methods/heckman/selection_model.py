"""Heckman's selection model, from roles to a result."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit._call import estimate
from labkit._registry import Rung, Stacked, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.heckman import checks, coefficients, specification, stacked
from labkit.methods.heckman.equations import Equations
from labkit.methods.heckman.fitting import KEEP_IN_OUTCOME, fit_selection, fit_two_step
from labkit.methods.heckman.identification import judge_identification
from labkit.methods.heckman.likelihood import LinearLikelihood, log_likelihood_without_correlation
from labkit.methods.heckman.maxima import Maximum
from labkit.methods.heckman.result import HeckmanResult
from labkit.methods.heckman.series_model import fit_series
from labkit.methods.heckman.standard_errors import ErrorOptions, likelihood_ratio_p_value
from labkit.methods.heckman.two_step import TwoStep
from labkit.results.result import Claim
from labkit.results.tidy import Estimates
from labkit.sample import arguments
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample

_METHODS = {"two-step": "Heckman two-step", "ml": "Heckman maximum likelihood"}
_ASSUMPTIONS = (
    "The outcome is linear in the regressors, with the same effect for everyone.",
    "The errors of the outcome and of selection are jointly normal, with constant variance.",
    "Both errors are independent of the regressors, and the instruments do not move the outcome.",
)
# Without a treatment, the residuals are searched for harm to this many slopes.
_WATCHED = 10
# Higher powers of a probability are lost in rounding.
_HIGHEST_DEGREE = 10
_SLOPE = {"equation": "outcome", "term": "d"}
_RUNG_ASSUMES = (
    "Treatment is random given the covariates; any instruments move only selection; one linear "
    "effect; normal errors."
)


@estimator(
    Rung(
        step=Step.NORMAL,
        place=10,
        name="Heckman two-step",
        population="everyone",
        assumes=_RUNG_ASSUMES,
    ),
    Rung(
        step=Step.NORMAL,
        place=20,
        name="Heckman ML",
        population="everyone",
        assumes=_RUNG_ASSUMES,
        options={"method": "ml"},
    ),
    Rung(
        step=Step.INSTRUMENT,
        place=90,
        name="Heckman series",
        population="everyone",
        assumes=(
            "Treatment is random given the covariates; the instruments move only selection; one "
            "linear effect; a probit for selection."
        ),
        options={"method": "series"},
        only_with="instruments",
    ),
    trial=Trial(row=_SLOPE),
    stacked=[
        Stacked(stacked.two_step, row=_SLOPE),
        Stacked(stacked.maximum_likelihood, options={"method": "ml"}, row=_SLOPE),
    ],
)
def heckman(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    method: Literal["two-step", "ml", "series"] = "two-step",
    degree: int | None = None,
    variance: Literal["auto", "robust"] = "auto",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> HeckmanResult:
    """A linear outcome equation, corrected for selection with jointly normal errors.

        Y = X'b + U,   S = 1[W'c + V > 0],   E[Y | W, S = 1] = X'b + rho sigma lambda(W'c)

    where X holds the treatment and the covariates, W adds the instruments, and lambda is the
    inverse Mills ratio. Without an instrument only the curvature of lambda identifies b, and the
    result comes with a warning. So it does if the residuals depart from the model in a way that
    matters to the treatment's coefficient, or without a treatment to one of the first ten slopes.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    treatment
        Optional: a column of 0/1 or booleans, whose coefficient is the effect. Any other coding
        needs `contrast`.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the treatment's value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        The regressors of both equations: a formula's right-hand side, or a list of column names
        taken literally.
    instruments
        What moves selection but not the outcome, written in the same way.
    selection_covariates
        Replaces the treatment and the covariates in the selection equation. The instruments are
        always added. The covariates are then needed only for the selected, as an occupation is.
    method
        "two-step" fits a probit and then a regression. "ml" climbs the likelihood from there. It is
        more precise if the errors are normal, and more easily misled if they are not. "series" is
        Newey's two-step, with a polynomial in the chance of selection in place of lambda. It lets
        U have any distribution, needs an instrument, and gives the slopes but no intercept.
    degree
        For "series", the polynomial's degree. By default that from 2 to 5 which best predicts a
        row that is left out.
    variance
        With "auto", the two-step has Greene's corrected covariance and "ml" the observed
        information. "robust" is a sandwich, which does not assume a constant variance. With
        weights or clusters, and for a series, it is always used.
    weights
        A column of sampling weights, on any scale.
    cluster
        A column naming each row's cluster, the unit of resampling and of the sandwich.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    inference
        "auto" or "analytic" for the formulas, "none", a `Bootstrap`, a `Subsample` or
        `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    HeckmanResult
        A row for each coefficient, with `equation` "selection" or "outcome", and `mills`
        (rho sigma), `sigma` and `rho` with `equation` "errors". `diagnostics["rho_p_value"]` tests
        rho = 0. It has `predict` and `marginal_effects`, and the plots "estimates", "selection"
        and "instrument". A series has no "errors", tests that its polynomial is flat, and has
        `diagnostics["degree"]` and the plot "correction".

    References
    ----------
    Heckman (1979), "Sample selection bias as a specification error", Econometrica 47, 153-161.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.heckman(
    ...     lk.datasets.load("mroz"), outcome="lwage", covariates="educ + exper + I(exper**2)",
    ...     instruments="nwifeinc + age + kidslt6 + kidsge6",
    ... )
    >>> print(fit.tidy().set_index(["equation", "term"])["estimate"]["outcome", "educ"].round(3))
    0.109
    """
    roles = Roles(
        outcome=outcome,
        treatment=treatment,
        selected=selected,
        contrast=contrast,
        covariates=covariates,
        instruments=instruments,
        selection_covariates=selection_covariates,
        by=by,
        sampling=Sampling(
            weights=weights,
            cluster=cluster,
            frequencies=frequencies,
            survey_strata=survey_strata,
            replicates=replicate_columns(inference),
        ),
    )
    arguments.one_of("method", method, [*_METHODS, "series"])
    if degree is not None:
        arguments.whole("degree", degree, 1)
        arguments.number("degree", degree, 1, _HIGHEST_DEGREE, "[]")
        if method != "series":
            raise InputError('degree applies only to method="series". Leave it out, or pass that.')
    options = ErrorOptions(variance=variance, inference=inference, level=level)
    only_in_outcome = () if selection_covariates is None else ("covariates",)
    fit = partial(_fit, method=method, options=options)
    if method == "series":
        fit = partial(fit_series, degree=degree, options=options)
    return estimate(
        data,
        roles,
        fit,
        workers_only=only_in_outcome,
        otherwise=KEEP_IN_OUTCOME,
        coded=True,
        counted=True,
    )


def _fit(sample: Sample, method: str, options: ErrorOptions) -> HeckmanResult:
    cannot_be_normal = specification.warn_of_outcome(sample)
    score, selection = fit_selection(sample)
    two_step, regressors, to_raw = fit_two_step(sample, score)
    diagnostics, plots = judge_identification(sample, score, two_step)
    fit: TwoStep | Maximum = two_step
    if method == "ml":
        likelihood, start = LinearLikelihood.around([two_step])
        fit = likelihood.climb(start)

    units = coefficients.raw_units(sample, score, regressors, block_diag(to_raw, np.eye(3)))
    values, uncertainty = units.transform @ fit.parameters, options.uncertainty(sample, fit, units)
    keys = coefficients.keys(
        selection=score.names,
        outcome=["Intercept", *regressors.names],
        errors=["mills", "sigma", "rho"],
    )
    estimates = Estimates.points(keys, values, uncertainty, options.level)
    diagnostics["rho_p_value"] = float(estimates.table["p_value"].iloc[-3])
    if isinstance(fit, Maximum):
        estimates = coefficients.with_correlation_inside_limits(estimates, "rho")
        diagnostics["rho_p_value"] = float(estimates.table["p_value"].iloc[-1])
        diagnostics["log_likelihood"] = fit.log_likelihood
        if options.trust_the_model(sample):
            separate = log_likelihood_without_correlation([two_step])
            diagnostics["rho_p_value"] = likelihood_ratio_p_value(fit, separate)

    # The treatment, if there is one, is the first slope.
    headline = sample.treatment().names or regressors.names
    errors = uncertainty.std_errors[len(score.names) :]
    slopes = [
        specification.Slope(name, loadings=to_raw[row], std_error=errors[row])
        for row, name in enumerate(headline[:_WATCHED], 1)
    ]
    if not cannot_be_normal:
        model_errors = options.model_errors(sample)
        specification.judge_second_step(sample, two_step, slopes, model_errors=model_errors)
        if isinstance(fit, Maximum):
            specification.judge_likelihood(sample, fit, two_step, slopes)
        checks.warn_of_rho(values[-1], sample.report, by_likelihood=method == "ml")

    claim = Claim(
        method=_METHODS[method],
        population="everyone",
        assumptions=_ASSUMPTIONS,
        headline={"equation": ["outcome"], "term": headline or ("Intercept",)},
    )
    equations = Equations(
        sample=sample,
        selection=selection,
        outcome=Recipe.of(sample, regressors, ("treatment", "covariates")),
        parameters=values[:-2],
        uncertainty=uncertainty[:-2],
    )
    return HeckmanResult._assemble(
        sample,
        claim,
        estimates,
        diagnostics=diagnostics,
        plots=plots | {"selection": coefficients.selection_plot(estimates)},
        _equations=equations,
    )
