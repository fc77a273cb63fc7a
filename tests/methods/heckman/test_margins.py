"""Marginal effects of a number that enters through steps and kinks."""

import warnings

import numpy as np
import pytest

import labkit as lk

DATA = lk.dgp.LinearSelection().sample(600, seed=1).assign(age=lambda t: 20 + t.index % 40)


def fitted(term):
    data = DATA.assign(y=DATA["y"] + 0.03 * DATA["age"], income=1e4 * np.exp(3 * DATA["x"]))
    data["wave"] = 2000 + 10 * (data.index % 3)
    return lk.heckman(data, outcome="y", treatment="d", covariates=term, instruments="z")


@pytest.mark.parametrize(
    ("term", "name"),
    [
        ("C(age // 10)", "age"),
        ("C(wave // 5)", "wave"),
        ("age + I(age >= 40)", "age"),
        ("I(age + 0.5 * (age > 40.5))", "age"),
        ("C(np.where(age < 30, 'young', 'old'))", "age"),
        ("age:I(x > 0)", "x"),
    ],
)
def test_a_step_has_no_derivative(term, name):
    fit = fitted(term)
    with pytest.warns(lk.AssumptionWarning, match=f"'{name}' has no marginal effect"):
        table = fit.marginal_effects()
    assert list(table["estimate"].isna()) == list(table["term"] == name)


@pytest.mark.parametrize(
    "term",
    [
        "I((age > 40) * (age - 40))",
        "np.sqrt(age - 20) + center(x)",
        "np.log(income) + bs(age, df=4)",
        "I(age * x) + poly(x, 2)",
    ],
)
def test_a_kink_or_a_steep_curve_has_one(term):
    fit = fitted(term)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit.marginal_effects()["estimate"].notna().all()
