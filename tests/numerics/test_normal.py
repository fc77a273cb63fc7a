import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import norm

from labkit.numerics.basis import whiten
from labkit.numerics.binary import fit_binary
from labkit.numerics.normal import log_normal_cdf, mills, normal_cdf

PAIRS = [
    (normal_cdf, norm.cdf),
    (log_normal_cdf, norm.logcdf),
    (mills, lambda x: np.exp(norm.logpdf(x) - norm.logcdf(x))),
]


@pytest.mark.parametrize(("ours", "exact"), PAIRS)
def test_the_tables_agree_with_scipy_inside_and_beyond_their_reach(ours, exact):
    inside, wide = np.linspace(-6, 6, 200_001), np.linspace(-30, 30, 60_000).reshape(3, -1).T
    np.testing.assert_allclose(ours(inside), exact(inside), rtol=0, atol=1e-13)
    np.testing.assert_allclose(ours(wide), exact(wide), rtol=1e-10)
    np.testing.assert_allclose(ours(np.array([np.nan, 0, np.inf]))[:2], [np.nan, exact(0)])
    assert ours(np.empty(0)).shape == (0,) and ours(0.5) == pytest.approx(exact(0.5))


@pytest.mark.parametrize(("link", "model"), [("probit", sm.Probit), ("logit", sm.Logit)])
def test_a_large_fit_and_a_shifted_refit_agree_with_statsmodels(link, model):
    rng = np.random.default_rng(0)
    design = whiten(rng.exponential(size=(12_000, 8))).values
    response = design @ np.linspace(-0.5, 0.5, 9) > rng.standard_normal(len(design))
    fit = fit_binary(design, response, np.ones(len(design)), link)
    np.testing.assert_allclose(
        fit.coefficients, model(response, design).fit(disp=0).params, 0, 1e-9
    )
    # All rows or a few, and a shift that BFGS can follow or one that needs Newton's method.
    for share, size in [(0.9, 0.02), (0.2, 0.02), (0.9, 5.0)]:
        rows, shift = rng.random(len(design)) < share, size * rng.standard_normal(len(design))
        moved = np.column_stack([design[:, :-1], design[:, -1] + shift])
        cold = model(response[rows], moved[rows]).fit(disp=0)
        warm = fit.refit(rows.astype(float), shift)
        assert (abs(warm.coefficients - cold.params) < 0.005 * cold.bse).all()
        np.testing.assert_allclose(warm.index, moved @ warm.coefficients, atol=1e-12)


def test_separation_is_found_in_a_large_fit():
    rng = np.random.default_rng(1)
    columns, response = rng.standard_normal((12_000, 8)), rng.random(12_000) < 0.5
    columns[:, 0], response[:14] = np.arange(12_000) < 14, True
    assert (
        fit_binary(whiten(columns).values, response, np.ones(12_000), "probit").runaway is not None
    )
