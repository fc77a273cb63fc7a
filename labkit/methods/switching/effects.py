"""The mean effects that a switching regression implies, with their errors.

With g = X'(b1 - b0) and kappa = rho1 sigma1 - rho0 sigma0, a person's expected gain is g + kappa h,
where h = E[V | W, D] is lambda(a) for the treated and -lambda(-a) for the untreated.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.heckman.maxima import Maximum
from labkit.methods.switching.regimes import JointTwoStep, Regimes
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import total
from labkit.numerics.linear import gram
from labkit.numerics.normal import mills
from labkit.numerics.sparse_systems import compact

TERMS = ("ate", "att", "atu")


@dataclass(frozen=True, kw_only=True)
class WithEffects:
    """A fit whose parameters are followed by ATE, ATT, ATU and kappa, in the outcome's units."""

    model: Regimes
    fit: JointTwoStep | Maximum
    weights: FloatArray

    def refit(self, weights: FloatArray) -> "WithEffects":
        return replace(self, fit=self.fit.refit(weights), weights=weights)

    @cached_property
    def _contrasts(self) -> tuple[FloatArray, FloatArray]:
        """What takes the fit's parameters to b1 - b0, and what takes them to kappa."""
        to_raw, betas, slopes = self.model.transform, self.model.betas, self.model.mills
        return to_raw[betas[1]] - to_raw[betas[0]], to_raw[slopes[1]] - to_raw[slopes[0]]

    @cached_property
    def _kappa(self) -> float:
        return float(self._contrasts[1] @ self.fit.parameters)

    @cached_property
    def _index(self) -> FloatArray:
        return self.model.score.fit.design @ self.fit.parameters[self.model.gamma]

    @cached_property
    def _h(self) -> FloatArray:
        signs = self.model.score.fit.signs
        return signs * mills(signs * self._index)

    def _members(self) -> Iterator[FloatArray]:
        """For each effect, one over its population's weight, in that population's rows."""
        treated = self.model.regimes[1].rows
        for rows in (np.ones_like(treated), treated, ~treated):
            yield rows / total(self.weights.compress(rows))

    def _gains(self) -> list[FloatArray]:
        """Each row's expected gain: given X alone for ATE, and given its choice for the others."""
        beta_0, beta_1 = self.model.outcome_coefficients(self.fit.parameters, self.weights)
        difference = beta_1 - beta_0
        g = difference[0] + self.model.regressors.values @ difference[1:]
        given_choice = g + self._kappa * self._h
        return [g, given_choice, given_choice]

    @cached_property
    def _means(self) -> list[float]:
        pairs = zip(self._members(), self._gains(), strict=True)
        return [float((self.weights * members) @ gains) for members, gains in pairs]

    @property
    def parameters(self) -> FloatArray:
        return np.hstack([self.fit.parameters, self._means, self._kappa])

    @cached_property
    def jacobian(self) -> FloatArray:
        """The four's derivatives (rows) in the fit's parameters."""
        model, (to_difference, to_kappa), h = self.model, self._contrasts, self._h
        h_in_index, rows = -h * (h + self._index), []
        for term, members in zip(TERMS, self._members(), strict=True):
            share = members * self.weights
            slopes = np.append(1.0, share @ model.regressors.values) @ to_difference
            if term != "ate":
                slopes += (share @ h) * to_kappa
                slopes[model.gamma] += self._kappa * ((share * h_in_index) @ model.score.fit.design)
            rows.append(slopes)
        return np.array([*rows, to_kappa])

    def _through_the_means(self) -> FloatArray:
        """The four's influence with the parameters fixed: other people would have other gains."""
        influence = np.zeros((4, len(self._h)))
        for place, (members, gains) in enumerate(zip(self._members(), self._gains(), strict=True)):
            influence[place] = members * (gains - self._means[place])
        return influence.T

    def influence(self, jacobian: FloatArray) -> Influence:
        """That of some statistics (columns), from their derivatives in the parameters (rows)."""
        in_fit, in_effects = np.split(jacobian, [len(self.fit.parameters)])
        of_fit = self.fit.influence(in_fit + self.jacobian.T @ in_effects)
        return of_fit + Influence(Part(self._through_the_means(), None, in_effects))

    def covariance(self) -> FloatArray:
        """Under the model, for equal weights.

        The means depend on who is treated, and so covary with the probit's score, which is h W.
        The rest of the fit's influence has a mean of zero given W and D.
        """
        of_fit, means = self.fit.covariance(), self._through_the_means()
        design, residual = self.model.score.fit.design, self.weights * self._h
        with_score = np.transpose([(column * residual) @ design for column in means.T])
        between = of_fit[:, self.model.gamma] @ with_score
        parts = np.block([[of_fit, between], [between.T, gram(means, self.weights)]])
        chain = np.eye(len(parts))
        chain[len(of_fit) :, : len(of_fit)] = self.jacobian
        through = compact(chain)
        return through @ parts @ through.T
