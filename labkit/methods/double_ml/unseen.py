"""What a linear learner predicts for a category that its training rows lack.

Those rows leave the category's coefficient open. Whatever a search happened to leave there would
depend on the search, and on which category is the base. So one rule settles it.
"""

from dataclasses import dataclass

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray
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


def _open_directions(products: FloatArray) -> FloatArray:
    """Columns that span the changes of the coefficients which leave X b as it is, given X'X."""
    inverse = invert(products)
    # Where nothing is open, inverse @ products is the identity.
    is_open = np.abs(np.einsum("ij,ij->i", inverse, products) - 1) > 1e-7
    return np.eye(len(products))[:, is_open] - inverse @ products[:, is_open]
