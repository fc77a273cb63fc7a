"""A probit for a 0/1 outcome that is seen only for the selected, from roles to a result."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import EstimationError, InputError, count, listing
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.heckman import checks, coefficients, standard_errors
from labkit.methods.heckman.binary_equations import BinaryEquations, HeckmanProbitResult
from labkit.methods.heckman.binary_likelihood import BinaryLikelihood
from labkit.methods.heckman.fitting import KEEP_IN_OUTCOME, fit_selection
from labkit.methods.heckman.identification import judge_identification
from labkit.methods.heckman.specification import choose_maximum
from labkit.methods.heckman.standard_errors import ErrorOptions
from labkit.methods.heckman.two_step import TwoStep
from labkit.plots import estimates as figures
from labkit.results.result import Claim
from labkit.results.tidy import Estimates, rows_matching
from labkit.sample.build import Source
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample
from labkit.scores.fit import outcome_score

_ASSUMPTIONS = (
    "The outcome is 1 where a linear index and an error add up to more than zero.",
    "The errors of the outcome and of selection are jointly normal, with constant variance.",
    "Both errors are independent of the regressors, and the instruments do not move the outcome.",
)
# With fewer rows of the rarer outcome for each coefficient, a probit overstates its slopes.
_EVENTS_EACH = 10


@dataclass(frozen=True, kw_only=True)
class _BinaryRung(Rung):
    def suits(self, data: pd.DataFrame, roles: Mapping[str, Any]) -> bool:
        named = Roles(outcome=roles["outcome"], selected=roles.get("selected"))
        sample = Source(data, named, counted=True).sample()
        return bool(np.isin(sample.outcome, (0, 1)).all())


@estimator(
    _BinaryRung(
        step=Step.NORMAL,
        place=30,
        name="Heckman probit",
        population="everyone",
        assumes=(
            "Treatment is random given the covariates; any instruments move only selection; a "
            "probit for the outcome; normal errors."
        ),
    ),
    trial=Trial(
        world="BinaryOutcome",
        row={"equation": "outcome", "term": "d"},
        truth={"target": "coefficient"},
    ),
)
def heckman_probit(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    method: Literal["ml"] = "ml",
    variance: Literal["auto", "robust"] = "auto",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> HeckmanProbitResult:
    """A probit for a 0/1 outcome, corrected for selection with jointly normal errors.

        Y = 1[X'b + U > 0],   S = 1[W'c + V > 0],   P(Y = 1, S = 1 | W) = Phi2(W'c, X'b; rho)

    where X holds the treatment and the covariates, W adds the instruments, and rho is the
    correlation of U and V. The likelihood is climbed from the two separate probits, and again from
    a large rho of each sign. Without an instrument only normality identifies b, and the result
    comes with a warning.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        A column of 0/1 or booleans. Its values are ignored where a row is not selected.
    treatment
        Optional: a column of 0/1 or booleans. Any other coding needs `contrast`.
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
        always added. The covariates are then needed only for the selected.
    method
        Only "ml". There is no two-step: a probit with a Mills ratio added is not this model.
    variance
        "auto" is the observed information, and "robust" a sandwich. With weights or clusters the
        sandwich is always used.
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
    HeckmanProbitResult
        A row for each coefficient, with `equation` "selection" or "outcome", and `rho` with
        `equation` "errors". `diagnostics["rho_p_value"]` tests rho = 0. `predict` and
        `marginal_effects` give probabilities. The plots are "estimates", "selection" and
        "instrument".

    References
    ----------
    Heckman (1979), "Sample selection bias as a specification error", Econometrica 47, 153-161,
    has the model for a continuous outcome. This one is Stata's `heckprobit`.

    Examples
    --------
    >>> import labkit as lk
    >>> mroz = lk.datasets.load("mroz").eval("full_time = hours >= 1500")
    >>> fit = lk.heckman_probit(
    ...     mroz, outcome="full_time", selected="inlf", covariates="educ + exper + age",
    ...     instruments="I(exper**2) + nwifeinc + kidslt6 + kidsge6",
    ... )
    >>> print(fit.tidy().set_index("term")["estimate"]["rho"].round(3))
    -0.633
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
    if not isinstance(method, str) or method != "ml":
        raise InputError(
            f'method must be "ml", not {method!r}. A 0/1 outcome has no two-step: a probit with '
            "the inverse Mills ratio added is not this model."
        )
    fit = partial(_fit, options=ErrorOptions(variance=variance, inference=inference, level=level))
    only_in_outcome = () if selection_covariates is None else ("covariates",)
    return estimate(
        data,
        roles,
        fit,
        workers_only=only_in_outcome,
        otherwise=KEEP_IN_OUTCOME,
        coded=True,
        counted=True,
    )


def _fit(sample: Sample, options: ErrorOptions) -> HeckmanProbitResult:
    _require_zeros_and_ones(sample)
    score, selection = fit_selection(sample)
    seen = sample.without_regressors().take(sample.selected)
    regressors = sample.treatment() + sample.covariates
    probit = outcome_score(seen, regressors.take(sample.selected))
    regressors = regressors.keep(np.isin(regressors.names, probit.regressors.names))
    # The sample holds these already, so the copy for the selected can go.
    probit = replace(probit, regressors=regressors)
    linear = TwoStep(score.fit, sample.selected, probit.fit.design, seen.outcome)
    diagnostics, plots = judge_identification(sample, score, linear)
    _warn_of_rare_outcome(seen, len(probit.names) + 1)
    likelihood, start = BinaryLikelihood.around(score.fit, probit.fit)
    fit = choose_maximum(sample, likelihood.search(start, diagnostics["mills_r_squared"]))
    checks.warn_of_binary_rho(fit.parameters[-1], sample.report)

    units = coefficients.raw_units(sample, score, regressors, block_diag(probit.transform, 1.0))
    values, uncertainty = units.transform @ fit.parameters, options.uncertainty(sample, fit, units)
    keys = coefficients.keys(selection=score.names, outcome=probit.names, errors=["rho"])
    estimates = Estimates.points(keys, values, uncertainty, options.level)
    estimates = coefficients.with_correlation_inside_limits(estimates, "rho")
    diagnostics["log_likelihood"] = fit.log_likelihood
    diagnostics["rho_p_value"] = standard_errors.correlations_p_value(fit.rhos, uncertainty[-1:])
    if options.trust_the_model(sample):
        separate = likelihood.evaluate(start).value
        diagnostics["rho_p_value"] = standard_errors.likelihood_ratio_p_value(fit, separate)

    slopes = sample.treatment().names or regressors.names
    claim = Claim(
        method="Heckman probit",
        population="everyone",
        assumptions=_ASSUMPTIONS,
        headline={"equation": ["outcome"], "term": slopes or ("Intercept",)},
    )
    equations = BinaryEquations(
        sample=sample,
        selection=selection,
        outcome=Recipe.of(sample, regressors, ("treatment", "covariates")),
        parameters=values,
        uncertainty=uncertainty,
    )
    plots["estimates"] = partial(
        figures.rows,
        table=rows_matching(estimates.table, claim.headline),
        outcome=sample.outcome_name,
        level=options.level,
        axis=f"Probit coefficient for {sample.outcome_name}",
    )
    plots["selection"] = coefficients.selection_plot(estimates)
    return HeckmanProbitResult._assemble(
        sample, claim, estimates, diagnostics=diagnostics, plots=plots, _equations=equations
    )


def _require_zeros_and_ones(sample: Sample) -> None:
    name, outcomes = sample.outcome_name, sample.outcome[sample.selected]
    if len(others := np.unique(outcomes[(outcomes != 0) & (outcomes != 1)])):
        raise InputError(
            f"outcome: {name!r} must be 0/1 or boolean among the selected, but it also holds "
            f"{listing(float(f'{value:.6g}') for value in others)}. Recode it, and set any code "
            "for no answer to NaN. For a continuous outcome, use heckman."
        )
    if outcomes.min() == outcomes.max():
        size = sample.people(sample.selected)
        raise EstimationError(
            f"{name!r} has no variation: it is {outcomes[0]:g} in all {count(size)} that "
            "are selected, and a probit needs both outcomes. Check its coding, and that it is not "
            "just another name for being selected."
        )


def _warn_of_rare_outcome(seen: Sample, parameters: int) -> None:
    value = int(2 * seen.people(seen.outcome == 1) < seen.people())
    rarer = seen.people(seen.outcome == value)
    if rarer < _EVENTS_EACH * parameters:
        seen.report.warn(
            "rare_outcome",
            f"{seen.outcome_name!r} is {value} in only {count(rarer)}, from which {parameters} "
            f"parameters are estimated. With fewer than about {_EVENTS_EACH} such rows for each, "
            "the slopes tend to be too large and the intervals are unreliable.",
            "Use fewer covariates, or merge small categories.",
        )
