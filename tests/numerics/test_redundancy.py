"""A trend in calendar years gives the fit of a trend in centred years, and rounding is no trend."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk
from labkit.numerics.basis import sift, whiten
from labkit.numerics.factored import Factored
from labkit.numerics.linear import side_by_side

pytestmark = pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")

ROWS = 2500
QUADRATIC, CUBIC = "(year + I(year**2))", "(year + I(year**2) + I(year**3))"
CALLS = {
    "heckman": {"treatment": "d", "instruments": "z"},
    "nested_ipw": {"treatment": "d", "instruments": "z"},
    "dfl": {"group": "d", "instruments": "z", "inference": "analytic"},
    "oaxaca": {"group": "d"},
}
# A factor of five levels is plain columns, and one of 23 is kept as codes.
both_routes = pytest.mark.parametrize("levels", [5, 23])


def states(levels):
    """Each state has its own curve in time, which moves both treatment and outcome."""
    rng = np.random.default_rng(0)
    x, z, v, e, u = rng.standard_normal((5, ROWS))
    state, year, month, male = rng.integers([0, -5, 0, 0], [levels, 6, 12, 2], (ROWS, 4)).T
    curve = rng.standard_normal(levels)[state] * (year**2 - 10) / 30
    d = 0.3 * x + 0.5 * curve + e > 0
    y = np.where(0.6 + 0.3 * d + 0.6 * z + v > 0, 0.3 * d + curve + x + 0.3 * v + 0.4 * u, np.nan)
    columns = {"state": state, "year": year, "month": month, "male": male}
    return pd.DataFrame({"y": y, "d": 1 * d, "x": x, "z": z, **columns})


def assert_same_at_any_origin(name, data, formula, origin):
    fits = [
        getattr(lk, name)(frame, outcome="y", covariates=formula, **CALLS[name])
        for frame in (data.assign(year=data["year"] + origin), data)
    ]
    far, centred = (fit.tidy() for fit in fits)
    assert len(far) == len(centred)
    # The other coefficients are those of another origin.
    rows = far["term"].isin(["d", "z", "mills"]) if name == "heckman" else far.index
    columns = ["estimate", "std_error"]
    np.testing.assert_allclose(far.loc[rows, columns], centred.loc[rows, columns], atol=1e-6)
    assert {found.code for found in fits[0].findings} == {found.code for found in fits[1].findings}


@both_routes
@pytest.mark.parametrize("name", CALLS)
def test_each_states_quadratic_trend_is_kept(name, levels):
    assert_same_at_any_origin(name, states(levels), f"C(state)*{QUADRATIC}", 2005)


@both_routes
@pytest.mark.parametrize(
    ("formula", "time", "origin"),
    [
        (f"C(state) + C(state):{CUBIC}", "year", 2005),
        (f"C(year) + C(state) + C(state):{QUADRATIC}", "year", 2005),
        (f"C(state) + {CUBIC} + C(year)", "year", 2005),
        (f"C(state) + (male + x)*{QUADRATIC}", "year", 2005),
        ("C(state) + poly(year, 3, raw=True)", "year + month / 12", 2005),
        ("C(state) + C(state):year", "100 * month + year", 20100115),
        (f"C(state)*{QUADRATIC}", "2592000 * year + 977 * month", 1262304000),
    ],
)
def test_other_trends_do_not_depend_on_the_origin(formula, time, origin, levels):
    data = states(levels)
    assert_same_at_any_origin("heckman", data.assign(year=data.eval(time)), formula, origin)


def test_the_basis_gives_coefficients_on_the_raw_columns():
    data = states(23)
    year, dummies = data[["year"]].to_numpy() + 2005.0, Factored.of_codes(data["state"].array, 23)
    base = 1.0 * (data[["state"]].to_numpy() == 0)
    columns = side_by_side(dummies, base * year, dummies * year, base * year**2, dummies * year**2)
    basis = whiten(columns)
    assert basis.kept.all()
    assert not np.tril(basis.transform, -1).any()
    remade = basis.transform[0] + columns @ basis.transform[1:]
    np.testing.assert_allclose(remade, np.asarray(basis.values), atol=1e-7)


def test_a_dummy_is_kept_after_its_own_trends():
    year, male = states(5)[["year", "male"]].to_numpy(float).T + np.array([[2005], [0]])
    assert sift(side_by_side(male * year, male * year**2, male))[0].all()


@pytest.mark.parametrize("sizes", [(5, 3, 2), (5, 0.02, 3), (300, 300, 300)])
@pytest.mark.parametrize("stored", [np.float32, lambda x: 100.0 * np.float32(x).astype(float)])
def test_shares_in_single_precision_are_plainly_redundant(sizes, stored):
    shares = stored(np.random.default_rng(0).dirichlet(sizes, ROWS)).astype(float)
    kept, unsure = sift(shares)
    assert kept.tolist() == [True, True, False]
    assert not unsure.any()


def test_a_tiny_share_in_single_precision_is_not_kept_for_the_rounding_of_the_others():
    shares = np.float32(np.random.default_rng(0).dirichlet((500, 300, 0.1), ROWS)).astype(float)
    assert sift(shares)[0].tolist() == [True, True, False]


def test_a_whole_number_that_rounded_columns_add_up_to_is_redundant():
    rng = np.random.default_rng(0)
    age, school = rng.integers(25, 60, ROWS), rng.uniform(8, 18, ROWS)
    kept, unsure = sift(np.float32([school, age - school - 6, age]).T.astype(float))
    assert kept.tolist() == [True, True, False]
    assert not unsure.any()


@both_routes
@pytest.mark.parametrize("formula", ["poly(year, 4, raw=True)", f"{QUADRATIC} + cube"])
def test_a_column_that_has_run_out_of_digits_is_a_warning(formula, levels):
    data = states(levels).eval("year = year + 2005")
    data["cube"] = np.float32(data["year"] ** 3)
    with pytest.warns(lk.AssumptionWarning, match="Centre the variable"):
        fit = lk.oaxaca(data, outcome="y", group="d", covariates=f"C(state) + {formula}")
    assert "redundant_columns" not in {found.code for found in fit.findings}
