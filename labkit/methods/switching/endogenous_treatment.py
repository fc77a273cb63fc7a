"""A treatment that people choose, and that has the same effect for all of them."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Trial, estimator
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.heckman import coefficients
from labkit.methods.heckman.specification import Slope
from labkit.methods.switching import checks
from labkit.methods.switching.equations import TreatmentEquations
from labkit.methods.switching.fitted import METHODS, Fitted, Options
from labkit.methods.switching.regimes import Regime, Regimes
from labkit.methods.switching.result import EndogenousTreatmentResult
from labkit.results.result import Claim
from labkit.results.tidy import point_table
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample

_ASSUMPTIONS = (
    "The outcome is linear in the regressors, with the same effect for everyone.",
    "The errors of the outcome and of the choice are jointly normal, with constant variance.",
    "Both errors are independent of the covariates and instruments, and the instruments do not "
    "move the outcome.",
)


@estimator(
    trial=Trial(world="Roy", dials={"gain_sigma": 0.0}, row={"equation": "outcome", "term": "d"}),
    selected_only=True,
)
def endogenous_treatment(
    data: pd.DataFrame,
    *,
    outcome: Column,
    treatment: Column,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    selection_covariates: Terms = None,
    method: Literal["two-step", "ml"] = "two-step",
    variance: Literal["auto", "robust"] = "auto",
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> EndogenousTreatmentResult:
    """One effect for everyone, of a treatment whose choice goes with the outcome's error.

        D = 1[W'c + V > 0],   Y = X'b + effect D + U,   E[U | W, D] = rho sigma h

    where X holds the covariates, W adds the instruments, U and V are jointly normal, and h is
    lambda(W'c) for the treated and -lambda(-W'c) for the untreated. It is `switching_regression`
    with regimes that differ only in their intercept, and it warns if people seem to choose by what
    they gain. Missing outcomes are not corrected for.

    Parameters
    ----------
    data
        A pandas data frame, with outcomes for the treated and the untreated. It is never changed.
    outcome
        The outcome's column.
    treatment
        What people chose: a column of 0/1 or booleans. Any other coding needs `contrast`.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing. The other rows
        are left out with a note, and are not corrected for.
    contrast
        (a, b): the treatment's value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        The regressors of every equation: a formula's right-hand side, or a list of column names
        taken literally.
    instruments
        What moves the treatment but not the outcome, written in the same way.
    selection_covariates
        Replaces the covariates in the treatment's probit. The instruments are always added.
    method
        "two-step" fits the probit and then least squares. "ml" climbs the likelihood from there,
        and from large correlations of either sign. It is more precise if the errors are normal,
        and more easily misled if they are not.
    variance
        With "auto", the two-step has Greene's corrected covariance and "ml" the observed
        information. "robust" is a sandwich, which does not assume a constant variance. With
        weights or clusters it is always used.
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
    EndogenousTreatmentResult
        Its `equation` is "selection", "outcome" or "errors" (`sigma`, `rho`), and the effect is
        the treatment's coefficient. `diagnostics["rho_p_value"]` tests rho = 0. It has `mills`,
        `predict` and `marginal_effects`, and the plots "estimates", "selection" and "instrument".

    References
    ----------
    Heckman (1979), "Sample selection bias as a specification error", Econometrica 47, 153-161,
    has the correction. The model is Stata's `etregress`.

    Examples
    --------
    >>> import labkit as lk
    >>> workers = lk.datasets.load("mroz").query("inlf == 1").eval("college = educ > 12")
    >>> fit = lk.endogenous_treatment(
    ...     workers, outcome="lwage", treatment="college", covariates="exper + I(exper**2)",
    ...     instruments="motheduc + fatheduc + huseduc",
    ... )
    >>> print(fit.tidy().set_index("term")["estimate"]["college"].round(3))
    0.409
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
    options = Options(method=method, variance=variance, inference=inference, level=level)
    return estimate(
        data, roles, partial(_fit, options=options), selected_only=True, coded=True, counted=True
    )


def _fit(sample: Sample, options: Options) -> EndogenousTreatmentResult:
    regressors = sample.treatment() + sample.covariates
    model = Regimes.fit(sample, regressors, [Regime(sample.selected, "with an outcome")])
    fitted, units = Fitted.of(sample, model, options), model.units()
    values = units.transform @ fitted.fit.parameters
    uncertainty = options.uncertainty(sample, fitted.fit, units)
    name, effect = sample.treatment_name, model.betas[0, 1]
    checks.judge(fitted, Slope(name, units.transform[effect], uncertainty.std_errors[effect]))

    keys = coefficients.keys(
        selection=model.score.names,
        outcome=["Intercept", *regressors.names],
        errors=["sigma", "rho"],
    )
    shown, slope = np.hstack([model.gamma, *model.betas, model.sigmas_and_rhos]), model.mills
    estimates = fitted.estimates(keys, values[shown], uncertainty[shown])
    equations = TreatmentEquations(
        sample=sample,
        selection=fitted.selection,
        outcome=Recipe.of(sample, regressors, ("treatment", "covariates")),
        parameters=values[:-2],
        uncertainty=uncertainty[:-2],
    )
    claim = Claim(
        method=f"Endogenous treatment, {METHODS[options.method]}",
        population=fitted.population,
        assumptions=_ASSUMPTIONS,
        headline={"equation": ["outcome"], "term": [name]},
    )
    return EndogenousTreatmentResult._assemble(
        sample,
        claim,
        estimates,
        diagnostics=fitted.diagnostics(values, uncertainty),
        plots={"selection": coefficients.selection_plot(estimates)} | fitted.plots,
        mills=point_table({"term": ["mills"]}, values[slope], uncertainty[slope], options.level),
        _equations=equations,
    )
