"""Some people's RIFs, regressed on their covariates under any weights."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from labkit.errors import EstimationError, count
from labkit.inference.heaps import Distribution, Heaps
from labkit.methods.reweighting.statistics import Statistics
from labkit.methods.rif.recentring import Recentring, Rif, Ties, bandwidths
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import Ranked, total
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import gram, invert, take_rows
from labkit.sample.sample import Sample


@dataclass(frozen=True, kw_only=True)
class RifFit:
    """A regression on a basis, with a column of `coefficients` for each statistic.

    `informed` projects on the directions in which its rows have information.
    """

    means: FloatArray
    coefficients: FloatArray
    informed: FloatArray
    rif: Rif

    def completed(self, fallback: FloatArray | float, everyone: FloatArray) -> "RifFit":
        """Settle what the rows leave open, such as the coefficient of a category with no mass.

        Of the coefficients that fit equally well, it takes those whose predictions are nearest to
        the `fallback`'s, among people whose mean of x x' is `everyone`.
        """
        free = np.eye(len(self.informed)) - self.informed
        if np.trace(free) < 0.5:
            return self
        pull = free @ everyone
        shift = invert(pull @ free) @ (pull @ (fallback - self.coefficients))
        return replace(self, coefficients=self.coefficients + free @ shift)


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

    def regress(self, mass: FloatArray) -> RifFit:
        """Least squares."""
        share = self.share(mass)
        rif, moments = self.recentring(share), gram(self.design, share)
        bread = invert(moments)
        coefficients = bread @ np.transpose([(each * share) @ self.design for each in rif.values])
        # The first column is the intercept's.
        means = moments[0] / moments[0, 0]
        return RifFit(means=means, coefficients=coefficients, informed=bread @ moments, rif=rif)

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
                f"{count(len(places), 'selected row')}{who}. A quantile's RIF divides by the "
                "outcome's density, and a constant has none. Check the outcome."
            )
        recentring = Recentring(
            outcomes=outcomes,
            statistics=self.statistics,
            ties=self.ties,
            bandwidths=bandwidths(
                outcomes, weights / weights.sum(), self.ranks, self.ties, self.heaps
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
