"""What every likelihood of this family shares: a maximum with its errors, and a search for more."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from labkit.errors import EstimationError
from labkit.methods.heckman.influence import Influence
from labkit.methods.heckman.newton import TOLERANCE, Point, maximise
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.linear import invert, solve
from labkit.numerics.sparse_systems import compact

P = TypeVar("P", bound=Point)

# The search starts with each correlation at plus and at minus this.
_FAR_START = 0.8
# It explores on about this many rows, and uses them all only to follow up what it finds.
_SCOUTING_ROWS = 8000
# It takes at least this many for each parameter, or a factor's levels would have too few to fit.
_ROWS_EACH = 50
# If the regressors explain more of the Mills ratio than this, it takes twice as many.
_FAINT = 0.9
# A climb whose correlations come this close to those of a known maximum is on its way there.
_SAME = 0.2
# The tolerances of the two climbs with which it explores.
_ROUGHLY, _NEARLY = 10.0, 0.01


@dataclass(frozen=True, kw_only=True)
class Likelihood(ABC, Generic[P]):
    """A weighted log likelihood, as a function of free parameters such as atanh rho."""

    weights: FloatArray
    advice: ClassVar[str]

    @property
    @abstractmethod
    def correlations(self) -> list[int]:
        """The places of the free parameters that are an atanh rho."""

    @abstractmethod
    def evaluate(self, at: FloatArray) -> P:
        """The value and the derivatives."""

    @abstractmethod
    def parameters(self, at: FloatArray) -> FloatArray:
        """The parameters that are reported, such as rho itself."""

    @abstractmethod
    def jacobian(self, at: FloatArray) -> FloatArray:
        """Their derivatives (rows) in the free parameters (columns)."""

    @abstractmethod
    def take(self, rows: BoolArray) -> Self:
        """The likelihood of some of the rows."""

    @property
    def constant(self) -> float:
        """The part of the log likelihood that `evaluate` leaves out."""
        return 0.0

    @property
    def unit(self) -> float:
        """The weight that counts as one observation in a tolerance: a person's, not a row's."""
        return min(float(self.weights.mean()), 1.0)

    def top(self, start: FloatArray, **options: Any) -> P | None:
        """The maximum that is reached from `start`, if any. The options are those of `maximise`."""
        return maximise(
            self.evaluate, start, correlations=self.correlations, weight=self.unit, **options
        )

    def climb(self, start: FloatArray) -> "Maximum[P]":
        """The fit that is reached from `start`."""
        if (point := self.top(start)) is None:
            raise self._failure()
        return Maximum(self, point)

    def search(self, start: FloatArray, mills_r_squared: float) -> "list[Maximum[P]]":
        """The maximum reached from `start`, and then any others that far correlations lead to."""
        found = [point] if (point := self.top(start)) else []
        origin = found[0].at if found else start
        rows = _SCOUTING_ROWS * (2 if mills_r_squared > _FAINT else 1)
        rows, size = max(rows, _ROWS_EACH * len(start)), len(self.weights)
        scout = self
        if size > rows:
            scout = self.take(np.random.default_rng(0).random(size) < rows / size)
        # Two regimes share only the probit, so each can look for its own maximum at the same time.
        for rho in (-_FAR_START, _FAR_START):
            far = origin.copy()
            far[self.correlations] = np.arctanh(rho)
            # Unless the other parameters adapt first, they only pull the correlations back.
            adapted = scout.top(far, tolerance=_ROUGHLY, hold=True)
            end = scout._elsewhere(adapted.at if adapted else far, found, _NEARLY)
            if end and (point := self._elsewhere(end.at, found, TOLERANCE)):
                found.append(point)
        if not found:
            raise self._failure()
        return [Maximum(self, point) for point in found]

    def rhos(self, point: P) -> FloatArray:
        return np.tanh(point.at[self.correlations])

    def _elsewhere(self, start: FloatArray, known: list[P], tolerance: float) -> P | None:
        """The maximum that is reached from `start`, unless the way leads near a known one."""

        def is_known(at: FloatArray) -> bool:
            rhos = np.tanh(at[self.correlations])
            return any(np.abs(rhos - self.rhos(point)).max() < _SAME for point in known)

        return self.top(start, tolerance=tolerance, abandon=is_known)

    def _failure(self) -> EstimationError:
        return EstimationError(f"The likelihood did not converge to a maximum. {self.advice}")


@dataclass(frozen=True)
class Maximum(Generic[P]):
    """A fit by maximum likelihood, on bases."""

    likelihood: Likelihood[P]
    point: P

    def refit(self, weights: FloatArray) -> "Maximum[P]":
        return replace(self.likelihood, weights=weights).climb(self.point.at)

    @cached_property
    def parameters(self) -> FloatArray:
        return self.likelihood.parameters(self.point.at)

    @property
    def rhos(self) -> FloatArray:
        return self.likelihood.rhos(self.point)

    @property
    def log_likelihood(self) -> float:
        return float(self.point.value + self.likelihood.constant)

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows)."""
        in_free = compact(self.likelihood.jacobian(self.point.at)).T @ jacobian
        return self.point.scores(solve(self.point.information, in_free))

    def covariance(self) -> FloatArray:
        """From the observed information, for equal weights."""
        jacobian = compact(self.likelihood.jacobian(self.point.at))
        return jacobian @ invert(self.point.information) @ jacobian.T
