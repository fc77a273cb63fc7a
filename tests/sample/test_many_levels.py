"""A factor that is kept as codes gives the fit that dense columns give, and never becomes them."""

import pickle
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pytest

import labkit as lk
from labkit.numerics import sparse_systems
from labkit.numerics.factored import Factored
from labkit.sample import widths
from labkit.sample.build import Source
from labkit.sample.roles import Roles

pytestmark = pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")


def people(rows=2400, levels=24, seed=0):
    rng = np.random.default_rng(seed)
    state, year = rng.integers(levels, size=rows), rng.integers(22, size=rows)
    x, z, v, e, u = rng.standard_normal((5, rows))
    effect = 0.3 * rng.standard_normal(levels)[state]
    d = 0.3 * x + effect + e > 0
    s = 0.2 + 0.3 * d + 0.3 * x + z + effect + v > 0
    return pd.DataFrame(
        {"y": np.where(s, d + x + effect + 0.5 * v + u, np.nan), "d": d, "x": x, "z": z}
        | {"state": state, "name": np.char.add("s", state.astype(str)), "year": year}
        | {"law": effect, "income": 5e4 + 1e4 * x, "w": rng.gamma(3, size=rows)}
        | {"town": rng.integers(90, size=rows), "region": rng.integers(4, size=rows)}
        | {"high": np.where(s, 0.3 * x + 0.3 * v + u > 0, np.nan)}
        | {"works": s, "pay": s + x + effect + 0.5 * v + u}
    )


DATA = people()
PLAIN = {"outcome": "y", "treatment": "d", "covariates": "x + C(state)"}
NESTED = PLAIN | {"instruments": "z"}
CHOSEN = NESTED | {"outcome": "pay", "treatment": "works"}
GAP = {"outcome": "y", "group": "d", "covariates": ["name", "x"]}
DRAWS = {"inference": lk.Bootstrap(4)}
CALLS = [
    ("heckman", NESTED),
    ("heckman", NESTED | {"covariates": "law + C(state) + income + I(income**2) + C(year)"}),
    ("heckman", NESTED | {"covariates": "name * x", "weights": "w", "cluster": ["town", "year"]}),
    ("heckman", NESTED | {"selection_covariates": "d + x", "survey_strata": "region"}),
    ("heckman", NESTED | {"covariates": "x", "selection_covariates": "name", "cluster": "town"}),
    ("heckman", NESTED | {"method": "ml"}),
    ("heckman", NESTED | {"method": "ml", "weights": "w", "cluster": "town"}),
    ("heckman", NESTED | DRAWS | {"covariates": "bs(x, df=4) + C(state, contr.treatment(3))"}),
    ("heckman", NESTED | {"method": "series", "covariates": "x + name + C(year)", "weights": "w"}),
    ("heckman", NESTED | DRAWS | {"method": "series"}),
    ("heckman_probit", NESTED | {"outcome": "high"}),
    ("heckman_probit", NESTED | {"outcome": "high", "weights": "w", "cluster": "town"}),
    ("switching_regression", CHOSEN),
    ("switching_regression", CHOSEN | {"weights": "w", "cluster": "town"}),
    ("switching_regression", CHOSEN | DRAWS | {"method": "ml"}),
    ("endogenous_treatment", CHOSEN | DRAWS),
    ("endogenous_treatment", CHOSEN | {"method": "ml", "weights": "w", "cluster": "town"}),
    ("oaxaca", GAP | {"covariates": "name * x", "reference": "cotton", "cluster": "town"}),
    ("oaxaca", GAP | DRAWS | {"covariates": "C(state):x + C(year)", "reference": "pooled"}),
    ("oaxaca", GAP | {"instruments": "z", "weights": "w", "cluster": "town"}),
    ("oaxaca", GAP | DRAWS | {"instruments": "z", "selection_covariates": "x + C(year)"}),
    ("ipw", PLAIN | {"target": "population", "doubly_robust": True, "weights": "w"}),
    ("nested_ipw", NESTED | {"covariates": "C(state) + law + x", "cluster": "town"}),
    ("nested_ipw", NESTED | DRAWS | {"target": "compliers"}),
    ("nested_matching", NESTED),
    ("dfl", GAP | {"weights": "w", "cluster": "town", "subgroups": "region"}),
    ("dfl", GAP | DRAWS | {"instruments": "z", "doubly_robust": True}),
]


def both_ways(work, monkeypatch):
    coded = work()
    monkeypatch.setattr(widths, "FEW_LEVELS", 10**6)
    return coded, work()


def same(one, other):
    if isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, rtol=1e-7, atol=1e-9)
    else:
        np.testing.assert_allclose(one, other, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize(("name", "options"), CALLS)
def test_codes_give_the_dense_fit(name, options, monkeypatch):
    coded, dense = both_ways(lambda: getattr(lk, name)(DATA, **options), monkeypatch)
    same(coded.tidy(), dense.tidy())
    assert coded.notes == dense.notes
    for key, value in dense.diagnostics.items():
        same(coded.diagnostics[key], value)
    if name == "oaxaca":
        same(coded.detail, dense.detail)
    same(pickle.loads(pickle.dumps(coded)).covariance(), dense.covariance())


@pytest.mark.parametrize("covariates", ["x + C(state)", ["name", "x"]])
def test_so_does_what_is_asked_of_a_result_later(covariates, monkeypatch):
    new = DATA.tail(50).assign(x=lambda frame: frame.x.where(frame.index % 7 > 0))
    roles = {"outcome": "y", "covariates": covariates}

    def later():
        fit = lk.heckman(DATA, **roles, instruments="z")
        return [
            fit.predict(new, "conditional"),
            fit.marginal_effects(),
            lk.ipw(DATA, **roles, treatment="d").balance_tests(),
            lk.dfl(DATA, **roles, group="d").regressions,
        ]

    for pair in zip(*both_ways(later, monkeypatch), strict=True):
        same(*pair)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("heckman", NESTED | {"covariates": ["name", "x"], "selection_covariates": "d + name * x"}),
        ("heckman_probit", NESTED | {"outcome": "high"}),
        ("switching_regression", CHOSEN),
        ("endogenous_treatment", CHOSEN),
    ],
)
def test_marginal_effects_and_predictions_are_the_dense_ones(name, options, monkeypatch):
    def later():
        fit = getattr(lk, name)(DATA, **options)
        return fit.marginal_effects(), fit.predict(DATA.tail(50), "conditional")

    for pair in zip(*both_ways(later, monkeypatch), strict=True):
        same(*pair)


@pytest.mark.parametrize("rare", ["s0", "s5"])
def test_a_category_that_a_draw_lacks_keeps_its_fitted_values(rare, monkeypatch):
    seen = DATA.dropna()
    data = seen[(seen.name != rare) | (seen.groupby(["name", "d"]).cumcount() == 0)]

    def drawn():
        return lk.oaxaca(data, **GAP, reference="pooled", inference=lk.Bootstrap(8)).detail

    same(*both_ways(drawn, monkeypatch))


@pytest.mark.parametrize("options", [{"cluster": "town"}, {}, {"method": "ml"}])
def test_the_algebra_for_very_many_levels_gives_the_same_fit(options, monkeypatch):
    dense = lk.heckman(DATA, **NESTED, **options)
    monkeypatch.setattr(sparse_systems, "_LARGE", 20)
    monkeypatch.setattr(sparse_systems, "_FILLED", 0.5)
    same(lk.heckman(DATA, **NESTED, **options).covariance(), dense.covariance())


def test_only_a_method_that_asks_gets_codes():
    roles = Roles(outcome="y", covariates="x + C(state)")
    assert isinstance(Source(DATA, roles, coded=True).sample().covariates.values, Factored)
    assert isinstance(Source(DATA, roles).sample().covariates.values, np.ndarray)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("heckman", NESTED | {"cluster": "town"}),
        ("heckman", NESTED | {"method": "series"}),
        ("heckman_probit", NESTED | {"outcome": "high"}),
        ("switching_regression", CHOSEN),
        ("oaxaca", GAP | {"instruments": "z"}),
        ("nested_ipw", NESTED),
        ("dfl", GAP),
    ],
)
def test_nothing_of_rows_times_levels_is_ever_made(name, options):
    data = people(rows=30_000, levels=150)
    getattr(lk, name)(DATA, **options)  # The imports are not counted.
    tracemalloc.start()
    fit = getattr(lk, name)(data, **options)
    if name == "heckman":
        fit.predict(data, "conditional")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.75 * 30_000 * 150 * 8


def test_a_method_that_needs_dense_columns_keeps_the_limit_and_says_so(monkeypatch):
    monkeypatch.setattr(lk.limits, "design_cells", 20_000)
    monkeypatch.setattr(lk.limits, "design_columns", 10)
    roles = Roles(outcome="y", covariates="x + C(state)")
    with pytest.raises(lk.InputError, match=r"needs a column for each level.*design_cells"):
        np.asarray(Source(DATA, roles, coded=True).sample().covariates.values)
    with pytest.raises(lk.InputError, match=r"This method needs a column for each level"):
        Source(DATA, roles).sample()


def test_an_undefined_value_is_found_among_codes():
    with pytest.raises(lk.InputError, match=r"'C\(state\)\[0\]:log\(x\)'.* undefined in 1,"):
        lk.ipw(DATA.assign(y=1.0 * DATA.year), **PLAIN | {"covariates": "C(state):log(x)"})


@pytest.mark.parametrize(
    "formula",
    [
        "bs(x, degree=3, df=20000)",
        "bs(x, df=2 * 10000)",
        "bs(x, degree=20000)",
        "bs(x, knots=np.linspace(-1, 1, 20000))",
        "cr(x, df=20000)",
        "I(2 * poly(x, degree=20000))",
        "np.vander(x, 20000)",
        "hashed(state, levels=20000)",
        "C(state, levels=np.arange(20000))",
        "bs(x, df=200):bs(z, df=200)",
        "I(x.astype('str'))",
        "*".join(f"I(x + {number})" for number in range(40)),
        f"({' + '.join(f'I(x + {number})' for number in range(40))})**8",
    ],
)
def test_every_way_to_a_wide_design_is_refused_before_it_is_built(formula, monkeypatch):
    from formulaic import SimpleFormula

    monkeypatch.delattr(SimpleFormula, "get_model_matrix")
    with pytest.raises(lk.InputError, match=r"lk\.limits\.design_columns"):
        lk.heckman(DATA, outcome="y", covariates=formula)


def test_running_out_of_memory_is_called_that(monkeypatch):
    from formulaic.transforms import TRANSFORMS

    def exhaust(values):
        raise MemoryError

    monkeypatch.setitem(TRANSFORMS, "log", exhaust)
    with pytest.raises(MemoryError, match="not enough memory to expand the formula"):
        lk.ipw(DATA, **PLAIN | {"covariates": "log(x)"})


def test_a_table_folds_the_levels_unless_asked():
    with warnings.catch_warnings(action="ignore"):
        fit = lk.heckman(DATA, **NESTED | {"covariates": "x + C(state) + C(region)"})
    assert fit.tidy().term.str.startswith("C(state)[T.").sum() == 46
    for text in (repr(fit), fit.to_html(), fit.to_latex()):
        assert text.count("C(state)") == text.count("C(state) (23 rows folded)") == 2
        assert text.count("C(region)") == 6
    for export in (fit.to_html, fit.to_latex):
        assert export(levels=True).count("C(state)") == 46
    assert fit.to_csv().count("C(state)") == 46
    assert len(fit.plot("selection").get_yticklabels()) == 6
    each = lk.heckman(DATA.assign(half=DATA.index % 2), **NESTED, by="half")
    assert repr(each).count("C(state) (23 rows folded)") == 4


@pytest.mark.parametrize(
    "state", [DATA.state / 2, 1e16 * DATA.state, DATA.state.map("{}.0".format)]
)
def test_levels_have_the_names_that_dense_columns_have(state, monkeypatch):
    data = DATA.assign(state=state)
    coded, dense = both_ways(lambda: lk.heckman(data, **NESTED), monkeypatch)
    same(coded.tidy(), dense.tidy())
    same(coded.predict(data.head()), dense.predict(data.head()))
