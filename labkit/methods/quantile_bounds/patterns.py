"""The distinct rows of covariates, and those about which some of the rows have anything to say."""

import numpy as np
import pandas as pd

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray
from labkit.numerics.basis import independent, whiten
from labkit.numerics.factored import Factored, Matrix
from labkit.numerics.linear import cross, extremes, gram, solve
from labkit.numerics.patterns import row_keys


def distinct_rows(matrix: Matrix) -> tuple[IntArray, IntArray]:
    """A number for each row that equal rows share, and one row that has each number."""
    columns = matrix.T
    if isinstance(matrix, Factored):
        columns = [*matrix.dense.T, row_keys(matrix[:, matrix.coded])]
    codes = np.zeros(len(matrix), np.intp)
    for column in columns:
        own, values = pd.factorize(column)
        codes = pd.factorize(codes * len(values) + own)[0]
        if codes[-1] == len(codes) - 1:
            break
    example = np.empty(codes.max() + 1, np.intp)
    example[codes] = np.arange(len(codes))
    return codes, example


def in_span(rows: Matrix, patterns: Matrix) -> BoolArray:
    """The patterns at which a regression on these rows has a unique prediction.

    The others belong to a category, or a combination of them, that the rows lack.
    """
    inside = np.ones(len(patterns), bool)
    if independent(rows).all():
        return inside
    basis = whiten(rows)
    ones = np.ones(len(rows))
    products = cross(basis.values, ones, rows[:, ~basis.kept])
    relations = basis.transform @ solve(gram(basis.values, ones), products)
    kept = patterns[:, basis.kept]
    for place, relation in zip(np.flatnonzero(~basis.kept), relations.T, strict=True):
        lost = patterns[:, place]
        inside &= np.abs(lost - relation[0] - kept @ relation[1:]) <= 1e-4 * np.ptp(lost)
    return inside


def in_range(rows: Matrix, patterns: Matrix) -> BoolArray:
    """The patterns that lie within these rows' range in every column."""
    low, high = extremes(rows)
    patterns = Factored.of(patterns)
    coded = patterns.coded
    inside = _between(patterns.dense, low[~coded], high[~coded]).all(axis=1)
    low, high = low[coded], high[coded]
    # Count the columns that each pattern would miss if it were all zeros, and then put its few
    # entries in the place of those zeros.
    zero_fits, entries = _between(0.0, low, high), patterns.dummies.tocoo()
    fits = _between(entries.data, low[entries.col], high[entries.col])
    mended = np.bincount(entries.row, 1.0 * fits - zero_fits[entries.col], len(patterns))
    return inside & (mended == np.count_nonzero(~zero_fits))


def _between(values: FloatArray | float, low: FloatArray, high: FloatArray) -> BoolArray:
    return (values >= low) & (values <= high)
