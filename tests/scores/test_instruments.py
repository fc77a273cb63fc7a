"""Joint tests of more coefficients than the clusters can show the noise of."""

import numpy as np
import pytest

import labkit as lk

DATA = lk.dgp.LinearSelection().sample(1500, seed=1)
ROLES = {"outcome": "y", "treatment": "d", "covariates": "x"}


@pytest.mark.parametrize("judges", [3, 25])
def test_useless_dummies_of_the_clusters_are_weak(judges):
    data = DATA.assign(judge=DATA.index % judges)
    plain, clustered = (
        lk.heckman(data, **ROLES, instruments="C(judge)", cluster=name) for name in (None, "judge")
    )
    assert clustered.diagnostics["instrument_f"] == pytest.approx(plain.diagnostics["instrument_f"])
    assert {"weak_instruments", "instruments_unclustered"} <= {f.code for f in clustered.findings}


def test_an_instrument_that_is_one_number_for_each_cluster_keeps_its_clustered_f():
    data = DATA.assign(judge=DATA["z"].rank() // 50)
    data["z"] = data.groupby("judge")["z"].transform("mean")
    plain, clustered = (
        lk.heckman(data, **ROLES, instruments="z", cluster=name) for name in (None, "judge")
    )
    assert clustered.diagnostics["instrument_f"] != pytest.approx(plain.diagnostics["instrument_f"])
    assert "instruments_unclustered" not in {finding.code for finding in clustered.findings}


@pytest.mark.parametrize("states", [8, 25])
def test_a_test_of_balance_with_more_terms_than_clusters_is_missing(states):
    data = DATA.assign(state=DATA.index % states)
    roles = {"outcome": "y", "group": "d", "covariates": "x * C(state)", "cluster": "state"}
    tests = lk.dfl(data, **roles, inference="none").diagnostics["balance_tests"]
    statistics = tests.set_index("covariate")["wald_statistic"]
    assert np.isnan(statistics["(all jointly)"]).all()
    assert np.isfinite(statistics["x"]).all()
