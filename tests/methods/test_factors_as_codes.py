"""Bounds and quantile methods give the same answer from a factor's codes as from its dummies."""

import pandas as pd
import pytest

import labkit as lk
from tests.sample.test_many_levels import DATA, DRAWS, PLAIN, both_ways, people, same

# Its last state has so few rows that resamples often lack it.
RARE = DATA[(DATA.state < 23) | (DATA.index % 12 == 0)].assign(high=lambda frame: frame.z > 0)
SURVEY = {"weights": "w", "cluster": "town"}
SLOPES = {"covariates": "name * x + income + I(income**2)"}
TWO = {"covariates": "C(state) + law + x + C(year)"}
CALLS = [
    ("lee_bounds", PLAIN | SURVEY | TWO),
    ("lee_bounds", PLAIN | SLOPES | DRAWS | {"blocks": "region"}),
    ("lee_bounds", PLAIN | {"covariates": ["name"]}),
    ("strata_bounds", PLAIN | SURVEY | {"instruments": "high", "order": "observed"}),
    ("monotone_bounds", PLAIN | SURVEY | DRAWS),
    ("rif_regression", PLAIN | SURVEY | TWO | {"quantiles": 0.5, "inference": lk.Subsample(6)}),
]


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_codes_give_the_dense_answer(name, options, monkeypatch):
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


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("lee_bounds", PLAIN | SURVEY),
        ("rif_regression", PLAIN | {"quantiles": 0.5, "inference": "none"}),
    ],
)
def test_no_step_writes_the_dummies_out(name, options, monkeypatch):
    monkeypatch.setattr(lk.limits, "design_cells", 4 * len(RARE))
    assert len(getattr(lk, name)(RARE, **options).tidy())
