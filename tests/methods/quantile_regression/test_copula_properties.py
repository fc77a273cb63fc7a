"""Invariances, and influence functions against nudged weights."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import labkit as lk
from labkit.inference import uncertainty

DATA = lk.dgp.CopulaSelection().sample(1000, seed=4)
ROLES = {"outcome": "y", "covariates": ["x"], "instruments": ["z"], "quantiles": [0.3, 0.8]}
CALLS = {
    "quantile_selection": {**ROLES, "treatment": "d"},
    "quantile_decomposition": {**ROLES, "group": "d", "grid": 20},
}


def estimates(name, data, **options):
    fit = getattr(lk, name)(data, **CALLS[name] | {"inference": "none"} | options)
    return fit.tidy()["estimate"].to_numpy()


@pytest.mark.parametrize("name", CALLS)
def test_the_order_of_tied_rows_does_not_matter(name):
    heaped = DATA.assign(y=(10 * DATA.y).round() / 10, x=DATA.x.round())
    with lk.silence("heaped_quantiles"):
        one, other = (estimates(name, rows) for rows in (heaped, heaped[::-1]))
    np.testing.assert_allclose(one, other, atol=1e-6)


@pytest.mark.parametrize("copula", ["gaussian", "frank"])
def test_turning_the_outcome_upside_down_turns_the_ranks_and_theta(copula):
    up = estimates("quantile_selection", DATA, copula=copula, quantiles=[0.3])
    down = estimates(
        "quantile_selection", DATA.eval("y = -100 * y"), copula=copula, quantiles=[0.7]
    )
    np.testing.assert_allclose(down, -up * [100, 100, 100, 1], rtol=1e-5)


def test_swapping_the_groups_and_the_reference_flips_every_sign():
    swapped = estimates("quantile_decomposition", DATA.eval("d = 1 - d"), reference=1)
    np.testing.assert_allclose(swapped, -estimates("quantile_decomposition", DATA), atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_the_influence_predicts_what_nudged_weights_do(name, monkeypatch):
    # The estimates move in steps, so the nudge is to many rows, and large enough to pass many.
    data, found, sandwich = (
        lk.dgp.CopulaSelection().sample(20_000, seed=5),
        [],
        uncertainty.sandwich,
    )
    monkeypatch.setattr(uncertainty, "sandwich", lambda *a: found.append(a[0]) or sandwich(*a))
    estimates(name, data, inference="analytic")
    # This moves the probit, theta, the covariate's distribution and the planes.
    nudge = 0.1 * np.tanh(data.z * (data.y.fillna(1.5) - 2.2) + data.x * data.d + 1 - data.s)
    up, down = (estimates(name, data.assign(w=1 + way * nudge), weights="w") for way in (1, -1))
    moved = (up - down) / 2
    predicted = (nudge.to_numpy() @ found[0](slice(0, len(data))))[: len(moved)]
    assert np.linalg.norm(predicted - moved) < 0.1 * np.linalg.norm(moved)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_the_formula():
    formula, drawn = (
        lk.quantile_selection(DATA, **CALLS["quantile_selection"], inference=each).tidy()
        for each in ("analytic", lk.Bootstrap(draws=50))
    )
    # Fifty draws give an error to about a tenth, and the kernel's is no better.
    np.testing.assert_allclose(formula["std_error"], drawn["std_error"], rtol=0.4)
    assert (formula["band_upper"] > formula["ci_upper"])[:-1].all()


def test_a_long_frame_may_be_sorted_by_group():
    """The influence is made a run of rows at a time, and a run then holds one group only."""
    people = lk.dgp.CopulaSelection().sample(9000, seed=1)
    roles = {"outcome": "y", "group": "d", "covariates": "x", "instruments": "z", "theta": -0.5}
    mixed, in_order = (
        lk.quantile_decomposition(frame, **roles, quantiles=0.5, grid=4).tidy()["std_error"]
        for frame in (people, people.sort_values("d"))
    )
    np.testing.assert_allclose(in_order, mixed, rtol=1e-7)


def test_errors_in_a_tail_are_those_of_the_formula_for_normal_outcomes():
    """The rows that a fit puts on its plane must not count towards the density there."""
    rank, names, ratios = 0.1, [f"x{j}" for j in range(8)], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(rng.standard_normal((2000, 11)), columns=[*names, "z", "y", "v"])
        data["y"] = data["y"].where(data["z"] + data["v"] > 0)
        fit = lk.quantile_selection(
            data, outcome="y", covariates=names, instruments="z", quantiles=[rank], theta=0.0
        )
        formula = np.sqrt(rank * (1 - rank) / data["y"].count()) / norm.pdf(norm.ppf(rank))
        ratios.append(fit.tidy().query("term in @names")["std_error"].mean() / formula)
    assert abs(np.mean(ratios) - 1) < 3 * np.std(ratios) / np.sqrt(len(ratios)), np.mean(ratios)
