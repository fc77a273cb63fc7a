"""Values computed elsewhere. Each case in known_values.json has its source and its tolerance."""

import json
from pathlib import Path

import pytest

import labkit as lk

CASES = json.loads(Path(__file__).with_name("known_values.json").read_text())
VALUES = ("estimate", "std_error")


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_agrees_with_its_source(case):
    table = getattr(lk, case["call"])(lk.datasets.load(case["data"]), **case["args"]).tidy()
    for expected in case["expect"]:
        row = table
        for key in expected.keys() - VALUES:
            row = row[row[key].isna() if expected[key] is None else row[key] == expected[key]]
        for key in expected.keys() & VALUES:
            close = pytest.approx(expected[key], rel=case["tolerance"], abs=case["tolerance"])
            assert row[key].item() == close, (case["source"], key, expected)
