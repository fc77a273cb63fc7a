"""Rows that are counted, and not repeated, give what the repeated rows give."""

import re
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot

import labkit as lk
from labkit.numerics.distribution import quantiles_of_people
from tests.sample.estimators import ESTIMATORS, Estimator

COUNTED = (
    "naive ipw nested_ipw heckman heckman_probit switching_regression endogenous_treatment oaxaca "
    "dfl mediation calibrate_epsilon manski_bounds lee_bounds strata_bounds instrument_test"
)
NO_FORMULA = {"inference": "none"}
OF_RIFS = NO_FORMULA | {"quantiles": [0.01, 0.5], "statistics": ["variance"]}
CALLS = {fit.name: fit for fit in ESTIMATORS if fit.name in COUNTED.split()} | {
    "dfl_heckman": Estimator("dfl_heckman", NO_FORMULA),
    "rif_regression": Estimator("rif_regression", OF_RIFS | {"ties": "below"}),
    "rif_decomposition": Estimator("rif_decomposition", OF_RIFS | {"reweight": True}),
    "series": Estimator("heckman", {"method": "series"}),
    "describe": Estimator("describe", omit=("group",)),
    "heckman by ml": Estimator("heckman", {"method": "ml"}),
    "switching by ml": Estimator("switching_regression", {"method": "ml"}),
    "one effect by ml": Estimator("endogenous_treatment", {"method": "ml"}),
    "compliers": Estimator("nested_ipw", {"target": "compliers", "trim": 0.1}),
    "doubly robust": Estimator("nested_ipw", {"doubly_robust": True}),
    "plain dfl": Estimator("dfl", {"subgroups": "z", "trim": 0.1}, omit=("instruments",)),
    "plain oaxaca": Estimator("oaxaca", omit=("instruments",)),
    "plain monotone": Estimator("monotone_bounds", NO_FORMULA, omit=("covariates",)),
}


def table(rows, seed, *, awkward=False):
    """The frequencies go with everything else, so whatever ignores them comes out wrong."""
    rng = np.random.default_rng(seed)
    x, v, e, u, w = rng.normal(size=(5, rows))
    z, kind = rng.integers(2, size=rows), rng.choice(list("abc"), rows)
    d = ((1.2 if awkward else 0.3) * x + 0.5 * (z - 0.5) + w > 0).astype(int)
    s = (0.5 + (0.5 - awkward * x) * d + 0.2 * x + z - 0.6 + v > 0).astype(int)
    y = 5 + d + 0.5 * x + 0.3 * e + 0.4 * v + u
    if awkward:
        y = 5 + d + 0.5 * x + 0.4 * v + np.exp(0.5 * u) * (1 + d)
        kind[:8], s[:8] = "d", 1
    design = {"firm": rng.integers(14, size=rows), "year": rng.integers(9, size=rows)}
    n = rng.integers(3, size=rows) + 6 * (x > 0.8) + 3 * (u > 1) * d + 2 * (1 - s)
    people = {"y": np.where(s, y, np.nan), "d": d, "s": s, "x": x, "z": z, "m": 0.5 * d + e}
    return pd.DataFrame(people | design | {"kind": kind, "n": n, "w": rng.uniform(1, 4, rows)})


ORDINARY, AWKWARD = table(300, 0), table(300, 1, awkward=True)
HEAPED = ORDINARY.assign(y=ORDINARY.y.round().clip(upper=7).mask(ORDINARY.m > 2, 99))
CASES = {
    "awkward": (AWKWARD, {"covariates": "x + kind"}),
    "few clusters": (ORDINARY, {"weights": "w", "cluster": "firm"}),
    "ordinary": (ORDINARY, {}),
    "many levels": (
        table(900, 3).eval("kind = (firm + 14 * year) % 25"),
        {"covariates": "x + C(kind)"},
    ),
    "heaped": (HEAPED, {"weights": "w"}),
    "few people": (table(45, 2), {"weights": "w"}),
    "strata": (AWKWARD, {"weights": "w", "survey_strata": "year"}),
    "units in strata": (ORDINARY, {"survey_strata": "year", "cluster": "firm"}),
    "two ways": (AWKWARD, {"cluster": ["firm", "year"]}),
    "clusters drawn": (ORDINARY, {"cluster": "firm", "inference": lk.Bootstrap(4)}),
}


@pytest.fixture
def counted(monkeypatch):
    """No row may be repeated."""
    monkeypatch.setattr(lk.limits, "people", 0)


def answer(fit, data, options):
    options = {"inference": fit.own.get("inference", "analytic")} | options
    try:
        return fit(data, **{name: value for name, value in options.items() if fit.takes(name)})
    except (lk.InputError, lk.EstimationError) as error:
        return str(error)


def both_ways(fit, data, options, monkeypatch):
    # Rows that hold no one are left out with a note, which the long frame has no cause for.
    data = data[data.n > 0]
    repeated = answer(fit, data.loc[data.index.repeat(data.n)], options)
    monkeypatch.setattr(lk.limits, "people", 0)
    return answer(fit, data, options | {"frequencies": "n"}), repeated


def assert_alike(one, other):
    if isinstance(one, pd.DataFrame | pd.Series):
        pd.testing.assert_frame_equal(pd.DataFrame(one), pd.DataFrame(other), rtol=1e-3, atol=1e-5)
    else:
        assert one == pytest.approx(other, rel=1e-3, abs=1e-5, nan_ok=True)


@pytest.mark.parametrize(
    "case", [c if c == "awkward" else pytest.param(c, marks=pytest.mark.slow) for c in CASES]
)
@pytest.mark.parametrize("call", CALLS)
def test_numbers_errors_and_findings_are_those_of_repeated_rows(call, case, monkeypatch):
    short, long = both_ways(CALLS[call], *CASES[case], monkeypatch)
    if isinstance(long, str):
        assert case != "ordinary"
        assert re.sub(r"\d", "", short) == re.sub(r"\d", "", long)
        return
    assert short.findings == long.findings
    if isinstance(long, pd.DataFrame):
        assert_alike(short.ranking, long.ranking)
        return
    assert_alike(short.tidy(), long.tidy())
    assert (short.nobs, short.inference) == (long.nobs, long.inference)
    for name, value in getattr(long, "diagnostics", {}).items():
        assert_alike(short.diagnostics[name], value)


@pytest.mark.slow
@pytest.mark.parametrize("call", ["nested_ipw", "dfl", "switching_regression", "series"])
def test_so_are_the_figures(call, monkeypatch):
    fits = both_ways(CALLS[call], HEAPED, {}, monkeypatch)
    for kind in fits[0].plot_kinds:
        short, long = (fit.plot(kind) for fit in fits)
        for one, other in zip(short.lines, long.lines, strict=True):
            assert_alike(one.get_xydata(), other.get_xydata())
        assert short.get_legend_handles_labels()[1] == long.get_legend_handles_labels()[1]
        pyplot.close("all")


def test_so_are_quantiles_and_their_heaps(monkeypatch):
    fit = Estimator("ipw", {"quantiles": [0.5, 0.9], "inference": lk.Bootstrap(4)})
    short, long = both_ways(fit, HEAPED, {"cluster": "firm"}, monkeypatch)
    assert_alike(short.tidy(), long.tidy())
    assert short.findings == long.findings


def test_so_is_the_detail_when_a_draw_lacks_some_of_many_levels(monkeypatch):
    data, options = CASES["many levels"]
    options = options | {"cluster": "kind", "inference": lk.Bootstrap(4)}
    short, long = both_ways(CALLS["plain oaxaca"], data, options, monkeypatch)
    assert_alike(short.detail, long.detail)


@pytest.mark.parametrize("strata", [None, "year"])
@pytest.mark.parametrize("draws", [lk.Bootstrap(1000), lk.Subsample(1000, size=300)])
def test_draws_of_people_find_the_analytic_error(draws, strata, counted):
    data = ORDINARY.assign(y=ORDINARY.y + ORDINARY.year)
    roles = {"outcome": "y", "treatment": "d", "frequencies": "n", "survey_strata": strata}
    drawn, analytic = (lk.naive(data, **roles, inference=i).tidy() for i in (draws, "analytic"))
    # A standard deviation from B draws has a relative error of 1 / sqrt(2 B).
    np.testing.assert_allclose(drawn.std_error, analytic.std_error, rtol=4 / np.sqrt(2 * 1000))


@pytest.mark.parametrize("method", ["two-step", "ml"])
def test_a_census_costs_what_its_rows_cost(method):
    roles = {"outcome": "y", "treatment": "d", "covariates": "x + I(x**2)", "instruments": "z"}

    def fit(times, inference):
        data = ORDINARY.assign(n=ORDINARY.n * times)
        return lk.heckman(data, **roles, frequencies="n", method=method, inference=inference)

    few = fit(1, "auto")
    tracemalloc.start()
    many, peak = fit(10**6, "auto"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert many.nobs == 10**6 * few.nobs
    assert peak < 5e6
    np.testing.assert_allclose(many.tidy().estimate, few.tidy().estimate, atol=1e-5)
    np.testing.assert_allclose(1000 * many.tidy().std_error, few.tidy().std_error, rtol=1e-3)


@pytest.mark.parametrize(
    "term", ["center(x)", "bs(x, df=4)", "poly(x, 2)", "I(x - x.mean())", "I(x / x.size)"]
)
def test_a_term_that_depends_on_everyone_needs_the_rows_repeated(term, counted):
    with pytest.raises(lk.InputError, match="depends on all the people"):
        lk.ipw(ORDINARY, outcome="y", treatment="d", covariates=term, frequencies="n")


def test_a_term_that_is_made_row_by_row_does_not(monkeypatch):
    terms = "C(year) + np.log(w) + I(m > 0) + bs(x, knots=[0]) + I(`m` * x)"
    short, long = both_ways(Estimator("ipw"), ORDINARY, {"covariates": terms}, monkeypatch)
    assert_alike(short.tidy(), long.tidy())


def test_a_method_that_repeats_rows_keeps_a_limit():
    with pytest.raises(lk.InputError, match=r"a row for each person.*lk\.limits\.people"):
        Estimator("nested_matching")(ORDINARY.assign(n=10**6), frequencies="n")


@pytest.mark.parametrize("people", [3, 10**8])
def test_among_millions_separation_is_neither_missed_nor_imagined(people):
    data = ORDINARY.assign(n=10**6, odd=1.0 * (ORDINARY.index < 12))
    data.loc[data.odd == 1, "n"] = people
    for selected, expected in ((data.s, False), (data.s.mask(data.odd == 1, 0), True)):
        fit = Estimator("heckman")(data.assign(s=selected), covariates="x + odd", frequencies="n")
        assert ("categories_set_aside" in [finding.code for finding in fit.findings]) == expected


def test_a_repeated_row_has_one_score_for_each_of_its_people():
    fit = Estimator("dfl")(ORDINARY, frequencies="n")
    assert len(fit.scores) == ORDINARY.n.sum()


def test_quantiles_of_people_are_those_of_the_long_array():
    values, counts, ranks = ORDINARY.x.to_numpy(), 1 + ORDINARY.n.to_numpy(), np.linspace(0, 1, 38)
    expected = np.quantile(np.repeat(values, counts), ranks)
    np.testing.assert_allclose(quantiles_of_people(values, ranks, counts), expected)
