"""The tests of balance before and after weighting or matching."""

import pickle

import numpy as np
import pytest
import statsmodels.api as sm

import labkit as lk

ROLES = {"outcome": "y", "treatment": "d", "covariates": ["x"], "instruments": ["z"]}
DATA = lk.dgp.LinearSelection(selection_d=0.8, selection_z=1.5).sample(1500, seed=1)


@pytest.mark.parametrize("method", [lk.nested_matching, lk.nested_ipw])
def test_they_are_a_weighted_regression_on_the_treatment(method):
    fit = method(DATA, **ROLES)
    seen = DATA.join(fit.scores).query("s == 1").rename(columns={"p": "selection score"})
    table = fit.balance_tests()
    for row in table.itertuples():
        weights = seen["weight"] if row.weighting == "after" else np.ones(len(seen))
        plain = sm.WLS(seen[row.covariate], sm.add_constant(seen["d"]), weights).fit(cov_type="HC0")
        assert [row.mean_0, row.mean_1 - row.mean_0] == pytest.approx(list(plain.params))
        assert row.t_statistic == pytest.approx(plain.tvalues["d"] * np.sqrt(1 - 1 / len(seen)))
        one, zero = (
            np.cov(seen[row.covariate], aweights=weights * (seen["d"] == arm), ddof=0)
            for arm in (1, 0)
        )
        assert row.variance_ratio == pytest.approx(one / zero)
    shown = fit.diagnostics["balance"]
    assert list(table["standardised_difference"]) == pytest.approx([*shown.before, *shown.after])
    assert list(table["p_value"] < 0.05) == [True, True, False, False]


def test_they_are_stacked_by_group_and_survive_pickling():
    fit = lk.nested_matching(DATA.assign(wave=DATA.index % 2), **ROLES, by="wave")
    table = pickle.loads(pickle.dumps(fit)).balance_tests()
    assert list(table["wave"]) == [0] * 4 + [1] * 4
    assert list(table["mean_1"][4:]) == list(fit.groups[1].balance_tests()["mean_1"])


def test_without_covariates_there_is_nothing_to_test():
    assert lk.ipw(DATA, outcome="y", treatment="d").balance_tests().empty


def test_a_regressor_that_is_constant_in_an_arm_has_no_ratio_of_variances():
    data = DATA.assign(rare=1.0 * (DATA.index < 40))
    data = data.assign(y=data["y"].mask((data["rare"] == 1) & (data["d"] == 0)))
    fit = lk.nested_ipw(data, **ROLES | {"covariates": ["x", "rare"]})
    assert fit.balance_tests().query("covariate == 'rare'")["variance_ratio"].isna().all()
