"""Roy's model: an outcome equation for each of two regimes, between which people choose."""

from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from labkit._call import estimate
from labkit._registry import Trial, estimator
from labkit.inference.options import Inference, replicate_columns
from labkit.methods.heckman import coefficients
from labkit.methods.heckman.specification import Slope
from labkit.methods.heckman.standard_errors import wald_p_value
from labkit.methods.switching import checks, effects
from labkit.methods.switching.equations import SwitchingEquations
from labkit.methods.switching.fitted import METHODS, Fitted, Options
from labkit.methods.switching.marginal_effect import Curve, common_support
from labkit.methods.switching.regimes import Regime, Regimes
from labkit.methods.switching.result import SwitchingResult
from labkit.plots.canvas import Plot
from labkit.results.result import Claim
from labkit.results.tidy import point_table
from labkit.sample.recipe import Recipe
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Sampling, Terms
from labkit.sample.sample import Sample

_ASSUMPTIONS = (
    "Each regime's outcome is linear in the covariates.",
    "Each regime's error is jointly normal with that of the choice, with constant variance.",
    "The errors are independent of the regressors, and the instruments do not move the outcomes.",
)


@estimator(trial=Trial(world="Roy", row={"term": "ate"}), selected_only=True)
def switching_regression(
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
) -> SwitchingResult:
    """The effects of a treatment that people choose, perhaps because of what they gain from it.

        D = 1[W'c + V > 0],   Y = X'b0 + U0 if D = 0,   Y = X'b1 + U1 if D = 1
        E[Y(1) - Y(0) | X, V] = X'(b1 - b0) + (rho1 sigma1 - rho0 sigma0) V

    where X holds the covariates, W adds the instruments, and each U is jointly normal with V. The
    second line is averaged over everyone (ATE), the treated (ATT) and the untreated (ATU), and as
    a function of V it is the marginal treatment effect. The correlation of U0 and U1 is not
    identified, and neither is the spread of the gains. Missing outcomes are not corrected for.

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
    SwitchingResult
        Its `equation` is "selection", "outcome_0", "outcome_1", "errors" (`sigma_0`, `rho_0`,
        `sigma_1`, `rho_1`) or "effects" (`ate`, `att`, `atu`). In `diagnostics`, "rho_p_value"
        tests that both correlations are zero, and "gains_p_value" that there is no selection on
        gains. It has `mills`, `marginal_treatment_effect`, `predict` and `marginal_effects`, and
        the plots "estimates", "mte", "selection" and "instrument".

    References
    ----------
    Heckman (1979), "Sample selection bias as a specification error", Econometrica 47, 153-161,
    has each regime's correction. The model is the tobit-5 of R's sampleSelection.

    Examples
    --------
    >>> import labkit as lk
    >>> workers = lk.datasets.load("mroz").query("inlf == 1").eval("college = educ > 12")
    >>> fit = lk.switching_regression(
    ...     workers, outcome="lwage", treatment="college", covariates="exper + I(exper**2)",
    ...     instruments="motheduc + fatheduc + huseduc",
    ... )
    >>> fit.tidy().query("equation == 'effects'")["estimate"].round(2).tolist()
    [0.42, 0.35, 0.46]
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


def _fit(sample: Sample, options: Options) -> SwitchingResult:
    model = Regimes.fit(sample, sample.covariates, Regime.arms(sample))
    fitted = Fitted.of(sample, model, options)
    fit = effects.WithEffects(model=model, fit=fitted.fit, weights=sample.weights)
    units = model.units(further=4)
    values, uncertainty = units.transform @ fit.parameters, options.uncertainty(sample, fit, units)
    *means, kappa = range(len(values) - 4, len(values))
    ate = Slope("ate", fit.jacobian[0], uncertainty.std_errors[means[0]])
    checks.judge(fitted, ate, called="the ATE")

    names = ["Intercept", *sample.covariates.names]
    keys = coefficients.keys(
        selection=model.score.names,
        outcome_0=names,
        outcome_1=names,
        errors=["sigma_0", "rho_0", "sigma_1", "rho_1"],
        effects=effects.TERMS,
    )
    shown = np.hstack([model.gamma, *model.betas, model.sigmas_and_rhos, means])
    estimates = fitted.estimates(keys, values[shown], uncertainty[shown])
    slopes = np.append(model.mills, kappa)
    terms = {"term": ["mills_0", "mills_1", "selection_on_gains"]}
    diagnostics = fitted.diagnostics(values, uncertainty)
    diagnostics["gains_p_value"] = wald_p_value(values[kappa:], uncertainty[kappa:])

    curve = Curve(
        estimates=values[-4:],
        uncertainty=uncertainty[-4:],
        support=common_support(sample, model.score.fit.probability),
        level=options.level,
    )
    predicting = np.hstack([model.gamma, *model.betas, model.mills])
    equations = SwitchingEquations(
        sample=sample,
        selection=fitted.selection,
        outcome=Recipe.of(sample, sample.covariates, ["covariates"]),
        parameters=values[predicting],
        uncertainty=uncertainty[predicting],
    )
    claim = Claim(
        method=f"Switching regression, {METHODS[options.method]}",
        population=fitted.population,
        assumptions=_ASSUMPTIONS,
        headline={"equation": ["effects"]},
    )
    plots: dict[str, Plot] = {
        "mte": partial(curve.draw, outcome=sample.outcome_name),
        "selection": coefficients.selection_plot(estimates),
    }
    return SwitchingResult._assemble(
        sample,
        claim,
        estimates,
        diagnostics=diagnostics,
        plots=plots | fitted.plots,
        mills=point_table(terms, values[slopes], uncertainty[slopes], options.level),
        _equations=equations,
        _curve=curve,
    )
