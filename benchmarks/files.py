"""Reading long and wide CSV files, against pandas.read_csv, which checks nothing."""

import io

import numpy as np
import pandas as pd

import labkit as lk
from benchmarks._harness import check, costs, race

ROWS = 200_000


def against_pandas(work, text, must, aim, missing=None, **layout):
    """pandas is told the `layout`, which read_data finds for itself."""
    content = text.encode()
    ours, theirs = race(
        lambda: lk.read_data(content, missing=missing),
        lambda: pd.read_csv(io.BytesIO(content), na_values=missing, **layout),
        repeats=7,
    )
    pd.testing.assert_series_equal(ours.answer.dtypes, theirs.answer.dtypes)
    numbers = [side.answer.select_dtypes("number").fillna(-1) for side in (ours, theirs)]
    gap = check(*numbers, tolerance=1e-12)
    return costs(work, "calls of `pandas.read_csv`", ours.seconds, theirs.seconds, must, aim, gap)


def survey():
    rng = np.random.default_rng(0)
    data = lk.datasets.load("wives").sample(ROWS, replace=True, random_state=rng)
    data["log_wage"] += rng.normal(0, 0.1, ROWS)
    data["region"] = rng.choice(["north", "south", "east", "west"], ROWS)
    return data


def long_file():
    """read_data on 200,000 rows"""
    text = survey().to_csv(index=False)
    yield against_pandas("`read_data`, a CSV of 200,000 rows", text, 2, 1)


def wide_file():
    """read_data on 1,000 columns"""
    data = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (500, 1000))).add_prefix("v")
    text = data.to_csv(index=False)
    yield against_pandas("`read_data`, a CSV of 500 rows and 1,000 columns", text, 10, 3)


def untidy_files():
    """read_data on 200,000 rows with decimal commas, with codes, and with quoted text"""
    data, work, european = survey(), "`read_data`, 200,000 rows with", {"sep": ";", "decimal": ","}
    text = data.to_csv(index=False, **european)
    yield against_pandas(f"{work} decimal commas", text, None, None, **european)
    text = data.to_csv(index=False, na_rep="-9")
    yield against_pandas(f"{work} `missing=-9`", text, None, None, missing=[-9])
    data["job"] = np.random.default_rng(1).choice(["clerk, bank", "bus driver", None], ROWS)
    data["name"] = [f"Person {row}" for row in range(ROWS)]
    text = data.to_csv(index=False, na_rep="NA", quoting=2)
    yield against_pandas(f"{work} quoted text and `NA`", text, None, None)


CASES = [long_file, wide_file, untidy_files]
