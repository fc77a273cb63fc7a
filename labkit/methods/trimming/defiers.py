"""Trimming bounds when monotonicity is relaxed: some people are selected only in the other arm.

If a share `defiers` of everyone is selected only in the arm with the lower selection rate, then

    always = min(P0, P1) - defiers,    q_d = always / P_d,

and the always-selected are some share q_d of each arm's selected. Their mean in an arm lies between
the means of its lowest and its highest q_d. With no defiers these are Lee's bounds.
"""

from dataclasses import dataclass

import numpy as np

from labkit.errors import InputError
from labkit.methods.trimming.blocks import balance
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.sample.sample import Sample


@dataclass(frozen=True)
class _Arm:
    """An arm's selection rate, and running totals over its selected from the lowest outcome up."""

    rate: float
    mass: FloatArray
    total: FloatArray

    def mean_bounds(self, always: FloatArray, dominance: bool) -> tuple[FloatArray, FloatArray]:
        q, mean = always / self.rate, self.total[-1]
        lowest = np.interp(q, self.mass, self.total) / q
        highest = (mean - np.interp(1 - q, self.mass, self.total)) / q
        return np.full_like(q, mean) if dominance else lowest, highest


class DefierBounds:
    """Bounds on the effect for the always-selected, for any share of defiers.

    If the treatment was assigned within blocks, `blocks` numbers each row's block from zero.
    """

    def __init__(self, sample: Sample, blocks: IntArray | None = None) -> None:
        weights = sample.weights
        if blocks is not None:
            weights = balance(weights, blocks, sample.treated.astype(np.intp))
        self._arms = [_arm(sample, weights * (sample.treated == arm)) for arm in (0, 1)]
        self._lower_rate, higher_rate = sorted(arm.rate for arm in self._arms)
        # A defier is selected in one arm, and is among the unselected of the other.
        self.most_defiers = min(self._lower_rate, 1 - higher_rate)

    def at(self, defiers: FloatArray, dominance: bool = False) -> tuple[FloatArray, FloatArray]:
        """The lower and upper bounds. They are missing where no one is always selected.

        With `dominance`, the always-selected have at least the mean outcome of the others in each
        arm. A share beyond `most_defiers` counts as that.
        """
        always = self._lower_rate - np.minimum(defiers, self.most_defiers)
        always = np.where(always > 0, always, np.nan)
        (low_0, high_0), (low_1, high_1) = (a.mean_bounds(always, dominance) for a in self._arms)
        return low_1 - high_0, high_1 - low_0


def _arm(sample: Sample, everyone: FloatArray) -> _Arm:
    """The arm in which `everyone` has these weights, which are zero outside it."""
    seen = (everyone > 0) & sample.selected
    if not seen.any():
        raise InputError("An arm has no one selected in the blocks that hold both arms.")
    order = np.argsort(sample.outcome[seen])
    outcome, weights = sample.outcome[seen][order], everyone[seen][order]
    mass = weights / weights.sum()
    return _Arm(
        rate=min(float(weights.sum() / everyone.sum()), 1.0),
        mass=np.r_[0, np.cumsum(mass)],
        total=np.r_[0, np.cumsum(mass * outcome)],
    )
