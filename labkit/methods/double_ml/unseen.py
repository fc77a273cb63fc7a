"""What a linear learner predicts for a category that its training rows say too little about.

If they lack it, they leave its coefficient open. Whatever a search happened to leave there would
depend on the search, and on which category is the base, so one rule settles it. If they are all
alike in it, a logit is certain of what the fold's own rows may contradict.
"""

from dataclasses import dataclass

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.ascent import RUNAWAY
from labkit.numerics.binary import BinaryFit
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import gram, invert

# Enough rows to show cheaply, where no category is rare, that nothing is left open.
_GLANCE = 1000


@dataclass(frozen=True)
class Unseen:
    """The `directions` in which the coefficients can move without changing a training row.

    ``lengths @ b`` is how far b has gone in each, judged by the other rows' predictions.
    """

    directions: FloatArray
    lengths: FloatArray

    @classmethod
    def among(cls, basis: Matrix, training: BoolArray) -> "Unseen":
        none = np.empty((basis.shape[1], 0))
        if not isinstance(basis, Factored):
            places = np.flatnonzero(training)
            glance = basis[places[:: len(places) // _GLANCE + 1]]
            if not _open_directions(glance.T @ glance).size:
                return cls(none, none.T)
        directions = _open_directions(gram(basis, training.astype(float)))
        if not directions.size:
            return cls(none, none.T)
        products = directions.T @ gram(basis, (~training).astype(float))
        return cls(directions, invert(products @ directions) @ products)

    def settle(self, coefficients: FloatArray) -> FloatArray:
        """Those that predict the same for the training rows, and the least for the others.

        Least is by the sum of squares, so the predictions in an unseen category average zero.
        """
        return coefficients - self.directions @ (self.lengths @ coefficients)


def log_odds_or(fallback: FloatArray, fit: BinaryFit, unseen: Unseen) -> FloatArray:
    """A logit's log odds, with the `fallback` in the categories that it predicts perfectly.

    The one treated person of a small category would otherwise get a chance of zero, and so the
    largest weight of all.
    """
    if fit.runaway is None:
        return fit.index
    certain = np.abs(fit.design @ unseen.settle(fit.runaway)) > RUNAWAY
    return np.where(certain, fallback, fit.index)


def _open_directions(products: FloatArray) -> FloatArray:
    """Columns that span the changes of the coefficients which leave X b as it is, given X'X."""
    inverse = invert(products)
    # Where nothing is open, inverse @ products is the identity.
    is_open = np.abs(np.einsum("ij,ij->i", inverse, products) - 1) > 1e-7
    return np.eye(len(products))[:, is_open] - inverse @ products[:, is_open]
