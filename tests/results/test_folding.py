"""A factor of many levels takes one line in every table, unless its levels are asked for."""

import pytest

import labkit as lk
from tests.sample.estimators import DATA

STATES = DATA.assign(state=[f"st{number % 12:02}" for number in range(len(DATA))])
ROLES = {"outcome": "y", "treatment": "d", "covariates": "x + state"}


def side_by_side():
    fits = {
        "with": lk.heckman(STATES, **ROLES, instruments="z"),
        "without": lk.heckman(STATES, **ROLES | {"covariates": "x"}, instruments="z"),
    }
    return lk.compare(fits, terms="all")


@pytest.mark.parametrize(
    "make",
    [
        lambda: lk.describe(STATES, **ROLES),
        lambda: lk.describe(STATES, **ROLES, by="z"),
        side_by_side,
    ],
    ids=["describe", "describe by", "compare"],
)
def test_levels_are_folded_unless_they_are_asked_for(make):
    table = make()
    assert "st07" not in str(table)
    assert "rows folded" in table.to_latex()
    assert "st07" in table.to_markdown(levels=True)
    assert "st07" in table.to_csv()


def test_a_comparison_says_which_results_have_the_factor():
    line = next(line for line in side_by_side().to_markdown().splitlines() if "folded" in line)
    assert line.endswith("| included |  |")
