import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import norm

from labkit.errors import EstimationError
from labkit.numerics import quantile_problem
from labkit.numerics.distribution import Ranked
from labkit.numerics.factored import Factored
from labkit.numerics.quantile_regression import quantile_process

GRID = np.arange(1, 20) / 20
KINDS = ["smooth", "discrete", "floor", "far floor", "rare", "collinear", "dollars", "constant"]


def problem(kind, size, seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(size, 3))
    if kind in ("discrete", "floor"):
        x = rng.integers(3, size=(size, 3)).astype(float)
    y = x @ [1.0, -0.5, 0.2] + (1 + 0.3 * np.abs(x[:, 0])) * rng.standard_t(3, size)
    weights = rng.exponential(size=size) if seed % 2 else rng.poisson(1.0, size).astype(float)
    weights[0] = 1.0
    if kind == "discrete":
        y = y.round()
    elif kind in ("floor", "far floor"):
        y[rng.random(size) < norm.cdf(-x[:, 0])] = -20.0 if kind == "floor" else -1e6
    elif kind == "rare":
        x[:, 1], x[:, 2] = np.arange(size) < 3, np.arange(size) == size - 1
        weights[-1] = 0.0
    elif kind == "collinear":
        x[:, 2] = x[:, 0] - 2 * x[:, 1] + 1
    elif kind == "dollars":
        x[:, 1] = 5e4 + 1e4 * x[:, 0]
        x[:, 0] = x[:, 1] ** 2
    elif kind == "constant":
        y[:] = 3.0
    return np.column_stack([np.ones(size), x]), y, weights


def loss(design, y, weights, tau, coefficients):
    residuals = y - design @ coefficients
    return weights @ (residuals * (tau - (residuals < 0)))


def least_loss(design, y, weights, tau):
    """The value of the dual linear program, by HiGHS."""
    scaled = design / np.maximum(np.abs(design).max(axis=0), 1.0)
    box = np.outer(weights, [tau - 1, tau])
    return -linprog(-y, A_eq=scaled.T, b_eq=np.zeros(design.shape[1]), bounds=box).fun


def assert_optimal(design, y, weights, ranks, process):
    for tau, coefficients in zip(ranks, process, strict=True):
        best = least_loss(design, y, weights, tau)
        assert loss(design, y, weights, tau, coefficients) == pytest.approx(best, 1e-9, 1e-8)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "seed"), [(3, 0), (60, 1), (400, 2), (2500, 3)])
def test_attains_the_objective_of_the_linear_program(kind, size, seed):
    data = problem(kind, size, seed)
    assert_optimal(*data, GRID[::3], quantile_process(*data, GRID)[::3])


@pytest.mark.parametrize("kind", KINDS)
def test_a_start_changes_nothing_however_bad(kind):
    design, y, weights = problem(kind, 1500, 4)
    plain = quantile_process(design, y, weights, GRID) @ design[weights > 0].T
    for start in (quantile_process(design, y, np.ones(len(y)), GRID), np.zeros((len(GRID), 4))):
        warm = quantile_process(design, y, weights, GRID, start) @ design[weights > 0].T
        np.testing.assert_allclose(warm, plain, atol=1e-9 * np.abs(y).max())


@pytest.mark.parametrize("kind", KINDS)
def test_a_factor_kept_as_codes_gives_the_planes_that_dummies_give(kind, monkeypatch):
    """Its levels are very uneven, and some have one row or none with weight."""
    monkeypatch.setattr(quantile_problem, "_FEW_COLUMNS", 0)
    design, y, weights = problem(kind, 1200, 2)
    level = (30 * np.random.default_rng(0).random(len(y)) ** 0.3).astype(int)
    coded, ranks = (
        Factored.side_by_side(design, Factored.of_codes(level, 30)),
        np.array([0.02, 0.5]),
    )
    dense = np.asarray(coded)
    expected = dense @ quantile_process(dense, y, weights, ranks).T
    for start in (None, np.zeros((2, dense.shape[1]))):
        found = dense @ quantile_process(coded, y, weights, ranks, start).T
        np.testing.assert_allclose(found, expected, atol=1e-9 * np.abs(y).max())


def test_quantiles_may_be_extreme_repeated_and_in_any_order():
    data, ranks = problem("smooth", 900, 5), np.array([0.9999, 0.5, 0.0001, 0.5])
    assert_optimal(*data, ranks, quantile_process(*data, ranks))


def test_categories_give_the_lower_quantile_of_each():
    y, category = np.random.default_rng(6).normal(size=120), np.arange(120) % 3
    design = np.column_stack([np.ones(120), category == 1, category == 2])
    fitted = quantile_process(design, y, np.ones(120), GRID) @ design[:3].T
    for value in range(3):
        expected = Ranked(y).quantiles(1.0 * (category == value), GRID)
        np.testing.assert_allclose(fitted[:, value], expected, atol=1e-12)


def test_an_intercept_alone_gives_the_weighted_quantiles():
    design, y, weights = problem("discrete", 1000, 7)
    fitted = quantile_process(design[:, :1], y, weights, GRID)[:, 0]
    np.testing.assert_allclose(fitted, Ranked(y).quantiles(weights, GRID), atol=1e-12)


def test_recovers_the_true_process():
    rng, size = np.random.default_rng(8), 40_000
    design = np.column_stack([np.ones(size), rng.normal(size=(size, 2))])
    y = design @ [1.0, 2.0, -1.0] + rng.normal(size=size)
    truth = np.array([1.0, 2.0, -1.0]) + np.outer(norm.ppf(GRID), [1, 0, 0])
    error = np.sqrt(GRID * (1 - GRID) / size) / norm.pdf(norm.ppf(GRID))
    fitted = quantile_process(design, y, np.ones(size), GRID)
    assert (np.abs(fitted - truth) < 4 * error[:, None]).all()


def test_no_weight_is_an_error():
    design, y, weights = problem("smooth", 10, 9)
    with pytest.raises(EstimationError, match="no rows"):
        quantile_process(design, y, 0 * weights, GRID)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from(["smooth", "discrete", "floor"]), st.integers(20, 500), st.integers(0, 999))
def test_weights_equal_repeated_rows_in_any_order_and_units(kind, size, seed):
    design, y, weights = problem(kind, size, 2 * seed)
    rows = np.random.default_rng(seed).permutation(np.repeat(np.arange(size), weights.astype(int)))
    units = np.array([1.0, 1000.0, 0.01, 3.0])
    repeated = quantile_process(design[rows] * units, 7 * y[rows], np.ones(len(rows)), GRID)
    weighted = quantile_process(design, y, weights, GRID)
    np.testing.assert_allclose(repeated * units / 7, weighted, atol=1e-8)
