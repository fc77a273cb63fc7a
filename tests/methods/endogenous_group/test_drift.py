"""The warning that the paper's routes and the control function part ways."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk

ROLES = {
    "outcome": "y",
    "group": "d",
    "covariates": "x",
    "instruments": "C(z)",
    "inference": "none",
}


def people(group_x, instrument_x, slope_x=0.0, seed=0, n=2000):
    """The true effect is -0.25."""
    x, v, e, rest = np.random.default_rng(seed).normal(size=(4, n))
    z = np.digitize(instrument_x * x + rest, [-0.5, 0.5])
    d = 1 * (group_x * x + np.array([-0.7, 0, 0.8])[z] + v > 0)
    y = 1 - 0.25 * d + 0.6 * x + (0.4 + slope_x * x) * v + 0.5 * e
    return pd.DataFrame({"y": y, "d": d, "x": x, "z": z})


def drifts(fit):
    return [finding for finding in fit.findings if finding.code == "correction_drifts"]


@pytest.mark.parametrize("method", ["regression", "reweighting"])
@pytest.mark.parametrize(
    ("world", "options"),
    [
        ((0, 0.5), {}),
        ((-0.4, 1), {"reference": 1}),
        ((0.8, 0), {}),
        ((0, 0.5, 0.3), {"interactions": "x"}),
    ],
    ids=str,
)
def test_the_warning_names_the_control_function_and_its_estimate(world, options, method):
    data = people(*world, n=6000)
    fit = lk.dfl_heckman(data, **ROLES, **options, method=method)
    control = lk.dfl_heckman(data, **ROLES, **options, method="control-function")
    (finding,), expected = drifts(fit), control.tidy().estimate[4]
    assert finding.level == "warning"
    assert "control-function" in finding.advice
    assert fit.diagnostics["control_function_estimate"] == pytest.approx(expected)
    assert f"{expected:.3g} by the control function" in finding.text
    assert not drifts(control)


@pytest.mark.parametrize("method", ["regression", "reweighting"])
def test_it_is_rare_when_the_routes_agree(method):
    samples = (people(0.1, 0, seed=seed, n=500) for seed in range(15))
    assert sum(len(drifts(lk.dfl_heckman(each, **ROLES, method=method))) for each in samples) <= 1


def test_strong_covariates_do_no_harm_when_there_is_nothing_to_correct():
    data = lk.dgp.EndogenousGroup(group_x=0.75, rho=0.0).sample(20_000)
    assert not drifts(lk.dfl_heckman(data, **ROLES))


def test_nor_do_they_when_both_routes_give_the_same_answer():
    agreeing = 0
    for seed in range(8):
        fit = lk.dfl_heckman(people(0.35, 0, seed=seed, n=4000), **ROLES)
        terms, found = fit.tidy().set_index("term").estimate, fit.diagnostics
        control = found["control_function_estimate"]
        if abs(terms["corrected_structure"] - control) < 0.02 * abs(terms["structure"] - control):
            agreeing += found["covariate_r_squared"] > 0.05
            assert not drifts(fit)
    assert agreeing
