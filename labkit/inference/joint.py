"""The joint sampling error of many smooth estimates, by the delta method or by resampling."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from labkit.inference.influence import sparse_sandwich
from labkit.inference.options import Inference
from labkit.inference.smooth import Smooth
from labkit.inference.uncertainty import Uncertainty, describe_analytic, quantify
from labkit.inference.units import check_units
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import even_normals
from labkit.sample.sample import Sample

Key = TypeVar("Key", bound=Hashable)
_SIMULATIONS = 13  # As a power of two.


@dataclass(frozen=True, slots=True)
class Noisy:
    """An estimate. The inner product of two estimates' `noise` is their covariance."""

    value: float
    noise: FloatArray
    degrees: float = np.inf

    @property
    def std_error(self) -> float:
        return float(np.sqrt(self.noise @ self.noise))

    def __float__(self) -> float:
        return self.value

    def __add__(self, other: "Noisy") -> "Noisy":
        return Noisy(
            self.value + other.value, self.noise + other.noise, min(self.degrees, other.degrees)
        )

    def __sub__(self, other: "Noisy") -> "Noisy":
        return self + -other

    def __neg__(self) -> "Noisy":
        return Noisy(-self.value, -self.noise, self.degrees)


def without_errors(estimates: Mapping[Key, Smooth]) -> dict[Key, Noisy]:
    """The estimates that exist, with missing errors."""
    unknown = np.full(1, np.nan)
    return {key: Noisy(e.value, unknown) for key, e in estimates.items() if np.isfinite(e.value)}


def with_errors(
    sample: Sample, inference: Inference, compute: Callable[[FloatArray], Mapping[Key, Smooth]]
) -> tuple[dict[Key, Noisy], str]:
    """The estimates that `compute` makes from the weights, and how their errors were found."""
    found = {key: e for key, e in compute(sample.weights).items() if np.isfinite(e.value)}
    if inference == "none":
        return without_errors(found), "none"
    if isinstance(inference, str):
        degrees = check_units(sample)
        noise, description = _delta_method(list(found.values()), sample), describe_analytic(sample)
    else:
        drawn = quantify(sample, inference, len(found), partial(_values, compute, list(found)))
        assert drawn.deviations is not None
        counts = np.isfinite(drawn.deviations).sum(axis=0)
        noise = (
            np.nan_to_num(drawn.deviations) / np.sqrt(np.where(counts > 1, counts - 1, np.nan))
        ).T
        description, degrees = drawn.description, drawn.degrees
    pairs = zip(found.items(), noise, strict=True)
    return {key: Noisy(estimate.value, row, degrees) for (key, estimate), row in pairs}, description


def gather(estimates: Sequence[Noisy]) -> tuple[FloatArray, Uncertainty]:
    """Some estimates in the form that the tidy tables take."""
    noise = np.array([estimate.noise for estimate in estimates])
    degrees = min(estimate.degrees for estimate in estimates)
    values = np.array([estimate.value for estimate in estimates])
    return values, Uncertainty(noise @ noise.T, "", degrees=degrees)


def simulate_errors(estimates: Sequence[Noisy]) -> FloatArray:
    """Normal sampling errors with the estimates' covariance, a row an estimate."""
    return normal_errors(gather(estimates)[1].covariance)


def normal_errors(covariance: FloatArray) -> FloatArray:
    """Many normal vectors (columns) with this covariance, the same in every call."""
    return _square_root(covariance) @ even_normals(len(covariance), _SIMULATIONS).T


def _values(
    compute: Callable[[FloatArray], Mapping[Key, Smooth]], keys: list[Key], weights: FloatArray
) -> FloatArray:
    found = compute(weights)
    return np.array([found[key].value if key in found else np.nan for key in keys])


def _delta_method(estimates: list[Smooth], sample: Sample) -> FloatArray:
    moments = list(dict.fromkeys(moment for estimate in estimates for moment in estimate.slopes))
    place = {moment: j for j, moment in enumerate(moments)}
    jacobian = np.zeros((len(estimates), len(moments)))
    for row, estimate in zip(jacobian, estimates, strict=True):
        row[[place[moment] for moment in estimate.slopes]] = list(estimate.slopes.values())
    return jacobian @ _square_root(sparse_sandwich(moments, sample))


def _square_root(covariance: FloatArray) -> FloatArray:
    """R with R R' = covariance. Taken of the correlations, so that units cannot matter."""
    spread = np.sqrt(np.diag(covariance))
    scale = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return spread[:, None] * ((vectors * np.sqrt(np.maximum(values, 0.0))) @ vectors.T)
