"""Kernel densities of the actual and the counterfactual outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from labkit.errors import InputError
from labkit.methods.reweighting.odds import Odds
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.numerics.distribution import Ranked, effective_size, mean
from labkit.numerics.normal import normal_density
from labkit.sample import arguments
from labkit.sample.sample import Sample
from labkit.sample.shape import OutcomeShape


@dataclass(frozen=True)
class Densities:
    """Each distribution's outcomes and their masses, by name, to be smoothed when asked."""

    distributions: Mapping[str, tuple[FloatArray, FloatArray]]
    frequencies: Mapping[str, IntArray]

    @classmethod
    def of(cls, seen: Sample, odds: Sequence[Odds]) -> "Densities":
        """Each group as it is, and the reference group under each set of weights."""
        parts = {f"outcome_{group}": (group, odds[0].actual) for group in (1, 0)}
        for name, each in zip(("counterfactual", "uncorrected_counterfactual"), odds, strict=False):
            parts[name] = (each.reference, each.reweighted)
        rows = (~seen.treated, seen.treated)
        counts = seen.frequencies
        return cls(
            {name: (seen.outcome[rows[g]], mass[rows[g]]) for name, (g, mass) in parts.items()},
            {} if counts is None else {name: counts[rows[g]] for name, (g, _) in parts.items()},
        )

    def __call__(
        self, at: Sequence[float] | FloatArray | None = None, bandwidth: float | None = None
    ) -> pd.DataFrame:
        """The table of `DflResult.densities`."""
        pairs = self.distributions.values()
        if bandwidth is None:
            each = [
                _silverman(*pair, self.frequencies.get(name))
                for name, pair in self.distributions.items()
            ]
            bandwidth = max(float(np.mean(each)), self._half_a_band()) or 1.0
        arguments.number("bandwidth", bandwidth, 0)
        if at is None:
            ends = [Ranked(y).quantiles(mass, np.array([0.001, 0.999])) for y, mass in pairs]
            at = np.linspace(np.min(ends) - 3 * bandwidth, np.max(ends) + 3 * bandwidth, 200)
        try:
            grid = np.asarray(at, dtype=float).ravel()
        except (TypeError, ValueError):
            raise InputError(f"at must be values of the outcome, not {at!r}.") from None
        columns = {
            name: [
                mean(normal_density((y - point) / bandwidth), mass) / bandwidth for point in grid
            ]
            for name, (y, mass) in self.distributions.items()
        }
        return pd.DataFrame({"outcome": grid, **columns})

    def _half_a_band(self) -> float:
        """A narrower kernel would draw each band of a banded outcome as a peak of its own."""
        groups = ("outcome_0", "outcome_1")
        outcomes = np.concatenate([self.distributions[name][0] for name in groups])
        counts = [self.frequencies[name] for name in groups if self.frequencies]
        shape = OutcomeShape(outcomes, np.concatenate(counts) if counts else None)
        if shape.binary or not shape.banded:
            return 0.0
        return mean(np.gradient(shape.values), shape.counts.astype(float)) / 2


def _silverman(values: FloatArray, mass: FloatArray, counts: IntArray | None) -> float:
    deviation = np.sqrt(mean((values - mean(values, mass)) ** 2, mass))
    low, high = Ranked(values).quantiles(mass, np.array([0.25, 0.75]))
    spread = min(deviation, (high - low) / 1.349) or deviation
    return float(0.9 * spread * effective_size(mass, counts) ** -0.2)
