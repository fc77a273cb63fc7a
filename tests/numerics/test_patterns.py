"""A score that is fitted on the distinct rows is the score that all the rows give."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk
from labkit.numerics import patterns
from labkit.numerics.patterns import Patterns


def people(rows=6000):
    rng = np.random.default_rng(0)
    a, b, z = rng.integers([[3], [25], [4]], size=(3, rows))
    v, e, u = rng.standard_normal((3, rows))
    d = 0.2 * a + e > 0.2
    y = np.where(0.3 * d + 0.5 * z + v > 0.5, d + a + 0.5 * v + u, np.nan)
    return pd.DataFrame({"y": y, "d": d, "a": a, "b": b, "z": z, "w": rng.gamma(2, size=rows)})


@pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")
@pytest.mark.parametrize("covariates", ["a", "a + C(b)"])
@pytest.mark.parametrize("inference", ["analytic", lk.Bootstrap(5), lk.Subsample(5, size=2000)])
@pytest.mark.parametrize("name", ["nested_ipw", "heckman", "dfl"])
def test_the_distinct_rows_give_the_same_numbers(name, inference, covariates, monkeypatch):
    roles = {"outcome": "y", "covariates": covariates, "instruments": "z"}
    roles["group" if name == "dfl" else "treatment"] = "d"
    quick = getattr(lk, name)(people(), **roles, weights="w", inference=inference)
    monkeypatch.setattr(patterns, "_LONG", 10**9)
    plain = getattr(lk, name)(people(), **roles, weights="w", inference=inference)
    pd.testing.assert_frame_equal(quick.tidy(), plain.tidy(), rtol=1e-8, atol=1e-10)


def test_rows_are_grouped_only_if_they_are_alike():
    data = people()
    regressors = data[["a", "b"]].to_numpy(float) * [1e9, 1e-9]
    found = Patterns.if_few(regressors, data.d.to_numpy())
    assert len(found.example) == 3 * 25 * 2
    np.testing.assert_array_equal(regressors[found.example][found.of_row], regressors)
    assert found.respects(data.d.to_numpy()) and not found.respects(data.z.to_numpy())
    assert Patterns.if_few(data[["a", "w"]].to_numpy(), data.d.to_numpy()) is None
