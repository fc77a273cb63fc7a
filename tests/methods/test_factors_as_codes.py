"""Bounds and quantile methods give the same answer from a factor's codes as from its dummies."""

import pandas as pd
import pytest

import labkit as lk
from labkit.numerics import quantile_problem
from tests.sample.test_many_levels import DATA, DRAWS, GAP, NESTED, PLAIN, both_ways, people, same

# Its last state has so few rows that resamples often lack it.
RARE = DATA[(DATA.state < 23) | (DATA.index % 12 == 0)]
RARE = RARE.assign(high=RARE.z > 0, heaped=RARE.y.round())
SURVEY = {"weights": "w", "cluster": "town"}
SLOPES = {"covariates": "name * x + income + I(income**2)"}
TWO = {"covariates": "C(state) + law + x + C(year)"}
QUARTILES = {"quantiles": [0.25, 0.75]}
CALLS = [
    ("lee_bounds", PLAIN | SURVEY | TWO),
    ("lee_bounds", PLAIN | SLOPES | DRAWS | {"blocks": "region"}),
    ("lee_bounds", PLAIN | {"covariates": ["name"]}),
    ("strata_bounds", PLAIN | SURVEY | {"instruments": "high", "order": "observed"}),
    ("instrument_test", PLAIN | DRAWS | {"instruments": "high", "bins": 2}),
    ("monotone_bounds", PLAIN | SURVEY | DRAWS),
    ("rif_regression", PLAIN | SURVEY | TWO | {"quantiles": 0.5, "inference": lk.Subsample(6)}),
    ("rif_decomposition", GAP | QUARTILES | {"weights": "w", "inference": lk.Subsample(6)}),
    ("rif_decomposition", GAP | QUARTILES | DRAWS | {"cluster": "town", "reweight": True}),
    pytest.param("lee_bounds", PLAIN | {"direction": "varying"}, marks=pytest.mark.slow),
    ("quantile_selection", NESTED | SURVEY | {"quantiles": 0.4, "moment_quantiles": 0.4}),
    ("quantile_selection", NESTED | DRAWS | QUARTILES | {"theta": -0.3, "outcome": "heaped"}),
    ("quantile_decomposition", GAP | SURVEY | QUARTILES | {"grid": 4, "theta": -0.3}),
    ("quantile_decomposition", GAP | DRAWS | {"quantiles": 0.5, "grid": 2}),
    ("quantile_bounds", GAP | {"weights": "w", "inference": "none"}),
    ("quantile_bounds", GAP | DRAWS | {"covariates": ["name"], "instruments": "high"}),
]


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_codes_give_the_dense_answer(name, options, monkeypatch):
    # These have too many regressions to be quick as codes, so the solver may expand them.
    if name not in ("lee_bounds", "quantile_bounds"):
        monkeypatch.setattr(quantile_problem, "_FEW_COLUMNS", 0)
    coded, dense = both_ways(lambda: getattr(lk, name)(RARE, **options), monkeypatch)
    same(coded.tidy(), dense.tidy())
    assert coded.notes == dense.notes
    for key, value in dense.diagnostics.items():
        same(coded.diagnostics[key], value)
    for key, value in vars(dense).items():
        if isinstance(value, pd.DataFrame):
            same(getattr(coded, key), value)


def test_a_level_in_which_selection_is_reversed_is_named():
    data = people(rows=6000)
    data.loc[(data.state == 7) & data.d, "y"] = float("nan")
    notes = " ".join(lk.lee_bounds(data, **PLAIN).notes)
    assert "Where 'C(state)' is '7', 0.0% are selected" in notes


def test_categories_that_are_never_selected_share_one_warning():
    data = DATA.assign(y=DATA.y.where(DATA.state > 5))
    fit = lk.quantile_bounds(data, **GAP | {"covariates": "C(state)"}, inference="none")
    (note,) = [note for note in fit.notes if "none of them is selected" in note]
    assert "'C(state)' is '3' in" in note
    assert "and so on, 5 in all" in note


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lee_bounds", PLAIN | SURVEY),
        ("strata_bounds", PLAIN | {"instruments": "high"}),
        ("monotone_bounds", PLAIN | {"inference": "none"}),
        ("rif_regression", PLAIN | {"quantiles": 0.5, "inference": "none"}),
        ("rif_decomposition", GAP | {"reweight": True, "inference": "none"}),
        ("quantile_selection", NESTED | {"quantiles": 0.5, "theta": -0.3}),
        ("quantile_decomposition", GAP | {"quantiles": 0.5, "grid": 2}),
    ],
)
def test_no_step_writes_the_dummies_out(name, options, monkeypatch):
    monkeypatch.setattr(lk.limits, "design_cells", 5 * len(RARE))
    monkeypatch.setattr(quantile_problem, "_FEW_COLUMNS", 0)
    assert len(getattr(lk, name)(RARE, **options).tidy())
