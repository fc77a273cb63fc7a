"""The recentred influence function (RIF): each person's contribution to a statistic.

Its mean is the statistic, so a regression of it splits the statistic as one of the outcome splits
the mean.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from labkit.inference.heaps import Heaps
from labkit.methods.reweighting.statistics import Statistics
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import Ranked
from labkit.numerics.normal import normal_density

Ties = Literal["split", "below"]


class Rif(NamedTuple):
    """`values` has a row for each statistic and a column for each person."""

    values: FloatArray
    quantiles: FloatArray
    densities: FloatArray


@dataclass(frozen=True, kw_only=True)
class Recentring:
    """The RIFs of some outcomes, which are in rising order, under any shares that sum to one.

    `bandwidths` has the kernel's for each rank that the statistics use.
    """

    outcomes: Ranked
    statistics: Statistics
    ties: Ties
    bandwidths: FloatArray

    @cached_property
    def _on_quantiles(self) -> tuple[FloatArray, FloatArray]:
        return self.statistics.on_quantiles()

    @property
    def ranks(self) -> FloatArray:
        return self._on_quantiles[0]

    def __call__(self, share: FloatArray) -> Rif:
        quantiles = self.quantiles(share)
        densities = self.densities(share, quantiles)
        rif = self._on_quantiles[1] @ self._of_quantiles(share, quantiles, densities)
        smooth = Statistics(smooth=self.statistics.smooth)
        influence = smooth.slopes(self.outcomes, share)
        rif[: len(smooth.smooth)] = (smooth.of(self.outcomes, share) + influence).T
        return Rif(rif, quantiles, densities)

    def quantiles(self, share: FloatArray) -> FloatArray:
        return self.outcomes.quantiles(share, self.ranks)

    def densities(self, share: FloatArray, quantiles: FloatArray) -> FloatArray:
        """The Gaussian kernel's estimate at each quantile."""
        y, pairs = self.outcomes.values, zip(quantiles, self.bandwidths, strict=True)
        return np.array([share @ normal_density((y - q) / h) / h for q, h in pairs])

    def _of_quantiles(
        self, share: FloatArray, quantiles: FloatArray, densities: FloatArray
    ) -> FloatArray:
        """q + (rank - I) / f(q), where I is 1 below the quantile q and 0 above it."""
        y = self.outcomes.values
        rif = np.empty((len(self.ranks), len(y)))
        for row, rank, q, density in zip(rif, self.ranks, quantiles, densities, strict=True):
            first, last = y.searchsorted(q, "left"), y.searchsorted(q, "right")
            tied = 1.0
            if self.ties == "split":
                # Just enough of each tied person counts as below for the mean of I to be the rank.
                tied = (rank - share[:first].sum()) / share[first:last].sum()
            row[:first] = q + (rank - 1) / density
            row[first:last] = q + (rank - tied) / density
            row[last:] = q + rank / density
        return rif


def bandwidths(
    outcomes: Ranked,
    share: FloatArray,
    ranks: FloatArray,
    ties: Ties,
    heaps: Heaps | None,
    *,
    people: int,
) -> FloatArray:
    """Silverman's rule, 0.9 min(sd, IQR / 1.34) n^(-1/5), widened for ties if they are split."""
    y = outcomes.values
    deviation = np.sqrt(share @ (y - share @ y) ** 2)
    low, high = outcomes.quantiles(share, np.array([0.25, 0.75]))
    spread = min(deviation, (high - low) / 1.34) or deviation
    if ties == "below":
        return np.full(len(ranks), 0.9 * spread * people**-0.2)
    # A repeated value says no more about the density's shape than a weight does, so it counts
    # once. Bands are too few to be counted in that way.
    size = people if heaps and heaps.shape.banded else 1 + np.count_nonzero(np.diff(y))
    # A kernel narrower than half a heap's range would take the heap for a peak of the density.
    widths = heaps.widths_at(outcomes.quantiles(share, ranks)) if heaps else np.zeros(len(ranks))
    return np.maximum(0.9 * spread * size**-0.2, widths / 2)
