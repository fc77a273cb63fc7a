"""How many independent units, clusters or rows, stand behind each arm, and what follows if few.

A sandwich measures each unit's distance from an estimate that the unit itself pulled towards it,
and so is too small. It is also noisy. Both faults depend on how an arm's weight is shared among
its units, and hardly on the estimator. So both are worked out once, for the arms' mean outcomes,
in a working model where rows of one arm and cluster are equally correlated (Bell and McCaffrey
2002; Imbens and Kolesár 2016). With no correlation the correction is their CR2.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from labkit.errors import InputError, count
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import effective_size
from labkit.sample.sample import Sample

# From this many degrees of freedom on, t is within 2.5% of the normal, and nothing is corrected.
ENOUGH = 50
_FEW_IN_ALL, FEW_IN_AN_ARM = 30, 10
# An arm that an estimator's own weights leave with fewer effective rows is judged by those weights.
FEW_AFTER_WEIGHTING = 100


@dataclass(frozen=True)
class _Arm:
    """Each unit's `share` of an arm's weight, and the `variance` of its mean outcome there.

    An entry stands for `counts` units that are alike: the people in a row with a frequency.
    """

    share: FloatArray
    variance: FloatArray
    counts: IntArray

    @property
    def size(self) -> int:
        return int(self.counts @ (self.share > 0))

    @property
    def effective_size(self) -> float:
        return float(1 / (self.counts @ self.share**2))

    @property
    def variance_of_mean(self) -> float:
        return float((self.counts * self.share**2) @ self.variance)

    def inflation(self) -> FloatArray:
        """What gives a unit's residual the variance of its error. It is at least the usual one."""
        units = int(self.counts.sum())
        of_residual = self.variance * (1 - 2 * self.share) + self.variance_of_mean
        shrunk = np.divide(
            self.variance,
            of_residual,
            out=np.ones(len(self.share)),
            where=of_residual > 1e-12 * self.variance,
        )
        return np.sqrt(np.maximum(shrunk, units / max(units - 1, 1)))


def count_units(sample: Sample) -> int:
    """How many independent units there are: clusters, or else people."""
    return sample.people() if sample.clusters is None else int(sample.clusters.max()) + 1


def small_sample_factors(sample: Sample) -> FloatArray | float:
    """What to multiply each row's influence by: sqrt(G / (G - 1)), or more if clusters are few."""
    units = count_units(sample)
    if units < 2:
        return np.nan
    if sample.clusters is not None and _degrees(list((arms := _arms(sample)).values())) < ENOUGH:
        factors = np.ones((2, units))
        for value, arm in arms.items():
            factors[value] = arm.inflation()
        return factors[sample.treated.astype(int), sample.clusters]
    return float(np.sqrt(units / (units - 1)))


def check_units(sample: Sample, reweighted: Sequence[FloatArray] = ()) -> float:
    """The degrees of freedom for t, or infinity. Refuses a lone cluster, and reports few units.

    `reweighted` holds each set of final weights that the estimator gives to the selected rows.
    """
    if sample.crossed_clusters is not None:
        return min(_check_one_way(way, reweighted) for way in _each_way(sample))
    return min(_check_one_way(sample, reweighted), _degrees_of_design(sample))


def _each_way(sample: Sample) -> Iterator[Sample]:
    """A sample that is clustered two ways, as two that are clustered one way."""
    sampling = sample.roles.sampling
    ways = zip(sampling.cluster_columns, (sample.clusters, sample.crossed_clusters), strict=True)
    for name, clusters in ways:
        roles = replace(sample.roles, sampling=replace(sampling, cluster=name))
        yield replace(sample, roles=roles, clusters=clusters, crossed_clusters=None)


def _degrees_of_design(sample: Sample) -> float:
    """A survey's own count: its primary units less its strata, or its replicates less one."""
    if sample.strata is not None:
        degrees = int((sample.strata.sizes[np.unique(sample.strata.of_row)] - 1).sum())
        source = "primary units less its strata"
    elif sample.replicates is not None:
        degrees, source = len(sample.replicates.columns) - 1, "replicates less one"
    else:
        return np.inf
    if degrees >= ENOUGH:
        return np.inf
    sample.report.note(
        "design_degrees",
        f"The survey's {source} leave {count(degrees, 'degree')} of freedom, so the intervals use "
        "t with no more than that.",
    )
    return degrees


def _check_one_way(sample: Sample, reweighted: Sequence[FloatArray]) -> float:
    candidates = [_arms(seen) for seen in _thinned(sample, reweighted)]
    if sample.clusters is not None or not _plenty_of_rows(sample):
        candidates.insert(0, _arms(sample))
    if not candidates:
        return np.inf
    if sample.clusters is not None:
        _refuse_a_lone_cluster(sample, candidates[0])
    each = [_degrees(list(arms.values())) for arms in candidates]
    degrees = min(each)
    if degrees >= ENOUGH:
        return np.inf
    _report(sample, candidates[each.index(degrees)], degrees)
    return degrees


def degrees_of_rows(treated: BoolArray, weights: FloatArray) -> float:
    """What `check_units` makes of independent rows that have these final weights."""
    masses = (weights * ~treated, weights * treated)
    ones = np.ones(len(weights), dtype=int)
    degrees = _degrees([_Arm(mass / mass.sum(), ones.astype(float), ones) for mass in masses])
    return degrees if degrees < ENOUGH else np.inf


def _thinned(sample: Sample, reweighted: Sequence[FloatArray]) -> list[Sample]:
    """The selected rows under each set of final weights that leaves an arm few of them."""
    treated, counts = sample.treated[sample.selected], sample.counts[sample.selected]
    arms = (treated, ~treated)
    return [
        replace(sample.without_regressors().take(sample.selected), weights=weights)
        for weights in reweighted
        if min(effective_size(weights[rows], counts[rows]) for rows in arms) < FEW_AFTER_WEIGHTING
    ]


def _plenty_of_rows(sample: Sample) -> bool:
    """A shortcut for the usual case, in which no row carries much of its arm."""
    each = sample.weights if sample.frequencies is None else sample.weights / sample.frequencies
    arms = [sample.selected & arm for arm in (sample.treated, ~sample.treated)]
    pairs = [(each.compress(rows), sample.weights.compress(rows)) for rows in arms if rows.any()]
    return all(own @ whole > 2 * ENOUGH * own.max() ** 2 for own, whole in pairs)


def _arms(sample: Sample) -> dict[int, _Arm]:
    """The arms that have selected rows, by their value."""
    rows = sample.selected & (sample.weights > 0)
    if sample.clusters is None:
        masses = [sample.weights * (rows & (sample.treated == value)) for value in (0, 1)]
        return {
            value: _Arm(mass / sample.counts / mass.sum(), np.ones(len(mass)), sample.counts)
            for value, mass in enumerate(masses)
            if mass.any()
        }
    units, counts = count_units(sample), sample.counts[rows]
    arm, weights = sample.treated[rows].astype(int), sample.weights[rows]
    cell = arm * units + sample.clusters[rows]
    correlation = _correlation(sample.outcome[rows], counts, arm, cell)
    mass = np.bincount(cell, weights, 2 * units)
    squares = np.bincount(cell, weights**2 / counts, 2 * units)
    one_over_size = np.divide(squares, mass**2, out=np.ones(2 * units), where=mass > 0)
    variance = correlation + (1 - correlation) * one_over_size
    pairs = zip(np.split(mass, 2), np.split(variance, 2), strict=True)
    ones = np.ones(units, dtype=int)
    return {value: _Arm(m / m.sum(), v, ones) for value, (m, v) in enumerate(pairs) if m.any()}


def _correlation(outcome: FloatArray, counts: IntArray, arm: IntArray, cell: IntArray) -> float:
    """The share of the outcome's variance within arms that lies between clusters."""

    def variance_within(groups: IntArray) -> float:
        sizes = np.bincount(groups, counts)
        residuals = outcome - (np.bincount(groups, counts * outcome) / np.maximum(sizes, 1))[groups]
        return float(counts @ residuals**2) / max(int(counts.sum() - np.count_nonzero(sizes)), 1)

    total = variance_within(arm)
    if total == 0 or np.bincount(cell, counts).max() == 1:
        return 0.0
    return float(np.clip(1 - variance_within(cell) / total, 0, 1))


def _degrees(arms: list[_Arm]) -> float:
    """Satterthwaite's tr(C)^2 / tr(C^2), where C is the covariance of the units' residual totals.

    C = diag(d) + U M U', with two columns of U for each arm, so it is never formed.
    """
    if min(arm.size for arm in arms) < 2:
        return 0.0
    d, columns, m = np.zeros(len(arms[0].share)), [], np.zeros((2 * len(arms), 2 * len(arms)))
    for place, arm in enumerate(arms):
        scale, own = arm.share * arm.inflation(), slice(2 * place, 2 * place + 2)
        d += scale**2 * arm.variance
        columns += [scale, scale * arm.variance * arm.share]
        m[own, own] = np.array([[arm.variance_of_mean, -1], [-1, 0]])
    u, counts = np.column_stack(columns), arms[0].counts
    low_rank = m @ ((u.T * counts) @ u)
    trace = counts @ d + np.trace(low_rank)
    of_square = counts @ d**2 + 2 * np.trace(m @ ((u.T * (counts * d)) @ u))
    of_square += np.trace(low_rank @ low_rank)
    return float(max(trace**2 / of_square, 1.0))


def _refuse_a_lone_cluster(sample: Sample, arms: dict[int, _Arm]) -> None:
    lone = [value for value, arm in arms.items() if arm.size < 2]
    if lone:
        whole = count_units(sample) < 2 or len(arms) == 1
        where = "" if whole else f" among the selected with {sample.arm_name(lone[0])}"
        raise InputError(
            f"cluster: {sample.roles.sampling.cluster!r} has only one cluster{where}, so no "
            "standard error exists: nothing shows how much another such cluster would differ. "
            'Cluster on a finer unit, or pass inference="none" for the estimate alone.'
        )


def _report(sample: Sample, arms: dict[int, _Arm], degrees: float) -> None:
    value, arm = min(arms.items(), key=lambda item: item[1].effective_size)
    noun = "row" if sample.clusters is None else "cluster"
    who = "The selected" if len(arms) == 1 else f"The selected with {sample.arm_name(value)}"
    text = f"{who} {'are' if sample.clusters is None else 'come from'} {count(arm.size, noun)}"
    if arm.effective_size < 0.9 * arm.size:
        text += f", so unequal in weight that they count as about {arm.effective_size:.1f}"
    if degrees:
        text += (
            f". Standard errors from so few are themselves uncertain, so the intervals use t with "
            f"{degrees:.1f} degrees of freedom, which widens them."
        )
    else:
        text += ". One row cannot show how outcomes vary, so there are no intervals or p-values."
    scarce = arm.effective_size < FEW_IN_AN_ARM
    advice = f"Read the intervals as approximate. Only more {noun}s can make them sharper."
    if sample.clusters is None:
        sample.report.note("few_rows", text, advice if scarce else "", warn=scarce)
        return
    units = count_units(sample)
    if units < _FEW_IN_ALL:
        text, scarce = f"{sample.roles.sampling.cluster!r} has only {units} clusters. {text}", True
    sample.report.note("few_clusters", text, advice if scarce else "", warn=scarce)
