"""Some people's RIFs, regressed on their covariates under any weights."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from labkit.errors import EstimationError, count
from labkit.inference.heaps import Distribution, Heaps
from labkit.methods.reweighting.statistics import Statistics
from labkit.methods.rif.recentring import Recentring, Rif, Ties, bandwidths
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import Ranked, total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import cross, gram, solve, take_rows
from labkit.sample.sample import Sample

# What solves the normal equations, given their two sides.
Solver = Callable[[FloatArray, FloatArray], FloatArray]


@dataclass(frozen=True, kw_only=True)
class RifFit:
    """A regression on a basis, with a column of `coefficients` for each statistic.

    Its `moments` are the mean of x x'.
    """

    moments: FloatArray
    coefficients: FloatArray
    rif: Rif

    @property
    def means(self) -> FloatArray:
        # The first column is the intercept's.
        return self.moments[0] / self.moments[0, 0]

    @property
    def informed(self) -> FloatArray:
        """The projection on the directions in which its rows have information."""
        return solve(self.moments, self.moments)


@dataclass(frozen=True, kw_only=True)
class People:
    """The rows at some `places` of a sample, in the order of their outcomes."""

    places: IntArray
    design: Matrix
    recentring: Recentring

    def share(self, mass: FloatArray) -> FloatArray:
        """Their shares, from the mass of every row in the sample."""
        own = mass[self.places]
        return own / total(own)

    def regress(
        self, mass: FloatArray, solver: Solver = solve, start: RifFit | None = None
    ) -> RifFit:
        """Least squares. The `solver` finds the change from zero, or from the `start`."""
        share = self.share(mass)
        rif, moments = self.recentring(share), gram(self.design, share)
        sums = cross(self.design, share, rif.values.T)
        first = np.zeros(sums.shape) if start is None else start.coefficients
        coefficients = first + solver(moments, sums - moments @ first)
        return RifFit(moments=moments, coefficients=coefficients, rif=rif)

    def distribution(self, mass: FloatArray, label: int) -> Distribution:
        outcomes = self.recentring.outcomes.values
        return Distribution(people=label, outcomes=outcomes, mass=mass[self.places])

    def quantile_table(self, mass: FloatArray, rif: Rif) -> dict[str, FloatArray]:
        """What the RIF of each quantile is made from."""
        share, recentring = self.share(mass), self.recentring
        y = recentring.outcomes.values
        ties = [slice(y.searchsorted(q), y.searchsorted(q, "right")) for q in rif.quantiles]
        return {
            "quantile": recentring.ranks,
            "value": rif.quantiles,
            "share_tied": np.array([share[tied].sum() for tied in ties]),
            "density": rif.densities,
            "bandwidth": recentring.bandwidths,
        }


class Population:
    """The selected, from which `People` are picked."""

    def __init__(self, seen: Sample, statistics: Statistics, ties: Ties) -> None:
        self.seen, self.statistics, self.ties = seen, statistics, ties
        self.ranks = statistics.on_quantiles()[0]
        self.heaps = Heaps.of(seen) if len(self.ranks) else None

    def pick(self, basis: Matrix, rows: BoolArray, who: str = "") -> People:
        """Some rows of a basis. `who` describes them in a message, as in " with male = 1"."""
        seen = self.seen
        places = np.flatnonzero(rows)[np.argsort(seen.outcome[rows])]
        outcomes, weights = Ranked(seen.outcome[places]), seen.weights[places]
        if len(self.ranks) and outcomes.values[0] == outcomes.values[-1]:
            raise EstimationError(
                f"{seen.outcome_name!r} is {outcomes.values[0]:.4g} in all "
                f"{count(seen.people(rows), 'selected row')}{who}. A quantile's RIF divides by the "
                "outcome's density, and a constant has none. Check the outcome."
            )
        recentring = Recentring(
            outcomes=outcomes,
            statistics=self.statistics,
            ties=self.ties,
            bandwidths=bandwidths(
                outcomes,
                weights / weights.sum(),
                self.ranks,
                self.ties,
                self.heaps,
                people=seen.people(rows),
            ),
        )
        return People(places=places, design=take_rows(basis, places), recentring=recentring)

    def rif_table(self, groups: list[People], fits: list[RifFit]) -> pd.DataFrame:
        """Each row's RIFs in its own group, by its position in the user's frame."""
        labels = self.statistics.labels()
        values = np.empty((len(self.seen), len(labels)))
        for people, fit in zip(groups, fits, strict=False):
            values[people.places] = fit.rif.values.T
        names = [f"quantile {rank:g}" if name == "quantile" else name for name, rank in labels]
        index = pd.Index(self.seen.positions, name="position")
        return pd.DataFrame(values, index, names, copy=False)
