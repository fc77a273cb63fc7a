"""The weights of DiNardo, Fortin and Lemieux: the odds of belonging to the other group."""

from dataclasses import dataclass, replace

import numpy as np

from labkit.errors import EstimationError
from labkit.methods.reweighting.group_score import group_score, note_unmatched
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import BinaryFit, Link
from labkit.numerics.distribution import total
from labkit.numerics.factored import Factored, Loaded
from labkit.numerics.linear import cross
from labkit.sample.sample import Sample
from labkit.scores.fit import Score
from labkit.scores.trimming import Trimmed, Trimming


@dataclass(frozen=True, kw_only=True)
class WeightOptions:
    """Which group is reweighted, and how its score is fitted and trimmed."""

    reference: int
    link: Link
    trimming: Trimming


@dataclass(frozen=True)
class Odds:
    """Weights that give the reference group the other group's covariates.

    `factor` is zero in a row that is unmatched or that trimming drops. Elsewhere it has mean one in
    the reference group and is one in the other. It multiplies the sampling weights, those of `fit`.
    """

    fit: BinaryFit
    reference: int
    trimmed: Trimmed
    factor: FloatArray

    @property
    def actual(self) -> FloatArray:
        """Each row's mass in its group as it is."""
        return self.fit.weights * self.trimmed.kept

    @property
    def reweighted(self) -> FloatArray:
        """Each row's mass after weighting."""
        return self.fit.weights * self.factor

    def chain(self, on_mass: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Turn derivatives in `reweighted` into derivatives in the sampling weight and in pi."""
        share, rescaling, pull = self._slopes()
        # What the statistics would gain if the whole reference group counted for more.
        on_scale = share @ on_mass
        direct = self.factor[:, None] * on_mass
        direct += np.outer(rescaling, on_scale)
        return direct, pull[:, None] * (on_mass - on_scale)

    def influence(self, on_mass: FloatArray) -> FloatArray:
        """Turn derivatives in `reweighted` into influences, directly and through this score."""
        direct, on_pi = self.chain(on_mass)
        return direct + self.fit.propagate(on_pi)

    def loaded_influence(self, on_mass: Factored) -> Loaded:
        """`influence` for as many statistics as a factor has levels: it is not multiplied out."""
        fit, (share, rescaling, pull) = self.fit, self._slopes()
        on_scale, on_index = share @ on_mass, pull * fit.density
        jacobian = cross(fit.design, on_index, on_mass) - np.outer(on_index @ fit.design, on_scale)
        parts = Factored.side_by_side(
            on_mass * self.factor[:, None], rescaling, fit.design * fit.residual[:, None]
        )
        return Loaded(parts, np.vstack([np.eye(len(on_scale)), on_scale, fit.bread @ jacobian]))

    def _slopes(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Each row's share of the reference group's mass, and two derivatives.

        They are that of the group's scale in the row's weight, and that of its mass in its pi.
        """
        members = _members(self.fit, self.reference)
        mass, pi = self.reweighted * members, self.trimmed.score
        log_slope = (1 - 2 * self.reference) * self.trimmed.inside / (pi * (1 - pi))
        return (
            mass / total(mass),
            members * ((self.factor > 0) - self.factor),
            mass * log_slope * _has_regressors(self.fit),
        )


@dataclass(frozen=True)
class Weighting:
    """How a score becomes weights. The `unmatched` rows get none, and trimming spares them."""

    reference: int
    trimming: Trimming
    unmatched: BoolArray

    def odds(self, fit: BinaryFit) -> Odds:
        """pi / (1 - pi) for group 0 or its inverse for group 1, scaled to a mean of one."""
        trimmed, members = self._trimmed(fit), _members(fit, self.reference)
        used = trimmed.kept & ~self.unmatched
        mass, pi = fit.weights * (members & used), trimmed.score
        size = total(mass)
        if not _has_regressors(fit):
            # Exactly one, so that rounding is not mistaken for a composition effect.
            return Odds(fit, self.reference, trimmed, used.astype(float))
        odds = (1 - pi) / pi if self.reference else pi / (1 - pi)
        factor = np.where(members, odds * (size / (mass @ odds)), 1.0) * used
        return Odds(fit, self.reference, trimmed, factor)

    def used(self, score: Score, seen: Sample) -> BoolArray:
        """The rows with weight, which must include some of each group."""
        used = self._trimmed(score.fit).kept & ~self.unmatched
        for group in (1, 0):
            if not used[seen.treated == group].any():
                raise EstimationError(
                    f"Every row with {seen.arm_name(group)} has a score within "
                    f"{self.trimming.trim:g} of its limit, and would be left out. Use a smaller "
                    'trim, or trim_rule="clip".'
                )
        return used

    def _trimmed(self, fit: BinaryFit) -> Trimmed:
        trimmed, spared = self.trimming.apply(fit.probability), self.unmatched
        return replace(trimmed, inside=trimmed.inside | spared, kept=trimmed.kept | spared)


def fit_weighting(seen: Sample, options: WeightOptions) -> tuple[Score, Weighting]:
    """The score of the group given the covariates, and the rule for its weights."""
    score, unmatched = group_score(seen, seen.covariates, options.link, options.reference)
    note_unmatched(seen, unmatched, options.reference)
    return score, Weighting(options.reference, options.trimming, unmatched)


def _members(fit: BinaryFit, group: int) -> BoolArray:
    return fit.signs == 2 * group - 1


def _has_regressors(fit: BinaryFit) -> bool:
    return fit.design.shape[1] > 1
