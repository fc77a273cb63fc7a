"""Outcome equations for people who chose their own treatment, fitted as Heckman's model is.

The treated are a selected sample, with a + V > 0. So are the untreated, seen in a mirror, since
-a - V > 0 for them. Turning the sign of their outcomes and of all their regressors therefore
leaves every coefficient, sigma and rho as it is, and makes Heckman's formulas hold for both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from labkit.errors import EstimationError, count, listing
from labkit.methods.heckman import coefficients
from labkit.methods.heckman.influence import Influence
from labkit.methods.heckman.standard_errors import RawUnits
from labkit.methods.heckman.two_step import TwoStep
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.basis import whiten
from labkit.numerics.linear import invert
from labkit.numerics.open_coefficients import settled
from labkit.sample.design import Design
from labkit.sample.sample import Sample
from labkit.scores.fit import Score, treatment_score


@dataclass(frozen=True)
class JointTwoStep:
    """Some two-steps on one probit. Its parameters come first, then each one's own."""

    parts: Sequence[TwoStep]

    def refit(self, weights: FloatArray) -> "JointTwoStep":
        probit = self.parts[0].probit.refit(weights)
        return JointTwoStep([replace(part, probit=probit) for part in self.parts])

    @property
    def _k(self) -> int:
        return len(self.parts[0].probit.coefficients)

    @cached_property
    def parameters(self) -> FloatArray:
        first, *others = (part.parameters for part in self.parts)
        return np.concatenate([first, *(values[self._k :] for values in others)])

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows)."""
        in_gamma, total = jacobian[: self._k], Influence()
        for part, own in zip(
            self.parts, np.split(jacobian[self._k :], len(self.parts)), strict=True
        ):
            total += part.influence(np.vstack([in_gamma, own]))
            # The statistics' own dependence on the probit is counted once.
            in_gamma = np.zeros_like(in_gamma)
        return total

    def covariance(self) -> FloatArray:
        """Each has Greene's covariance. They share no row, and covary only through the probit."""
        k, (total, *others) = self._k, (part.covariance() for part in self.parts)
        for other in others:
            between = total[:, :k] @ invert(other[:k, :k]) @ other[:k, k:]
            total = np.block([[total, between], [between.T, other[k:, k:]]])
        return total


@dataclass(frozen=True)
class Regime:
    """The `rows` that share one outcome equation, and the `name` that a message gives them."""

    rows: BoolArray
    name: str

    @classmethod
    def arms(cls, sample: Sample) -> list["Regime"]:
        return [cls(sample.treated == arm, f"with {sample.arm_name(arm)}") for arm in (0, 1)]


@dataclass(frozen=True, kw_only=True)
class Regimes:
    """The probit of the treatment, and for each regime a regression on the same `regressors`."""

    score: Score
    regressors: Design
    regimes: Sequence[Regime]
    two_step: JointTwoStep
    transform: FloatArray

    @classmethod
    def fit(cls, sample: Sample, regressors: Design, regimes: Sequence[Regime]) -> "Regimes":
        for regime in regimes:
            _require_enough_rows(regime, sample.people(regime.rows), regressors)
        explaining = sample.covariates
        if sample.roles.selection_covariates is not None:
            explaining = sample.selection_covariates
        score = treatment_score(sample, explaining + sample.instruments, "probit")
        return cls.on(score, sample, regressors, regimes)

    @classmethod
    def on(
        cls, score: Score, sample: Sample, regressors: Design, regimes: Sequence[Regime]
    ) -> "Regimes":
        """The regressions, on a probit that is fitted already."""
        signs = score.fit.signs
        parts, transforms = [], [score.transform]
        for regime in regimes:
            rows, basis = regime.rows, whiten(regressors.take(regime.rows).values)
            basis = basis.among(sample.frequencies_of(rows))
            _require_every_coefficient(regime, regressors, basis.kept)
            design = basis.values
            design *= signs[rows, None]
            parts.append(TwoStep(score.fit, rows, design, (signs * sample.outcome)[rows]))
            transforms += [basis.transform, np.eye(3)]
        return cls(
            score=score,
            regressors=regressors,
            regimes=regimes,
            two_step=JointTwoStep(parts),
            transform=block_diag(*transforms),
        )

    @property
    def gamma(self) -> IntArray:
        """The places of the probit's coefficients among the parameters."""
        return np.arange(len(self.score.names))

    @property
    def betas(self) -> IntArray:
        """The places of the outcome's coefficients, with a row for each regime."""
        width = 1 + len(self.regressors)
        starts = len(self.gamma) + (width + 3) * np.arange(len(self.regimes))
        return starts[:, None] + np.arange(width)

    @property
    def mills(self) -> IntArray:
        """The place of each regime's rho sigma. Its sigma and its rho come next."""
        return self.betas[:, -1] + 1

    @property
    def sigmas_and_rhos(self) -> IntArray:
        return (self.mills[:, None] + np.array([1, 2])).ravel()

    def outcome_coefficients(self, parameters: FloatArray, weights: FloatArray) -> list[FloatArray]:
        """Each regime's, in raw units. A category that a resample lacks gets the average."""
        found, raw = [], self.transform @ parameters
        for places, regime in zip(self.betas, self.regimes, strict=True):
            beta, rows = raw[places], regime.rows & (weights > 0)
            groupings = [] if weights.all() else self._groupings
            if not all(_all_present(codes, regime.rows, rows) for codes in groupings):
                beta = settled(beta, self.regressors.values, rows, self.score.fit.weights)
            found.append(beta)
        return found

    @cached_property
    def _groupings(self) -> list[IntArray]:
        return [categories.codes for categories in self.regressors.groupings().values()]

    def units(self, further: int = 0) -> RawUnits:
        """For the parameters, and so many `further` estimates that are in raw units already."""

        def informed(weights: FloatArray) -> BoolArray:
            known = np.ones(len(self.transform) + further, bool)
            known[self.gamma] = coefficients.informed(self.score.regressors, weights)
            for places, regime in zip(self.betas, self.regimes, strict=True):
                known[places] = coefficients.informed(self.regressors, weights * regime.rows)
            return known

        return RawUnits(block_diag(self.transform, np.eye(further)), informed)


def _all_present(codes: IntArray, rows: BoolArray, drawn: BoolArray) -> bool:
    """Whether the `drawn` rows have as many categories as the `rows` that they were drawn from."""
    before, after = (np.count_nonzero(np.bincount(codes.compress(own))) for own in (rows, drawn))
    return before == after


def _require_enough_rows(regime: Regime, size: int, regressors: Design) -> None:
    parameters = len(regressors) + 3
    if size < parameters:
        raise EstimationError(
            f"The outcome's equation has {parameters} parameters, and only {count(size)} "
            f"{regime.name} to estimate them from. Use fewer covariates, or check the treatment's "
            "coding."
        )


def _require_every_coefficient(regime: Regime, regressors: Design, kept: BoolArray) -> None:
    if not kept.all():
        raise EstimationError(
            f"covariates: in the rows {regime.name}, {listing(np.array(regressors.names)[~kept])} "
            "is constant or a combination of other columns. That regime then cannot say what the "
            "other rows would get in it. Merge that category with another, or drop the column."
        )
