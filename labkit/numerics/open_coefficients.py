"""The coefficients that a regression's rows leave open, such as that of a category they lack.

To set them to zero would predict for that category as for the base, and so the answer would
depend on which category comes first in the alphabet.
"""

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.basis import Basis, whiten
from labkit.numerics.factored import Matrix
from labkit.numerics.linear import cross, gram, solve, take_rows

# A smaller share of a variance than this is rounding.
_NOTHING = 1e-8


def settled(
    coefficients: FloatArray, columns: Matrix, rows: BoolArray, mass: FloatArray
) -> FloatArray:
    """Coefficients that predict as these do in `rows`, and elsewhere as `to_all_columns` says."""
    basis = whiten(own := take_rows(columns, rows))
    predictions = coefficients[0] + own @ coefficients[1:]
    on_basis = solve(gram(basis.values, np.ones(len(own))), predictions @ basis.values)
    return to_all_columns(basis, columns, rows, mass) @ on_basis


def to_all_columns(basis: Basis, columns: Matrix, rows: BoolArray, mass: FloatArray) -> FloatArray:
    """What takes coefficients on the `basis` of some `rows` to an intercept and all the `columns`.

    Of the coefficients that fit those rows alike, these give the predictions that vary least over
    all rows, weighted by `mass`. A category that is lacking then gets the average prediction.
    """
    used = np.append(True, basis.kept)
    to_raw = np.zeros((len(used), len(basis.transform)))
    to_raw[used] = basis.transform
    if used.all():
        return to_raw

    # In those rows each dropped column is a combination of the others, so their difference is free.
    ones, dropped = np.ones(len(basis.values)), take_rows(columns[:, ~basis.kept], rows)
    combinations = solve(gram(basis.values, ones), cross(basis.values, ones, dropped))
    free = np.eye(len(used))[:, ~used] - to_raw @ combinations

    shares = mass / mass.sum()
    means = shares @ columns
    covariance = gram(columns, shares) - np.outer(means, means)
    variances = np.einsum("ij,ij->j", free[1:], covariance @ free[1:])
    # A column that is redundant in all the rows moves no prediction, and stays at zero.
    moves = variances > _NOTHING * (np.diag(covariance) + means**2)[~basis.kept]
    free = free[:, moves] / np.sqrt(variances[moves])
    with_free = free[1:].T @ covariance
    inverse = np.linalg.pinv(with_free @ free[1:], _NOTHING, hermitian=True)
    return to_raw - free @ (inverse @ (with_free @ to_raw[1:]))
