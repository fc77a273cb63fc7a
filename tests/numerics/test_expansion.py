"""The refit of a long score, by series, is the fit that starts from nothing."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk
from labkit.numerics import binary, expansion
from labkit.numerics.basis import whiten
from labkit.numerics.binary import fit_binary

ROWS = 20_000


def regressors(kind):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((ROWS, 3))
    if kind == "skewed":
        x[:, 0] = np.exp(x[:, 0])
    if kind == "rare category":
        x[:, 0] = np.arange(ROWS) < 40
    response = x @ [0.4, -0.7, 0.5] + rng.standard_normal(ROWS) > 0.3
    order = np.argsort(response) if kind == "sorted" else np.arange(ROWS)
    return whiten(x[order]).values, response[order], rng


@pytest.mark.parametrize("shifted", [False, True])
@pytest.mark.parametrize("link", ["probit", "logit"])
@pytest.mark.parametrize("kind", ["normal", "skewed", "rare category", "sorted"])
def test_a_refit_by_series_is_a_fresh_fit(kind, link, shifted):
    design, response, rng = regressors(kind)
    weights = rng.gamma(4, 25, ROWS)
    drawn = weights * rng.poisson(size=ROWS)
    shift = 0.03 * design[:, 1] ** 2 if shifted else None
    fit = fit_binary(design, response, weights, link)
    quick = fit.refit(drawn, shift)
    # Newton's method takes over where a few rows move the information too far.
    assert quick.origin is fit or kind == "rare category"
    moved = design.copy()
    moved[:, -1] += shift if shifted else 0.0
    gap = quick.coefficients - fit_binary(moved, response, drawn, link).coefficients
    # A refit stops at a step of a hundredth of a standard error, and takes it.
    assert gap @ np.linalg.solve(fit.bread * weights.mean(), gap) < 0.01**2
    exact = binary.chance(moved @ quick.coefficients, link)
    np.testing.assert_allclose(quick.probability, exact, rtol=0, atol=1e-6)


def test_a_design_too_large_to_copy_gives_the_same_refit(monkeypatch):
    design, response, rng = regressors("skewed")
    drawn, shift = 1.0 * rng.poisson(size=ROWS), 0.03 * design[:, 2]
    copied = fit_binary(design, response, np.ones(ROWS), "probit").refit(drawn, shift)
    monkeypatch.setattr(expansion, "_CELLS_TO_COPY", 0)
    monkeypatch.setattr(expansion, "_RUN", 3000)
    in_runs = fit_binary(design, response, np.ones(ROWS), "probit").refit(drawn, shift)
    np.testing.assert_allclose(in_runs.probability, copied.probability, rtol=0, atol=1e-6)


def test_the_same_weights_give_the_same_fit():
    design, response, _ = regressors("sorted")
    fit = fit_binary(design, response, np.ones(ROWS), "probit")
    again = fit.refit(np.full(ROWS, 3.0))
    np.testing.assert_allclose(again.probability, fit.probability, rtol=1e-12)


@pytest.mark.parametrize("cluster", [None, "town"])
@pytest.mark.parametrize("name", ["nested_ipw", "heckman", "dfl"])
def test_the_series_leaves_bootstrap_errors_as_they_are(name, cluster, monkeypatch):
    data = lk.dgp.LinearSelection().sample(ROWS, seed=0).assign(town=np.arange(ROWS) % 60)
    roles = {"outcome": "y", "covariates": "x", "instruments": "z", "cluster": cluster}
    roles |= {"group" if name == "dfl" else "treatment": "d", "inference": lk.Bootstrap(4)}
    quick = getattr(lk, name)(data, **roles)
    monkeypatch.setattr(binary, "_PEOPLE_PER_COEFFICIENT", np.inf)
    plain = getattr(lk, name)(data, **roles)
    pd.testing.assert_series_equal(quick.tidy().std_error, plain.tidy().std_error, rtol=1e-5)


@pytest.mark.slow
def test_cores_do_not_change_the_draws_of_a_long_sample():
    data = lk.dgp.LinearSelection().sample(ROWS, seed=0)
    roles = {"outcome": "y", "treatment": "d", "covariates": "x", "instruments": "z"}
    one, two = (lk.nested_ipw(data, **roles, inference=lk.Bootstrap(8, n_jobs=n)) for n in (1, 2))
    pd.testing.assert_frame_equal(one.tidy(), two.tidy(), check_exact=True)
