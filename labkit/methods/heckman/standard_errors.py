"""Standard errors for a model with a selection equation, and its test of no selection."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from scipy.special import chdtrc, fdtrc

from labkit.errors import InputError
from labkit.inference.influence import wald_test
from labkit.inference.options import Inference
from labkit.inference.uncertainty import Uncertainty, quantify
from labkit.inference.units import check_units
from labkit.methods.heckman.influence import Influence
from labkit.methods.heckman.maxima import Maximum
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.factored import Matrix
from labkit.numerics.sparse_systems import compact
from labkit.sample import arguments
from labkit.sample.sample import Sample


class Fit(Protocol):
    """A fit on bases."""

    @property
    def parameters(self) -> FloatArray: ...

    def refit(self, weights: FloatArray) -> "Fit": ...

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows)."""


class ModelFit(Fit, Protocol):
    """A fit whose model implies a covariance of its own."""

    def covariance(self) -> FloatArray: ...


@dataclass(frozen=True)
class RawUnits:
    """`transform` takes a fit's parameters to the regressors' own units.

    `informed` says which of them a resample can inform: not those of a category that it lacks.
    """

    transform: FloatArray
    informed: Callable[[FloatArray], BoolArray]


@dataclass(frozen=True, kw_only=True)
class ErrorOptions:
    """The user's choices of how to measure uncertainty."""

    variance: str
    inference: Inference
    level: float

    def __post_init__(self) -> None:
        arguments.one_of("variance", self.variance, ("auto", "robust"))
        if self.variance == "robust" and self.inference not in ("auto", "analytic"):
            raise InputError(
                'variance="robust" chooses a formula for the standard errors, and this inference '
                "uses none. Leave one of them out: resampling is robust already."
            )

    def trust_the_model(self, sample: Sample) -> bool:
        """Whether the rows are independent and of equal weight, and no sandwich was asked for."""
        return self.variance == "auto" and sample.roles.sampling.simple

    def model_errors(self, sample: Sample) -> bool:
        """Whether the errors come from the model's own formula, with its constant variance."""
        return self.inference in ("auto", "analytic") and self.trust_the_model(sample)

    def uncertainty(self, sample: Sample, fit: ModelFit, units: RawUnits) -> Uncertainty:
        """By the model's own formula where that applies, and otherwise robust."""
        if not self.model_errors(sample):
            return self.robust_uncertainty(sample, fit, units)
        to_raw = compact(units.transform)
        covariance = to_raw @ fit.covariance() @ to_raw.T
        return Uncertainty(covariance, "analytic", degrees=check_units(sample))

    def robust_uncertainty(self, sample: Sample, fit: Fit, units: RawUnits) -> Uncertainty:
        """By a sandwich, or by resampling."""
        to_raw = compact(units.transform)

        def statistic(weights: FloatArray) -> FloatArray:
            return np.where(units.informed(weights), to_raw @ fit.refit(weights).parameters, np.nan)

        def influence() -> Matrix:
            return fit.influence(units.transform.T).of_every_level()

        found = quantify(sample, self.inference, len(units.transform), statistic, influence)
        if self.variance == "robust" and sample.roles.sampling.simple:
            return replace(found, description="analytic, robust")
        return found


def wald_p_value(estimates: FloatArray, uncertainty: Uncertainty) -> float:
    """The p-value for the hypothesis that all are zero. With few clusters it is an F test's."""
    statistic, p_value = wald_test(estimates, uncertainty.covariance)
    if np.isinf(uncertainty.degrees):
        return p_value
    return float(fdtrc(len(estimates), uncertainty.degrees, statistic / len(estimates)))


def correlations_p_value(rhos: FloatArray, uncertainty: Uncertainty) -> float:
    """The Wald test that every rho is zero, on the atanh scale."""
    slopes = 1 / (1 - rhos**2)
    covariance = uncertainty.covariance * np.outer(slopes, slopes)
    return wald_p_value(np.arctanh(rhos), replace(uncertainty, covariance=covariance))


def likelihood_ratio_p_value(fit: Maximum, restricted: float) -> float:
    """The same test, from the log likelihood that is `restricted` to no correlation."""
    return float(chdtrc(len(fit.rhos), max(2 * (fit.log_likelihood - restricted), 0.0)))
