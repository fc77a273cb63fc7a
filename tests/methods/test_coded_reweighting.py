"""Mediation, `double_ml` and `dfl_heckman` give with codes what they give with dummies."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import labkit as lk
from labkit.numerics.factored import Factored
from tests.sample.test_many_levels import both_ways, people

pytestmark = pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")


def with_mediator(rows, levels):
    """`m` is a skewed mediator, and `k` has three values and goes with the treatment."""
    data, (one, two, three) = people(rows, levels), np.random.default_rng(1).normal(size=(3, rows))
    return data.assign(m=np.exp(0.4 * data.d + 0.6 * one), k=(data.d + two > 0.5) * 1 + (three > 0))


# With twenty rows a state, some are set aside, and a fold or a draw lacks others.
LARGE, SMALL = with_mediator(2400, 24), with_mediator(900, 45)
PLAIN = {"outcome": "y", "treatment": "d", "covariates": "x + C(state)"}
MEDIATED = PLAIN | {"mediators": "m"}
DRAWS, DESIGN = {"inference": lk.Bootstrap(4)}, {"weights": "w", "cluster": "town"}
GAP = {"outcome": "y", "group": "d", "covariates": "x + C(state)", "instruments": "k"} | DRAWS
CALLS = [
    ("mediation", SMALL, MEDIATED | DESIGN),
    ("mediation", LARGE, MEDIATED | DRAWS | {"selection_covariates": "d + name"}),
    ("mediation_bounds", LARGE, MEDIATED | {"epsilon": {"A3": 0.02}, "inference": lk.Subsample(4)}),
    ("calibrate_epsilon", LARGE, MEDIATED | DESIGN),
    ("double_ml", SMALL, PLAIN | DESIGN),
    ("double_ml", SMALL, PLAIN | {"covariates": "name * x"}),
    ("double_ml", LARGE, PLAIN | DRAWS | {"cluster": "state"}),
    ("double_ml", LARGE, PLAIN | {"instruments": "z", "cluster": "state"}),
    ("dfl_heckman", LARGE, GAP | DESIGN),
    ("dfl_heckman", SMALL, GAP | {"method": "reweighting", "inference": "none"}),
    ("dfl_heckman", SMALL, GAP | {"method": "control-function", "interactions": "x"}),
]


def numbers(fit):
    if isinstance(fit, pd.DataFrame):
        return {"epsilon": pd.DataFrame(fit), "ranking": fit.ranking}
    members = [name for name in ("predictions", "probit", "regressions") if hasattr(fit, name)]
    return {"tidy": fit.tidy(), **fit.diagnostics} | {name: getattr(fit, name) for name in members}


@pytest.mark.parametrize(("name", "data", "options"), CALLS)
def test_codes_give_the_dense_fit_and_stay_codes(name, data, options, monkeypatch):
    def work():
        fit = getattr(lk, name)(data, **options)
        return fit.notes, numbers(fit)

    monkeypatch.setattr(Factored, "__array__", lambda *_, **__: pytest.fail("expanded"))
    (notes, coded), (dense_notes, dense) = both_ways(work, monkeypatch)
    assert notes == dense_notes
    for key, value in dense.items():
        # A category that only one group has leaves a score a hair from its limit.
        if isinstance(value, pd.DataFrame):
            pd.testing.assert_frame_equal(coded[key], value, rtol=1e-5, atol=1e-6, obj=key)
        else:
            np.testing.assert_allclose(coded[key], value, rtol=1e-7, atol=1e-9, err_msg=key)


@pytest.mark.parametrize("more", [{}, {"instruments": "z"}])
def test_a_category_that_no_other_fold_has_is_predicted_alike_from_any_base(more):
    data = LARGE.assign(fold=LARGE.state % 4)
    first, other = (
        lk.double_ml(data, **PLAIN | more | {"covariates": f"x + {factor}"}, folds="fold")
        for factor in ("C(state)", "C(state, contr.treatment(5))")
    )
    pd.testing.assert_frame_equal(first.predictions, other.predictions, atol=1e-6)
    pd.testing.assert_frame_equal(first.tidy(), other.tidy(), atol=1e-6)


def test_with_instruments_such_a_category_gets_the_usual_chance_of_treatment():
    data = LARGE.assign(fold=LARGE.state % 4, d=LARGE.d & (LARGE.region < 2))
    fit = lk.double_ml(data, **PLAIN, instruments="z", folds="fold")
    assert fit.predictions.pi.mean() == pytest.approx(data.d.mean(), abs=0.05)


@pytest.mark.parametrize("more", [{}, {"instruments": "z"}])
def test_the_one_treated_person_of_a_category_is_not_given_a_chance_of_zero(more):
    first, *others = LARGE.index[(LARGE.state == 3) & LARGE.y.notna()][:8]
    data = LARGE.assign(small=LARGE.index.isin([first, *others]))
    data.loc[first, "d"], data.loc[others, "d"], data.loc[others[:2], "y"] = True, False, np.nan
    fit = lk.double_ml(data, **PLAIN | more | {"covariates": "x + small"})
    assert 0.03 < fit.predictions.pi[first] < 0.4


def test_the_residuals_are_drawn_along_a_coded_column():
    data = LARGE.assign(y=LARGE.y + 9 * (LARGE.state == 7), fold=LARGE.state % 4)
    label = lk.double_ml(data, **PLAIN, folds="fold").plot("residuals").get_xlabel()
    assert label.startswith("C(state)[T.7]")


def test_a_learner_that_needs_columns_keeps_the_limit(monkeypatch):
    monkeypatch.setattr(lk.limits, "design_cells", 20_000)
    lk.double_ml(LARGE, **PLAIN)
    with pytest.raises(lk.InputError, match="needs a column for each level"):
        lk.double_ml(LARGE, **PLAIN, learners="boosting")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mediation", MEDIATED),
        ("calibrate_epsilon", MEDIATED),
        ("double_ml", PLAIN | {"instruments": "z"}),
        ("dfl_heckman", GAP | {"method": "control-function"}),
    ],
)
def test_nothing_of_rows_times_levels_is_made(name, options):
    data = with_mediator(30_000, 150)
    getattr(lk, name)(LARGE, **options)  # The imports are not counted.
    tracemalloc.start()
    getattr(lk, name)(data, **options | ({"inference": "none"} if "inference" in options else {}))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.75 * 30_000 * 150 * 8
