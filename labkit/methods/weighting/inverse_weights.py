"""Huber's weights, and the weighted effects as a function of the sampling weights."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from labkit.inference.heaps import Quantiles
from labkit.methods.weighting.weighted_arms import Arms, with_effect
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.linear import on_all_rows
from labkit.sample.sample import Sample
from labkit.scores.judgement import Scores
from labkit.scores.trimming import Trimmed, Trimming

# Huber's g, which says whom the arms are reweighted to resemble, and its log's slope in pi.
_TILTS: dict[str, Callable[[FloatArray], tuple[Any, Any]]] = {
    "selected": lambda pi: (1.0, 0.0),
    "population": lambda pi: (1.0, 0.0),
    "always_selected": lambda pi: (1 - pi, -1 / (1 - pi)),
    "treated_selected": lambda pi: (pi, 1 / pi),
}


@dataclass(frozen=True)
class InverseWeights:
    """Each row's weight, and the slopes of its log in the row's two scores.

    A resample asks for the `factor` alone. `p` is None unless the weights divide by it.
    """

    target: str
    treated: BoolArray
    pi: Trimmed
    p: Trimmed | None

    @cached_property
    def _inverse(self) -> FloatArray:
        """1 / pi for the treated, and 1 / (1 - pi) for the others."""
        return 1 / np.abs(~self.treated - self.pi.score)

    @cached_property
    def factor(self) -> FloatArray:
        g, _ = _TILTS[self.target](self.pi.score)
        factor = self.pi.kept * (g * self._inverse)
        return factor if self.p is None else factor * self.p.kept / self.p.score

    @property
    def slope_in_pi(self) -> FloatArray:
        _, slope_of_g = _TILTS[self.target](self.pi.score)
        return self.pi.inside * (slope_of_g + (1 - 2.0 * self.treated) * self._inverse)

    @property
    def slope_in_p(self) -> FloatArray:
        return np.zeros(len(self.treated)) if self.p is None else -(self.p.inside / self.p.score)

    @property
    def untrimmed(self) -> BoolArray:
        return self.pi.inside if self.p is None else self.pi.inside & self.p.inside


def inverse_weights(
    target: str, *, treated: BoolArray, pi: FloatArray, p: FloatArray, trimming: Trimming
) -> InverseWeights:
    """g / pi for the treated and g / (1 - pi) for the others; over p too, for the population."""
    chance = trimming.apply(p, from_below=True) if target == "population" else None
    return InverseWeights(target, treated, trimming.apply(pi), chance)


@dataclass(frozen=True, kw_only=True)
class Weighting:
    """The weighted means and quantiles of the two arms, for one target."""

    sample: Sample
    scores: Scores
    target: str
    trimming: Trimming
    ranks: FloatArray

    @cached_property
    def _arms(self) -> Arms:
        return Arms(self.sample, self.ranks)

    @cached_property
    def _rows(self) -> IntArray:
        return np.flatnonzero(self.sample.selected)

    def inverse(self, scores: Scores) -> InverseWeights:
        """The weights of the selected rows."""
        return inverse_weights(
            self.target,
            treated=self._arms.treated,
            pi=scores.pi[self._rows],
            p=scores.p[self._rows],
            trimming=self.trimming,
        )

    def estimates(self, weights: FloatArray, scores: Scores) -> FloatArray:
        """The estimates under some sampling weights, and the scores fitted with those."""
        return self._arms.compare(weights[self._rows] * self._factor(scores))

    def _factor(self, scores: Scores) -> FloatArray:
        """The `factor` of `inverse`, which a draw works out once for rows that are alike."""
        if self.target == "population":
            return self.inverse(scores).factor
        distinct = scores.treatment.fit.distinct
        if distinct is None:
            treated, pi = self._arms.treated, scores.pi[self._rows]
        else:
            treated, pi = distinct.signs > 0, distinct.probability
        factor = InverseWeights(self.target, treated, self.trimming.apply(pi), None).factor
        return factor if distinct is None else factor[self._patterns]

    @cached_property
    def _patterns(self) -> IntArray:
        patterns = self.scores.treatment.fit.patterns
        assert patterns is not None
        return patterns.of_row[self._rows]

    def quantiles(self) -> Quantiles:
        """The distributions behind the quantile effects."""
        factor = self.inverse(self.scores).factor
        return self._arms.quantiles(self.sample.weights[self._rows] * factor)

    def influence(self) -> FloatArray:
        """The influence of the means: directly, and through each row's two scores."""
        weights, inverse = self.sample.weights[self._rows], self.inverse(self.scores)
        direct = self._arms.influence(weights, inverse.factor)
        selected = self.sample.selected
        on_pi = on_all_rows(direct * (weights * inverse.slope_in_pi)[:, None], selected)
        on_p = on_all_rows(direct * (weights * inverse.slope_in_p)[:, None], selected)
        influence = self.scores.propagate(on_pi, on_p)
        influence[self._rows] += direct
        return with_effect(influence)
