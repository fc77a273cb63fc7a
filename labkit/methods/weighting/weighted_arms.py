"""Two reweighted arms, compared at the mean and at ranks."""

import numpy as np

from labkit.inference.heaps import Distribution, Quantiles
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import Ranked, mean_influence, total
from labkit.sample.sample import Sample

TERMS = ("effect", "outcome_1", "outcome_0")


def with_effect(influence: FloatArray) -> FloatArray:
    """The influence of TERMS, from that of the two means."""
    one, zero = influence.T
    return np.array([one - zero, one, zero]).T


class Arms:
    """The treated and the untreated among a sample's selected rows, which all weights cover."""

    def __init__(self, sample: Sample, ranks: FloatArray) -> None:
        self.outcome, self.ranks = sample.outcome[sample.selected], ranks
        self.treated = sample.treated[sample.selected]
        members = np.array([self.treated, ~self.treated], dtype=float)
        # One product with these gives each arm's total outcome and total weight.
        self._moments = np.vstack([members * self.outcome, members])
        self.members = self._moments[2:]
        self.ranked = Ranked(self.outcome) if len(ranks) else None

    def compare(self, weights: FloatArray) -> FloatArray:
        """TERMS at the mean, and then at each rank."""
        totals, masses = (self._moments @ weights).reshape(2, 2)
        one, zero = (
            np.array([totals[arm] / total(masses[arm]), *self._quantiles(weights, arm)])
            for arm in range(2)
        )
        return np.column_stack([one - zero, one, zero]).ravel()

    def influence(self, weights: FloatArray, factor: FloatArray) -> FloatArray:
        """The influence of the two means, with each row's factor held fixed."""
        return np.array([mean_influence(self.outcome, weights, factor * m) for m in self.members]).T

    def quantiles(self, weights: FloatArray) -> Quantiles:
        """The two weighted distributions, and how their quantiles enter `compare`."""
        arms = [
            Distribution(people=arm, outcomes=self.outcome, mass=weights * members)
            for arm, members in enumerate(self.members)
        ]
        # The means come first, and use no quantile.
        at_ranks, terms = np.eye(len(self.ranks) + 1)[:, 1:], np.array([[1, -1], [1, 0], [0, 1]])
        return Quantiles(ranks=self.ranks, distributions=arms, loadings=np.kron(at_ranks, terms))

    def _quantiles(self, weights: FloatArray, arm: int) -> FloatArray:
        if self.ranked is None:
            return self.ranks
        return self.ranked.quantiles(weights * self.members[arm], self.ranks)
