"""How each kind of draw reweighs the rows. A draw depends on its number, and on nothing else."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from labkit.errors import InputError
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.sample.sample import Sample
from labkit.sample.survey import Replicates


class Reweighing(Protocol):
    """What draw `number` multiplies each row's weight by."""

    def __call__(self, number: int) -> FloatArray: ...


def _generator(seed: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))


def _among_people(
    rng: np.random.Generator, counts: IntArray, taken: int, *, with_replacement: bool
) -> IntArray:
    """How many of the people `taken` come from each row, at a cost that only the rows decide."""
    if with_replacement:
        return rng.multinomial(taken, counts / counts.sum())
    if counts.sum() >= 10**9:
        raise InputError(
            "Subsamples cannot be drawn from a billion people or more. Use lk.Bootstrap()."
        )
    return rng.multivariate_hypergeometric(counts, taken)


@dataclass(frozen=True)
class Units:
    """People or clusters: all with replacement, or a `subsample` of them without."""

    clusters: IntArray | None
    units: int
    subsample: int | None
    seed: int
    frequencies: IntArray | None = None

    def __call__(self, number: int) -> FloatArray:
        rng = _generator(self.seed, number)
        if self.clusters is None and self.frequencies is not None:
            taken, whole = self.subsample or self.units, self.subsample is None
            drawn = _among_people(rng, self.frequencies, taken, with_replacement=whole)
            return drawn / self.frequencies
        if self.subsample is None:
            chosen = rng.integers(self.units, size=self.units)
        else:
            chosen = rng.choice(self.units, self.subsample, replace=False, shuffle=False)
        counts = np.bincount(chosen, minlength=self.units).astype(float)
        return counts if self.clusters is None else counts[self.clusters]

    @property
    def scale(self) -> float:
        """Drawing without replacement shrinks the variance by 1 - size / units."""
        if self.subsample is None:
            return 1.0
        return float(np.sqrt(self.subsample / (self.units - self.subsample)))


class WithinStrata:
    """Primary units, drawn apart in each stratum (Rao, Wu and Yue 1992).

    The bootstrap takes n - 1 of a stratum's n units, for with n it would halve the variance of a
    stratum that has two. A subsample takes about the same `share` of every stratum.
    """

    def __init__(self, sample: Sample, share: float | None, seed: int) -> None:
        assert sample.strata is not None
        self._seed, sizes, of_row = seed, sample.strata.sizes, sample.strata.of_row
        taken, self.scale = sizes - 1, 1.0
        self._shrink: FloatArray | None = None
        if share is not None:
            taken = np.clip(np.round(share * sizes), 1, sizes - 1).astype(int)
            self.scale = float((sizes / taken - 1).min() ** -0.5)
            # Rounding makes the shares differ. This gives every stratum the same excess variance.
            self._shrink = np.minimum(1 / (self.scale * np.sqrt(sizes / taken - 1)), 1.0)[of_row]
        self._rescale = (sizes / taken)[of_row]
        of_people = sample.clusters is None and sample.frequencies is not None
        self._times = (_PeopleInStrata if of_people else _UnitsInStrata)(sample, sizes, taken)

    def __call__(self, number: int) -> FloatArray:
        rng = _generator(self._seed, number)
        factors = self._times(rng, with_replacement=self._shrink is None) * self._rescale
        return factors if self._shrink is None else 1 + self._shrink * (factors - 1)


class _UnitsInStrata:
    """How often each row's unit is drawn, if `taken` of each stratum's `sizes` are."""

    def __init__(self, sample: Sample, sizes: IntArray, taken: IntArray) -> None:
        assert sample.strata is not None
        self._sizes, self._taken, self._starts = sizes, taken, np.cumsum(sizes) - sizes
        # Every unit of the survey has a slot, those with no row in this sample too.
        self._stratum = np.repeat(np.arange(len(sizes)), sizes)
        unit = np.arange(len(sample)) if sample.clusters is None else sample.clusters
        pairs, of_row = np.unique([sample.strata.of_row, unit], axis=1, return_inverse=True)
        place = np.arange(pairs.shape[1]) - np.searchsorted(pairs[0], pairs[0])
        self._slot = (self._starts[pairs[0]] + place)[of_row.ravel()]

    def __call__(self, rng: np.random.Generator, *, with_replacement: bool) -> np.ndarray:
        slots = len(self._stratum)
        if with_replacement:
            stratum = np.repeat(np.arange(len(self._sizes)), self._taken)
            chosen = self._starts[stratum] + rng.integers(self._sizes[stratum])
            return np.bincount(chosen, minlength=slots)[self._slot]
        shuffled = np.argsort(self._stratum + rng.random(slots)) - self._starts[self._stratum]
        return (shuffled < self._taken[self._stratum])[self._slot]


class _PeopleInStrata:
    """The same where a row holds several people: how often they are drawn on average."""

    def __init__(self, sample: Sample, sizes: IntArray, taken: IntArray) -> None:
        assert sample.strata is not None
        self._counts, self._sizes, self._taken = sample.counts, sizes, taken
        of_row = sample.strata.of_row
        ends = np.cumsum(np.bincount(of_row, minlength=len(sizes)))
        self._rows = np.split(np.argsort(of_row, kind="stable"), ends[:-1])

    def __call__(self, rng: np.random.Generator, *, with_replacement: bool) -> np.ndarray:
        drawn = np.empty(len(self._counts))
        for rows, size, taken in zip(self._rows, self._sizes, self._taken, strict=True):
            # The last count is of the stratum's people who are not in this sample.
            counts = np.append(self._counts[rows], size - self._counts[rows].sum())
            drawn[rows] = _among_people(rng, counts, taken, with_replacement=with_replacement)[:-1]
        return drawn / self._counts


@dataclass(frozen=True)
class Published:
    """The replicate weights that came with a survey."""

    replicates: Replicates
    positions: IntArray

    def __call__(self, number: int) -> FloatArray:
        return self.replicates.factors(number, self.positions)


def refuse_two_way(sample: Sample) -> None:
    """No way of drawing whole clusters keeps both firms and years together."""
    if sample.crossed_clusters is not None:
        raise InputError(
            "Two-way clustering needs a formula for the standard errors, and these estimates are "
            'resampled. Use inference="analytic" where the method has it (for means, and not for '
            "most quantiles), or cluster on the one column within which errors are most alike."
        )
