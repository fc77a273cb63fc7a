"""The steps that both models take once their regimes are set: fit, test and check."""

from dataclasses import dataclass
from typing import Any

from labkit.inference.uncertainty import Uncertainty
from labkit.methods.heckman import coefficients, standard_errors
from labkit.methods.heckman.identification import judge_instruments, mills_r_squared
from labkit.methods.heckman.likelihood import (
    LinearLikelihood,
    LinearPoint,
    log_likelihood_without_correlation,
)
from labkit.methods.heckman.maxima import Maximum
from labkit.methods.heckman.specification import choose_maximum
from labkit.methods.heckman.standard_errors import ErrorOptions
from labkit.methods.switching.regimes import JointTwoStep, Regimes
from labkit.numerics.arrays import FloatArray
from labkit.plots.canvas import Plot
from labkit.results.tidy import Estimates, Keys
from labkit.sample import arguments
from labkit.sample.recipe import Recipe
from labkit.sample.sample import Sample

METHODS = {"two-step": "two-step", "ml": "maximum likelihood"}


@dataclass(frozen=True, kw_only=True)
class Options(ErrorOptions):
    method: str

    def __post_init__(self) -> None:
        arguments.one_of("method", self.method, METHODS)
        super().__post_init__()


@dataclass(frozen=True, kw_only=True)
class Fitted:
    """A `model` with its `fit` by the chosen method, and what its instruments showed."""

    sample: Sample
    model: Regimes
    fit: JointTwoStep | Maximum[LinearPoint]
    options: Options
    identification: dict[str, Any]
    plots: dict[str, Plot]

    @classmethod
    def of(cls, sample: Sample, model: Regimes, options: Options) -> "Fitted":
        r_squared = max(
            mills_r_squared(sample, part, f"rows {regime.name}")
            for part, regime in zip(model.two_step.parts, model.regimes, strict=True)
        )
        found, plots = judge_instruments(sample, model.score, r_squared, moves="the treatment")
        fit: JointTwoStep | Maximum[LinearPoint] = model.two_step
        if options.method == "ml":
            likelihood, start = LinearLikelihood.around(model.two_step.parts)
            fit = choose_maximum(sample, likelihood.search(start, r_squared))
        return cls(
            sample=sample, model=model, fit=fit, options=options, identification=found, plots=plots
        )

    @property
    def population(self) -> str:
        return "everyone" if self.sample.people() == self.sample.nobs else "the selected"

    @property
    def selection(self) -> Recipe:
        """How the probit's regressors were made."""
        replaced = self.sample.roles.selection_covariates is not None
        sources = ("selection_covariates" if replaced else "covariates", "instruments")
        return Recipe.of(self.sample, self.model.score.regressors, sources)

    def estimates(self, keys: Keys, values: FloatArray, uncertainty: Uncertainty) -> Estimates:
        """The table. By maximum likelihood, a correlation's interval stays inside its limits."""
        estimates = Estimates.points(keys, values, uncertainty, self.options.level)
        if not isinstance(self.fit, Maximum):
            return estimates
        return coefficients.with_correlation_inside_limits(estimates, "rho", "rho_0", "rho_1")

    def diagnostics(self, values: FloatArray, uncertainty: Uncertainty) -> dict[str, Any]:
        """Those of the instruments, and the test that every rho is zero."""
        fit, mills = self.fit, self.model.mills
        found = {"treated": self.sample.people(self.sample.treated), **self.identification}
        if not isinstance(fit, Maximum):
            p_value = standard_errors.wald_p_value(values[mills], uncertainty[mills])
            return found | {"rho_p_value": p_value}
        p_value = standard_errors.correlations_p_value(fit.rhos, uncertainty[mills + 2])
        if self.options.trust_the_model(self.sample):
            separate = log_likelihood_without_correlation(self.model.two_step.parts)
            p_value = standard_errors.likelihood_ratio_p_value(fit, separate)
        return found | {"rho_p_value": p_value, "log_likelihood": fit.log_likelihood}
