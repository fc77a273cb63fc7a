"""`heckman(method="series")`, from a sample to a result."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from labkit.errors import EstimationError, InputError
from labkit.methods.heckman import coefficients, figures, series
from labkit.methods.heckman.equations import Equations
from labkit.methods.heckman.fitting import fit_selection, fit_two_step
from labkit.methods.heckman.identification import excluded, judge_identification
from labkit.methods.heckman.result import HeckmanResult
from labkit.methods.heckman.series import Polynomials, Series
from labkit.methods.heckman.standard_errors import ErrorOptions, wald_p_value
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import FloatArray
from labkit.results.result import Claim
from labkit.results.tidy import Estimates
from labkit.sample.recipe import Recipe
from labkit.sample.sample import Sample

_ASSUMPTIONS = (
    "The outcome is linear in the regressors, with the same effect for everyone.",
    "Selection follows a probit, and the selected's mean error is a smooth function of its index.",
    "Both errors are independent of the regressors, and the instruments do not move the outcome.",
)
# An index with no more values than this is a few cells, and not a curve.
_FEW_VALUES = 12


@dataclass(frozen=True, repr=False, kw_only=True)
class SeriesEquations(Equations):
    """The `parameters` end with the coefficients of the `polynomials`."""

    polynomials: Polynomials

    def predict(self, data: pd.DataFrame, kind: str) -> FloatArray:
        if kind == "outcome":
            raise InputError(
                'With method="series" the intercept cannot be told from the correction, so the '
                "level of the outcome for everyone is unknown. Predict the mean among the selected "
                'with kind="conditional", or use method="two-step", which assumes normal errors.'
            )
        return super().predict(data, kind)

    def correction_terms(self, index: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.polynomials.values(index), self.polynomials.slopes(index)


def fit_series(sample: Sample, degree: int | None, options: ErrorOptions) -> HeckmanResult:
    """A probit, and then a regression with a polynomial in the chance of selection."""
    score, selection = fit_selection(sample)
    two_step, regressors, to_raw = fit_two_step(sample, score)
    if not regressors or not excluded(sample, score):
        raise InputError(
            'method="series" estimates only slopes, and only with an instrument. It needs '
            + ("instruments that move selection." if regressors else "a treatment or covariates.")
        )
    diagnostics, plots = judge_identification(sample, score, two_step)
    fit = _series(two_step, degree, sample.people(sample.selected))
    _warn_of_few_values(sample, fit)

    degree = fit.polynomials.degree
    units = coefficients.raw_units(sample, score, regressors, block_diag(to_raw, np.eye(degree)))
    values = units.transform @ fit.parameters
    uncertainty = options.robust_uncertainty(sample, fit, units)
    # The intercept and the polynomial serve `predict`, and mean nothing on their own.
    k = len(score.names)
    shown = np.concatenate([np.arange(k), k + 1 + np.arange(len(regressors))])
    keys = coefficients.keys(selection=score.names, outcome=regressors.names)
    estimates = Estimates.points(keys, values[shown], uncertainty[shown], options.level)
    diagnostics["degree"] = degree
    diagnostics["rho_p_value"] = wald_p_value(values[-degree:], uncertainty[-degree:])

    claim = Claim(
        method="Heckman series",
        population="everyone",
        assumptions=_ASSUMPTIONS,
        headline={"equation": ["outcome"], "term": sample.treatment().names or regressors.names},
    )
    equations = SeriesEquations(
        sample=sample,
        selection=selection,
        outcome=Recipe.of(sample, regressors, ("treatment", "covariates")),
        parameters=values,
        uncertainty=uncertainty,
        polynomials=fit.polynomials,
    )
    plots["selection"] = coefficients.selection_plot(estimates)
    plots["correction"] = partial(
        figures.correction,
        curves=figures.corrections(fit, two_step, sample.counts[sample.selected]),
        degree=degree,
        outcome=sample.outcome_name,
    )
    return HeckmanResult._assemble(
        sample, claim, estimates, diagnostics=diagnostics, plots=plots, _equations=equations
    )


def _series(two_step: TwoStep, degree: int | None, people: int) -> Series:
    polynomials = Polynomials.beside(
        two_step.design, two_step.index, degree or series.HIGHEST, people
    )
    if degree and polynomials.degree < degree:
        raise EstimationError(
            f"The chance of selection varies too little for a polynomial of degree {degree}: its "
            f"higher powers add nothing to the regressors. Pass degree={polynomials.degree} or "
            "less, or add an instrument that takes many values."
        )
    fit = Series(two_step.probit, two_step.selected, two_step.design, two_step.outcome, polynomials)
    return fit if degree else fit.cross_validated()


def _warn_of_few_values(sample: Sample, fit: Series) -> None:
    values = len(pd.unique(fit.index.round(9)))
    if values <= _FEW_VALUES:
        sample.report.warn(
            "few_index_values",
            f"The chance of selection takes only {values} values among the selected. A series "
            "learns the correction from people with other regressors and the same chance, and "
            "here there are none. The estimate rests on the polynomial's form instead.",
            "Add an instrument that takes many values. With one that has two, use strata_bounds.",
        )
