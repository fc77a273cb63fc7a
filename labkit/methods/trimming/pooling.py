"""Check that the bins do not pool people whose chances of treatment differ."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.special import chdtrc

from labkit.methods.trimming.bins import Bins
from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import mean
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import gram, invert, row_totals
from labkit.sample.sample import Sample

_SIZE = 0.01
# A bias of half a standard error can take a 95% interval's coverage down to 87%.
_HARMFUL = 0.5


def judge_pooling(
    sample: Sample,
    bins: Bins,
    assigned: Sequence[tuple[BoolArray, str]],
    std_error: float,
    advice: str,
) -> None:
    """Say if the covariates still predict, within the bins, who is in some `assigned` rows.

    It is a warning unless the bias that follows is small beside the bounds' `std_error`.
    """
    if bins.basis is None:
        return
    within = _Within(sample, bins.basis, bins.place)
    for member, name in assigned:
        if within.predicts(member):
            _report(within, member, name, std_error, advice)


def _report(within: "_Within", member: BoolArray, name: str, std_error: float, advice: str) -> None:
    sample = within.sample
    seen, people = sample.weights * sample.selected, 1.0 * sample.counts * sample.selected
    spread = np.sqrt(mean((sample.outcome - mean(sample.outcome, people)) ** 2, people))
    in_outcome = within.omitted(sample.outcome, seen, member)
    in_rate = within.omitted(sample.selected, sample.weights, member)
    # A wrong rate trims the wrong share, at a cut some two standard deviations from the mean.
    through_rate = 2 * spread * in_rate / (people.sum() / sample.people())
    # The outcome's spread decides how many decimals are worth reading.
    decimals = max(2 - int(np.floor(np.log10(spread or 1.0))), 0)
    sample.report.note(
        "bins_pool_shares",
        f"The bins pool people with different shares of {name}: within a bin, the covariates still "
        f"predict who has {name}. They explain a difference of "
        f"{round(in_outcome, decimals) + 0.0:,.{decimals}f} in {sample.outcome_name!r}, and of "
        f"{round(100 * in_rate, 1) + 0.0:.1f} percentage points in the share selected, which the "
        f"bounds wrongly put down to {name}.",
        advice,
        warn=not max(abs(in_outcome), abs(through_rate)) < _HARMFUL * std_error,
    )


class _Within:
    """Uncorrelated columns x for the directions in which the covariates vary within bins.

    They are ``[bins, basis] @ to_x``, where `bins` has a dummy for each, and are not written out.
    """

    def __init__(self, sample: Sample, basis: Matrix, place: IntArray) -> None:
        self.sample, self.basis, self.place = sample, basis, place
        self.bins = (place == np.arange(size := place.max() + 1)[:, None]).T
        products = gram((self.bins, basis), sample.weights / sample.weights.sum())
        means = products[:size, size:] / np.diag(products)[:size, None]
        demeaning = np.vstack([-means, np.eye(basis.shape[1])])
        variances, directions = np.linalg.eigh(demeaning.T @ products @ demeaning)
        varying = variances > 1e-9
        self.to_x = demeaning @ directions[:, varying] / np.sqrt(variances[varying])

    def predicts(self, member: BoolArray) -> bool:
        """A score test, which must reject under two variances.

        A lottery's variance suits rare categories, and the sandwich allows for clusters.
        """
        weights, clusters, to_x = self.sample.weights, self.sample.clusters, self.to_x
        if not to_x.shape[1]:
            return False
        shares = np.bincount(self.place, weights * member) / np.bincount(self.place, weights)
        share, columns = shares[self.place], (self.bins, self.basis)
        residuals = weights * (member - share)
        # The residuals add up to zero in every bin.
        score = residuals @ self.basis @ to_x[len(shares) :]

        def rejects(products: FloatArray) -> bool:
            statistic = score @ invert(to_x.T @ products @ to_x) @ score
            return bool(chdtrc(len(score), statistic) < _SIZE)

        if not rejects(gram(columns, weights**2 / self.sample.counts * share * (1 - share))):
            return False
        if clusters is None:
            return rejects(gram(columns, residuals**2 / self.sample.counts))
        adding = sparse.csr_array((residuals, (clusters, np.arange(len(clusters)))))
        totals = tuple(row_totals(part, adding) for part in columns)
        return rejects(gram(totals, np.ones(adding.shape[0])))

    def omitted(self, values: np.ndarray, weights: FloatArray, member: BoolArray) -> float:
        """How much of the members' lead in `values`, within bins, goes when x is held fixed too."""
        bins = self.bins.shape[1]
        to_columns = block_diag(1, np.hstack([np.eye(len(self.to_x), bins), self.to_x]), 1)
        products = gram((member, self.bins, self.basis, values), weights)
        products = to_columns.T @ products @ to_columns
        without, held = (
            invert(products[:size, :size])[0] @ products[:size, -1]
            for size in (1 + bins, len(products) - 1)
        )
        return float(without - held)
