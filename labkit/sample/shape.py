"""How the observed outcomes depart from a continuous variable: 0/1, top-coded, heaped or banded."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.distribution import distinct_values, two_valued
from labkit.sample.sample import Sample

# On a scale with no more points than this, many people at the top is nothing unusual.
_SHORT_SCALE = 5
# An outcome is banded if this few values hold nine tenths of it.
_MOST_BANDS = 50
_FEWEST_ON_A_HEAP = 4
# A top code hides about its own share of a difference in means, and this much earns a warning.
_MUCH_HIDDEN = 0.05


@dataclass(frozen=True)
class OutcomeShape:
    """The outcomes of the selected rows. Each property is worked out when it is first asked for."""

    outcomes: FloatArray
    frequencies: IntArray | None = None

    @classmethod
    def of(cls, sample: Sample) -> "OutcomeShape":
        return cls(sample.outcome.compress(sample.selected), sample.frequencies_of(sample.selected))

    @cached_property
    def binary(self) -> bool:
        """Whether there are at most two values."""
        return two_valued(self.outcomes)

    @cached_property
    def top(self) -> float:
        """The highest value."""
        return float(self.outcomes.max())

    @cached_property
    def top_share(self) -> float:
        """The share of rows at the highest value."""
        return float(np.average(self.outcomes == self.top, weights=self.frequencies))

    @cached_property
    def top_coded(self) -> bool:
        """Whether 1% of the rows or more pile up at the highest value, as if cut off there.

        A pile is half as large again as the value below it, and too much larger for chance.
        """
        if self.top_share < 0.01 or len(self.values) <= _SHORT_SCALE:
            return False
        below, pile = self.counts[-2:]
        return bool(pile > 1.5 * below and pile - below > 2 * np.sqrt(pile + below))

    @cached_property
    def banded(self) -> bool:
        """Whether nearly every outcome is on one of a few heaps, as bands, counts and 0/1 are."""
        largest = np.sort(self.counts[self.counts >= _FEWEST_ON_A_HEAP])[-_MOST_BANDS:]
        return bool(largest.sum() >= 0.9 * self.counts.sum())

    @cached_property
    def heaped(self) -> BoolArray:
        """Which of the `values` are heaps. In a banded outcome, even a thin band is one."""
        return self.counts > 1 if self.banded else self._large

    @property
    def values(self) -> FloatArray:
        """The distinct values, in rising order."""
        return self._distinct[0]

    @property
    def counts(self) -> IntArray:
        """The number of rows at each of the `values`."""
        return self._distinct[1]

    @cached_property
    def _distinct(self) -> tuple[FloatArray, IntArray]:
        return distinct_values(self.outcomes, self.frequencies)

    @property
    def _large(self) -> BoolArray:
        """Ties matter once they hold as many rows as sampling moves the median by: sqrt(n) / 2."""
        return self.counts >= max(np.sqrt(self.counts.sum()) / 2, _FEWEST_ON_A_HEAP)


def report_harm_to_means(sample: Sample) -> None:
    """Say if the outcome's shape shrinks a difference in means, or hides its error."""
    _report_top_code(sample)
    for arm in (1, 0) if sample.roles.treatment is not None else ():
        rows = sample.selected & (sample.treated == bool(arm))
        outcomes, size = sample.outcome.compress(rows), sample.people(rows)
        if size > 1 and outcomes.min() == outcomes.max():
            sample.report.warn(
                "constant_outcome",
                f"{sample.outcome_name!r} is {outcomes[0]:.4g} in all {size:,} selected "
                f"rows with {sample.arm_name(arm)}. Standard errors come from variation, so they "
                "treat that mean as certain and are too small, or zero. Yet up to "
                f"{1 - 0.05 ** (1 / size):.1%} of such people could have another value "
                "without this sample being unusual.",
                "Use an outcome that varies in both groups, or an exact test such as Fisher's.",
            )


def _report_top_code(sample: Sample) -> None:
    """Say what a top code does to means, unless the method has said so in its own words."""
    shape, name = OutcomeShape.of(sample), sample.outcome_name
    said = any(finding.code == "top_coded_outcome" for finding in sample.report.findings)
    if shape.top_coded and not said:
        sample.report.note(
            "top_coded_outcome",
            f"{name!r} looks top-coded: {shape.top_share:.0%} of the selected have its highest "
            f"value, {shape.top:.4g}. Differences above that value are hidden, so effects, gaps "
            "and bounds for the mean are those of the capped outcome, and tend to be too small.",
            "Quantiles below the cap are not harmed: pass quantiles= to ipw, nested_ipw, dfl or "
            "quantile_bounds. If the cap is a true ceiling, nothing is wrong.",
            warn=shape.top_share >= _MUCH_HIDDEN,
        )
