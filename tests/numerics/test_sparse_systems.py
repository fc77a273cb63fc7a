"""Elimination that keeps a factor's zeros gives what dense algebra gives, or declines."""

import numpy as np
import pytest
from scipy import sparse

from labkit.numerics.basis import independent
from labkit.numerics.factored import Factored, Loaded
from labkit.numerics.linear import gram, invert, side_by_side, solve
from labkit.numerics.sparse_systems import sparse_solver

RNG = np.random.default_rng(0)
ROWS, LEVELS = 2000, 220
STATE, YEAR = RNG.permutation(ROWS) % LEVELS, RNG.integers(4, size=ROWS)
X = RNG.gamma(2, size=(ROWS, 2)) * [1, 1e4]


def design(*more):
    return side_by_side(np.ones(ROWS), X[:, 0], Factored.of_codes(STATE, LEVELS), X[:, 1], *more)


@pytest.mark.parametrize("more", [(), (Factored.of_codes(YEAR, 4),)])
def test_products_and_solutions_are_the_dense_ones_even_without_a_level(more):
    weights = RNG.gamma(2, size=ROWS) * (STATE != 7)
    full = np.asarray(design(*more))
    matrix = gram(design(*more), weights)
    np.testing.assert_allclose(matrix, (full.T * weights) @ full, rtol=1e-12)
    assert sparse_solver(matrix)
    known = np.diag(matrix) > 0
    expected = np.zeros_like(matrix)
    expected[np.ix_(known, known)] = np.linalg.inv(matrix[np.ix_(known, known)])
    np.testing.assert_allclose(invert(matrix), expected, rtol=1e-7, atol=1e-14)
    right = RNG.standard_normal(len(matrix))
    np.testing.assert_allclose(solve(matrix, right), expected @ right, rtol=1e-7)


def test_a_matrix_that_is_singular_or_indefinite_is_declined():
    assert sparse_solver(gram(design(), 1.0 * (STATE != 0))) is None
    matrix = gram(design(), np.ones(ROWS))
    matrix[0, 0] /= 2
    assert sparse_solver(matrix) is None


@pytest.mark.parametrize(
    "column", [np.sin(STATE), np.full(ROWS, 0.1), np.zeros(ROWS), X[:, 0] ** 2]
)
def test_the_same_columns_are_found_redundant(column):
    columns = side_by_side(column, design()[:, 1:])
    assert (independent(columns) == independent(np.asarray(columns))).all()


def test_products_with_sparse_loadings_are_a_plain_array():
    parts = design()
    products = Loaded(parts, sparse.eye_array(parts.shape[1], format="csr")).products()
    assert isinstance(products, np.ndarray)
    np.testing.assert_allclose(products, np.asarray(parts).T @ np.asarray(parts))
