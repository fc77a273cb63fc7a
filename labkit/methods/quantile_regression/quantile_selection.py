"""Quantile regression for everyone, from the selected (Arellano and Bonhomme)."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Rung, Step, Trial, estimator
from labkit.errors import InputError
from labkit.inference.options import Inference, replicate_columns
from labkit.inference.uncertainty import quantify
from labkit.methods.heckman.coefficients import informed
from labkit.methods.heckman.fitting import KEEP_IN_OUTCOME, fit_selection
from labkit.methods.heckman.identification import excluded
from labkit.methods.quantile_regression import checks, figures, rounding
from labkit.methods.quantile_regression.copulas import Family
from labkit.methods.quantile_regression.fitting import (
    DECILES,
    correction_of,
    fit_corrected,
)
from labkit.methods.quantile_regression.influence import Linearised
from labkit.methods.quantile_regression.process import Correction, Model, Process
from labkit.methods.quantile_regression.result import QuantileSelectionResult
from labkit.methods.quantile_regression.theta import COLUMNS, theta_row
from labkit.numerics.arrays import FloatArray
from labkit.numerics.basis import independent
from labkit.plots import style
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.results.tidy import Estimates, rows_matching, term_grid
from labkit.sample import arguments
from labkit.sample.design import Design
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample, note_redundant
from labkit.scores.instruments import instrument_plot


@dataclass(frozen=True, kw_only=True)
class _Options:
    ranks: FloatArray
    correction: Correction
    inference: Inference
    level: float


@estimator(
    Rung(
        step=Step.NORMAL,
        place=40,
        name="Gaussian copula, median",
        population="everyone",
        assumes=(
            "Treatment is random given the covariates; the instruments move only selection; "
            "linear quantiles; a Gaussian copula, with errors of any shape."
        ),
        options={"quantiles": [0.5]},
        only_with="instruments",
    ),
    trial=Trial(
        world="CopulaSelection",
        options={"quantiles": [0.5]},
        row={"term": "d", "quantile": 0.5},
        truth={"term": "d", "quantile": 0.5},
    ),
)
def quantile_selection(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    quantiles: arguments.Ranks = DECILES,
    copula: Family = "gaussian",
    theta: float | None = None,
    moment_quantiles: arguments.Ranks = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> QuantileSelectionResult:
    """Quantile regressions for everyone, corrected for selection by a copula.

        Y = X'b(U),   S = 1[V <= p(W)],   P(Y <= X'b(tau) | W, S = 1) = C(tau, p; theta) / p = G

    The ranks U and V have the copula C, and are independent of W, which is X and the instruments.
    A probit gives p. Then b(tau) is a quantile regression among the selected in which each row has
    its own level G, and theta is the value at which those regressions leave no trace of p. The
    outcome's distribution may have any shape. A negative theta is positive selection: in
    Heckman's model, theta is minus rho.

    Parameters
    ----------
    data
        A pandas data frame with a row for everyone, selected or not. It is never changed.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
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
        What moves selection but not the outcome, written in the same way. They are needed unless
        `theta` is given.
    selection_covariates
        Replaces the treatment and the covariates in the selection equation. The instruments are
        always added. The covariates are then needed only for the selected.
    quantiles
        Ranks between 0 and 1, by default the nine deciles. Theta does not depend on them.
    copula
        "gaussian", whose theta is a correlation, or "frank", which is looser in the tails.
    theta
        Fixes the copula's parameter. With 0 these are ordinary quantile regressions.
    moment_quantiles
        The ranks from which theta is estimated, by default the nine deciles.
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
        "auto" or "analytic" for a sandwich that allows for the probit and for theta; or "none", a
        `Bootstrap` or a `Subsample`, which repeat every step.
    level
        The confidence level.

    Returns
    -------
    QuantileSelectionResult
        Each regressor at each `quantile`, with `equation` "outcome", and `theta` with `equation`
        "copula". `diagnostics` has the copula's "kendall_tau", and "copula_p_value", a test of its
        shape. The plots are "estimates", "moment", "correction" and "instrument".

    References
    ----------
    Arellano and Bonhomme (2017), "Quantile selection models with an application to understanding
    changes in wage inequality", Econometrica 85, 1-28.

    Examples
    --------
    >>> import labkit as lk
    >>> fit = lk.quantile_selection(
    ...     lk.datasets.load("mroz"), outcome="lwage", selected="inlf", quantiles=[0.5],
    ...     covariates="educ + exper + I(exper**2)",
    ...     instruments="nwifeinc + age + kidslt6 + kidsge6",
    ... )
    >>> print(fit.tidy().set_index("term")["estimate"]["theta"].round(3))
    0.106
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
    options = _Options(
        ranks=arguments.ranks(DECILES if quantiles is None else quantiles),
        correction=correction_of(copula, theta, moment_quantiles),
        inference=inference,
        level=level,
    )
    return estimate(
        data,
        roles,
        partial(_fit, options=options),
        workers_only=() if selection_covariates is None else ("covariates",),
        otherwise=KEEP_IN_OUTCOME,
        of_means=False,
        coded=True,
    )


def _fit(sample: Sample, options: _Options) -> QuantileSelectionResult:
    ranks, level, copula = options.ranks, options.level, options.correction.copula
    score, _ = fit_selection(sample)
    if options.correction.theta is None and not excluded(sample, score):
        raise InputError(
            "This method needs instruments, which move selection but not the outcome: theta is "
            "learned from nothing else. Without them, pass theta= to see what each value implies."
        )
    regressors = sample.treatment() + sample.covariates
    kept = independent(regressors.take(sample.selected).values)
    note_redundant(regressors, kept, "the outcome's equation", sample.report)
    regressors = regressors.keep(kept)
    model = Model.of(sample, regressors, np.ones(len(sample), bool), ranks)
    process, diagnostics = fit_corrected(sample, model, score, options.correction)
    assert process.selection is not None
    checks.warn_of_thin_tails(sample, process, ranks)
    checks.warn_of_capped_moment(sample, process)

    values, linearised = _parameters(process), Linearised(process)
    statistic = partial(_redrawn, process, regressors)
    influence = linearised.of_parameters
    uncertainty = quantify(sample, options.inference, len(values), statistic, influence)
    heaps = rounding.of_coefficients(sample, process, has_errors=options.inference != "none")
    uncertainty = rounding.completed(uncertainty, heaps)
    if options.inference != "none":
        diagnostics |= checks.copula_test(sample, linearised)

    grid = term_grid(["Intercept", *regressors.names], ranks, mean=False)
    keys = {
        "equation": ["outcome"] * len(grid["term"]) + ["copula"],
        "term": [*grid["term"], "theta"],
        "quantile": np.append(grid["quantile"], np.nan),
    }
    estimates = Estimates.points(keys, values, uncertainty, level)
    row = theta_row(process.selection, uncertainty.std_errors[-1], level, uncertainty.degrees)
    estimates.table.loc[len(values) - 1, COLUMNS] = row

    claim = Claim(
        method=f"Quantile regression with a {copula.title} copula",
        population="everyone",
        assumptions=[
            "Each quantile of everyone's outcome is linear in the regressors.",
            f"Selection follows a probit, and is tied to the outcome by one {copula.title} copula.",
            "Both ranks are independent of the regressors, and the instruments do not move the "
            "outcome.",
        ],
        headline={
            "equation": ["outcome"],
            "term": sample.treatment().names or regressors.names or ("Intercept",),
        },
    )
    name, shown = sample.outcome_name, rows_matching(estimates.table, claim.headline)
    curve = figures.Curve(
        label="moment", tint=style.ESTIMATE, selection=process.selection, interval=row[-2:]
    )
    plots: dict[str, Plot] = {
        "estimates": partial(figures.coefficients, table=shown, outcome=name, level=level),
        "moment": partial(figures.moment, curves=[curve], level=level),
        "correction": partial(figures.correction, process=process, outcome=name),
    }
    if sample.instruments:
        plots["instrument"] = instrument_plot(score, sample, diagnostics)
    return QuantileSelectionResult._assemble(
        sample, claim, estimates, diagnostics=diagnostics, plots=plots, _selection=process.selection
    )


def _parameters(process: Process) -> FloatArray:
    """Each rank's coefficients, and then theta."""
    assert process.selection is not None
    return np.append(process.coefficients, process.selection.theta)


def _redrawn(process: Process, regressors: Design, weights: FloatArray) -> FloatArray:
    known = np.tile(informed(regressors, weights * process.model.selected), len(process.planes))
    return np.where(np.append(known, True), _parameters(process.refit(weights)), np.nan)
