"""An influence that is kept in parts gives the covariance of the array that it stands for."""

import numpy as np
import pandas as pd
import pytest

from labkit.inference.influence import sandwich
from labkit.methods.heckman.influence import Influence, Part
from labkit.numerics.factored import Factored
from labkit.sample.build import Source
from labkit.sample.roles import Roles, Sampling


@pytest.mark.parametrize("cluster", [None, "town"])
@pytest.mark.parametrize("form", [np.asarray, Factored.of])
def test_over_several_runs_of_rows(cluster, form):
    rng, rows = np.random.default_rng(0), 20_000
    data = pd.DataFrame({"y": rng.normal(size=rows), "town": rng.integers(3000, size=rows)})
    sample = Source(data, Roles(outcome="y", sampling=Sampling(cluster=cluster))).sample()
    x, residual, seen = rng.normal(size=(rows, 3)), rng.normal(size=rows), rng.random(rows) < 0.6
    first, second = rng.normal(size=(2, 3, 4))
    among_seen = Influence(Part(form(x[seen]), None, second))
    influence = Influence(Part(form(x), residual, first)) + among_seen.on_all_rows(seen)
    expected = sandwich(x @ first * residual[:, None] + x @ second * seen[:, None], sample)
    np.testing.assert_allclose(sandwich(influence, sample), expected, rtol=1e-10)
    np.testing.assert_allclose(sandwich(influence.of_every_level(), sample), expected, rtol=1e-10)
