"""A category that a bootstrap draw lacks must not make an error depend on the base category."""

import numpy as np
import pandas as pd
import pytest

import labkit as lk

pytestmark = pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")


def people(levels):
    """Category 0 has two of the treated, and many of the others."""
    rng = np.random.default_rng(0)
    x, z, e, u = rng.standard_normal((4, 600))
    d, kind = 0.3 * x + z + e > 0, rng.integers(1, levels, 600)
    kind[np.flatnonzero(d)[:2]] = kind[np.flatnonzero(~d)[:40]] = 0
    y = 10 + 0.3 * d + x + np.sin(kind) + 0.3 * e + 0.4 * u
    return pd.DataFrame({"y": y, "d": 1 * d, "x": x, "z": z, "kind": kind})


def switching(data, **roles):
    return lk.switching_regression(data, treatment="d", instruments="z", **roles).tidy().tail(3)


def decomposition(data, **roles):
    return lk.quantile_decomposition(data, group="d", reference=1, quantiles=0.5, **roles).tidy()


@pytest.mark.parametrize(("fit", "levels"), [(switching, 4), (switching, 23), (decomposition, 4)])
def test_errors_do_not_depend_on_the_base(fit, levels):
    data = people(levels)
    roles = {"outcome": "y", "covariates": "x + C(kind)", "inference": lk.Bootstrap(12, seed=1)}
    first = fit(data, **roles)
    second = fit(data.assign(kind=(data["kind"] + 2) % levels), **roles)
    np.testing.assert_allclose(first["std_error"], second["std_error"], rtol=1e-6)
