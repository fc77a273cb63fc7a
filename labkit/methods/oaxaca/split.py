"""The components of a gap in means at some reference's prices, as a function of the weights."""

from typing import Literal

import numpy as np

from labkit.methods.heckman.influence import Influence, Part
from labkit.methods.oaxaca.checks import check_support
from labkit.methods.oaxaca.forms import Forms
from labkit.methods.oaxaca.wage_equations import Pooling, WageEquations
from labkit.numerics.arrays import FloatArray
from labkit.numerics.distribution import mean, mean_influence
from labkit.sample.sample import Sample

Reference = Literal[0, 1, "pooled", "neumark", "reimers", "cotton"]
_POOLING: dict[Reference, Pooling] = {"pooled": "with the group", "neumark": "without the group"}


def components(reference: Reference, threefold: bool, share: float) -> dict[str, FloatArray]:
    """Each component as a matrix A, for the sum of A[d, e] x_d'b_e, where b_2 is the pooled fit.

    `share` is group 1's share of the selected.
    """
    (x0, x1), (b0, b1, pooled) = np.eye(2), np.eye(3)
    prices = {
        0: b0,
        1: b1,
        "pooled": pooled,
        "neumark": pooled,
        "reimers": (b0 + b1) / 2,
        "cotton": share * b1 + (1 - share) * b0,
    }[reference]
    gap, composition = np.outer(x1, b1) - np.outer(x0, b0), np.outer(x1 - x0, prices)
    if not threefold:
        return {"structure": gap - composition, "composition": composition}
    coefficients = np.outer(x1 if reference else x0, b1 - b0)
    return {
        "endowments": composition,
        "coefficients": coefficients,
        "interaction": gap - composition - coefficients,
    }


class Split:
    """The gap, its components and their detail. `unknown` marks those that the data leave open."""

    def __init__(self, seen: Sample, reference: Reference, threefold: bool) -> None:
        self.seen, self.share = seen, mean(seen.treated, seen.weights)
        self.equations = WageEquations(seen, pooling=_POOLING.get(reference))

        def at(share: float) -> Forms:
            parts = components(reference, threefold, share)
            return Forms.of(parts, self.equations.regressors.terms)

        self.forms = at(self.share)
        # Cotton's prices move with the share, which is estimated too.
        self.per_share = at(1).values - at(0).values if reference == "cotton" else None
        self.unknown = self.equations.undetermined(self.forms.values)
        check_support(self.equations.regressors, self.unknown, self.forms.totals)

    def __call__(self, weights: FloatArray, shift: FloatArray | None = None) -> FloatArray:
        """`shift` is added to the outcome."""
        forms = self.forms.values
        if self.per_share is not None:
            forms = forms + (mean(self.seen.treated, weights) - self.share) * self.per_share
        return self.equations.evaluate(forms, weights, shift)

    def influence(self) -> Influence:
        influence, weights = self.equations.influence(self.forms.values), self.seen.weights
        if self.per_share is not None:
            of_share = mean_influence(self.seen.treated, weights, np.ones(len(weights)))
            slopes = self.equations.evaluate(self.per_share, weights)
            influence += Influence(Part(of_share[:, None], None, slopes[None]))
        return influence
