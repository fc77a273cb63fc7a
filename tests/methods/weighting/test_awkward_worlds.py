"""Worlds that meet the assumptions, and in which weights alone leave a bias."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk

ROLES = {"outcome": "y", "treatment": "d", "covariates": ["x"]}
NESTED = {**ROLES, "instruments": ["z"]}


def skewed_instrument(n, seed=0):
    """The instrument is lognormal, so the true treatment score is not linear in p."""
    x, v, e, g, h = np.random.default_rng(seed).normal(size=(5, n))
    z, d = (np.exp(g) - 1.65) / 2.16, 1 * (0.5 * x + h > 0)
    y = np.where(0.5 * d + 0.25 * x + z + v > 0, d + x + 0.8 * v + 0.6 * e, np.nan)
    return pd.DataFrame({"y": y, "d": d, "x": x, "z": z})


def confounded(slope, seed, n=2000):
    """P(D = 1 | X) = Phi(slope X), with outcomes missing at random."""
    x, v, e, h = np.random.default_rng(seed).normal(size=(4, n))
    d = 1 * (slope * x + h > 0)
    return pd.DataFrame({"y": np.where(0.5 + 0.25 * x + v > 0, d + x + e, np.nan), "d": d, "x": x})


def warnings_of(fit):
    return [finding for finding in fit.findings if finding.level == "warning"]


def covers(fit):
    low, high = fit.tidy().loc[0, ["ci_lower", "ci_upper"]]
    return low < 1 < high


@pytest.mark.parametrize("n", [5000, 50_000])
@pytest.mark.parametrize("method", [lk.nested_ipw, lk.nested_matching])
def test_a_skewed_instrument_leaves_an_imbalance_in_the_selection_score(method, n):
    (warning,) = warnings_of(method(skewed_instrument(n), **NESTED))
    assert warning.code == "imbalance"
    assert "doubly_robust=True" in warning.advice


@pytest.mark.parametrize(
    "target", ["selected", "population", "always_selected", "treated_selected"]
)
def test_the_regression_removes_that_bias(target):
    fit = lk.nested_ipw(skewed_instrument(50_000), **NESTED, target=target, doubly_robust=True)
    effect = fit.tidy().iloc[0]
    assert abs(effect.estimate - 1) < 3 * effect.std_error < 0.08
    assert "imbalance" not in [warning.code for warning in warnings_of(fit)]


def test_a_heavy_tailed_covariate_is_warned_of_and_mended():
    data = confounded(0.5, seed=1, n=20_000)
    data = data.assign(x=data["x"] ** 3 / 4, y=data["y"] - data["x"] + data["x"] ** 3)
    plain, robust = (lk.ipw(data, **ROLES, doubly_robust=flag) for flag in (False, True))
    assert not covers(plain)
    assert covers(robust)
    assert "imbalance" in [warning.code for warning in warnings_of(plain)]


@pytest.mark.slow
def test_with_thin_overlap_the_samples_that_miss_are_warned_of_and_the_advice_mends_it():
    samples = [confounded(1.0, seed) for seed in range(200)]
    plain = [lk.ipw(data, **ROLES) for data in samples]
    missed = np.array([not covers(fit) for fit in plain])
    warned = np.array([bool(warnings_of(fit)) for fit in plain])
    assert missed.mean() > 0.08 > 0.05 > (missed & ~warned).mean()
    assert np.mean([covers(lk.ipw(data, **ROLES, doubly_robust=True)) for data in samples]) > 0.92


def test_thin_overlap_is_warned_of_although_the_sample_lacks_heavy_rows():
    fits = [lk.ipw(confounded(1.0, seed), **ROLES) for seed in range(10)]
    calmest = max(fits, key=lambda fit: min(fit.diagnostics[f"effective_size_{d}"] for d in (0, 1)))
    assert any("Overlap is thin" in warning.text for warning in warnings_of(calmest))


def test_with_good_overlap_there_is_seldom_a_warning():
    fits = [lk.ipw(confounded(0.5, seed, n=1000), **ROLES) for seed in range(50)]
    assert np.mean([bool(warnings_of(fit)) for fit in fits]) <= 0.1


def test_hubers_world_is_seldom_warned_of():
    world = lk.dgp.LinearSelection()
    draws = lk.monte_carlo(world, estimators=["ipw", "matching"], n=1000, replications=200).draws
    assert (draws["warning"].fillna("") != "").groupby(draws["estimator"]).mean().max() <= 0.1


@pytest.mark.parametrize(("method", "roles"), [(lk.ipw, ROLES), (lk.nested_ipw, NESTED)])
def test_quantiles_have_no_doubly_robust_form(method, roles):
    with pytest.raises(lk.InputError, match="does not apply to quantiles"):
        method(skewed_instrument(200), **roles, doubly_robust=True, quantiles=[0.5])


def test_a_category_that_one_arm_lacks_is_named():
    data = skewed_instrument(2000).assign(kind=lambda t: np.where(t.index < 60, "rare", "usual"))
    data.loc[(data["kind"] == "rare") & (data["d"] == 0), "y"] = np.nan
    fit = lk.nested_ipw(data, **NESTED | {"covariates": ["x", "kind"]}, doubly_robust=True)
    assert any("regression for d = 0" in note and "kind" in note for note in fit.notes)


@pytest.mark.parametrize("levels", [4, 25])
def test_its_prediction_is_the_average_whichever_category_is_the_base(levels):
    data = skewed_instrument(2500).assign(kind=lambda t: t.index % levels)
    data["y"] += 5 * (data["kind"] == 0)
    data.loc[(data["kind"] == 1) & (data["d"] == 0), "y"] = np.nan
    # The categories are equally large, and an arm's regression gives each its own mean.
    roles = ROLES | {"covariates": "C(kind)", "target": "population", "trim": 0}
    fits = [
        lk.ipw(data.assign(kind=(data["kind"] - base) % levels), **roles, doubly_robust=True).tidy()
        for base in (0, 1, 2)
    ]
    means = data[data["d"] == 0].groupby("kind")["y"].mean()
    for fit in fits:
        assert fit.set_index("term").estimate["outcome_0"] == pytest.approx(means.mean())
        np.testing.assert_allclose(fit.std_error, fits[0].std_error, rtol=1e-6)
