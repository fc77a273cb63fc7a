import re

import pandas as pd
import pytest

import labkit as lk
from data import build

ROWS = {"mroz": 753, "wives": 5634, "couples": 9330, "nsw": 445}


@pytest.mark.parametrize("name", ROWS)
def test_the_shipped_file_is_what_the_script_builds(name):
    shipped = lk.datasets.load(name)
    assert len(shipped) == ROWS[name]
    pd.testing.assert_frame_equal(shipped, getattr(build, name)(), rtol=1e-14, atol=0)


@pytest.mark.parametrize("name", ROWS)
def test_the_codebook_lists_every_column_in_order(name):
    codebook = lk.datasets.describe(name)
    assert re.findall(r"^\| `(\w+)`", codebook, re.MULTILINE) == list(lk.datasets.load(name))
    assert f"{ROWS[name]:,}" in codebook


@pytest.mark.parametrize(
    ("name", "outcome", "selected", "workers"),
    [
        ("mroz", "lwage", "inlf", 428),
        ("wives", "log_wage", "worked", 3286),
        ("couples", "log_wage", "worked", 6308),
        ("nsw", "log_earnings", "worked", 308),
    ],
)
def test_the_outcome_is_seen_exactly_for_workers(name, outcome, selected, workers):
    data = lk.datasets.load(name)
    assert data[selected].sum() == workers
    assert data[outcome].notna().equals(data[selected] == 1)


def test_a_change_to_one_frame_does_not_reach_the_next():
    first = lk.datasets.load("nsw")
    first["train"] = 0
    assert lk.datasets.load("nsw")["train"].sum() == 185


@pytest.mark.parametrize("function", [lk.datasets.load, lk.datasets.describe])
def test_a_misspelt_name_gets_the_nearest(function):
    with pytest.raises(lk.InputError, match="Did you mean 'wives'"):
        function("wifes")
