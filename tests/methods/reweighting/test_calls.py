"""Errors, warnings, tables and plots."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest

import labkit as lk

ROLES = {"outcome": "y", "group": "d", "covariates": "x", "inference": "none"}
WAGES = lk.dgp.WageGap().sample(1500, seed=1).assign(k=lambda data: data.index % 3)
GROUPS = lk.dgp.EndogenousGroup().sample(1500, seed=1).assign(k=WAGES.k, noise=WAGES.z[::-1].values)
FEW = lk.Bootstrap(draws=20)
dfl = partial(lk.dfl, **ROLES)
heckman = partial(lk.dfl_heckman, **ROLES, instruments="z")


@pytest.mark.parametrize(
    ("call", "options", "message"),
    [
        (dfl, {"quantiles": [50]}, r"in \(0, 1\)"),
        (dfl, {"reference": "pooled"}, "reference must be 0 or 1"),
        (dfl, {"statistics": ["10-90"]}, "higher first"),
        (dfl, {"statistics": "median"}, r"quantiles=\[0.5\]"),
        (dfl, {"statistics": 3}, "not 3"),
        (dfl, {"statistics": "gini"}, "logarithm"),
        (dfl, {"doubly_robust": "yes"}, "True or False"),
        (dfl, {"selection_covariates": "x"}, "needs instruments"),
        (dfl, {"quantiles": 0.5, "inference": "analytic"}, "no formula"),
        (heckman, {"instruments": None}, "needs instruments"),
        (heckman, {"method": "control function"}, "Did you mean 'control-function'"),
        (heckman, {"inference": "analytic"}, "no formula"),
        (heckman, {"quantiles": [0.5]}, "does not apply"),
        (heckman, {"interactions": "z"}, "also in interactions"),
        (heckman, {"method": "reweighting", "instruments": "noise"}, 'continuous.*"regression"'),
        (heckman, {"method": "reweighting", "instruments": "z + k"}, 'one variable.*"regression"'),
    ],
)
def test_bad_options_are_named(call, options, message):
    with pytest.raises(lk.InputError, match=message):
        call(GROUPS, **options)


@pytest.mark.parametrize(("regressors", "warns"), [("x", False), ("x + d", True), ("x * d", True)])
def test_a_binary_instrument_is_doubted_only_if_the_group_moves_the_score(regressors, warns):
    data = lk.dgp.WageGap(instrument="binary").sample(1500)
    fit = dfl(data, instruments="z", selection_covariates=regressors)
    assert ("binary_instruments" in [finding.code for finding in fit.findings]) == warns


def test_sound_calls_do_not_warn():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        dfl(WAGES, instruments="z", quantiles=0.5, inference=FEW)
        for method in ("regression", "reweighting", "control-function"):
            heckman(GROUPS, method=method, inference=FEW)


@pytest.mark.parametrize(
    ("call", "data", "options", "message"),
    [
        (heckman, GROUPS, {"instruments": "noise"}, "weak: they move the group"),
        (heckman, GROUPS.eval("y = y > 1"), {}, "two values"),
        (
            heckman,
            GROUPS.assign(rare=(GROUPS.z == 1) & (GROUPS.index < 60)),
            {"covariates": "x + rare", "method": "reweighting"},
            "'rare' is 1 .* lack a category of the instrument",
        ),
        (dfl, lk.dgp.WageGap(instrument="binary").sample(1500), {"instruments": "z"}, "few values"),
        (dfl, GROUPS[:20], {}, r"has only \d+ outcomes"),
        (dfl, WAGES.dropna(), {"instruments": "z"}, "Everyone is selected"),
        (dfl, lk.dgp.WageGap(x_scale=3.0, x_shift=2.0).sample(3000), {}, "still differ in 'x'"),
        (dfl, WAGES.assign(k=WAGES.k * WAGES.d), {"subgroups": "k"}, "1 or 2, one of the groups"),
    ],
)
def test_doubtful_data_get_a_warning(call, data, options, message):
    with pytest.warns(lk.AssumptionWarning) as caught:
        call(data, **options)
    assert pd.Series([str(each.message) for each in caught]).str.contains(message).any()


def test_fits_that_cannot_be_done_name_their_cause():
    with pytest.raises(lk.EstimationError, match="no overlap"):
        lk.dfl(
            lk.datasets.load("couples"),
            outcome="log_wage",
            group="male",
            covariates="educ + age + black + hispanic",
            instruments="young_child",
        )
    with pytest.raises(lk.EstimationError, match="would be left out"):
        dfl(WAGES, trim=0.49999, trim_rule="drop")
    with pytest.raises(lk.EstimationError, match="H is constant"):
        heckman(GROUPS.assign(z=GROUPS.noise * GROUPS.d))


def test_covariates_may_be_recorded_only_for_workers_unless_selection_needs_them():
    data = WAGES.assign(hours=WAGES.k.where(WAGES.s == 1))
    options = {"covariates": "x + hours"}
    expected = dfl(data.dropna(), **options).tidy().estimate[1]
    assert dfl(data, **options).tidy().estimate[1] == pytest.approx(expected)
    corrected = dfl(data, **options, instruments="z", selection_covariates="d + x")
    assert corrected.table().uncorrected_structure[0] == pytest.approx(expected)
    with pytest.raises(lk.InputError, match="'hours' is recorded only for the selected"):
        dfl(data, **options, instruments="z")


def test_without_covariates_the_gap_is_all_structure():
    row = dfl(WAGES, covariates=None, inference="auto").tidy().iloc[2]
    assert (row.term, row.estimate, row.std_error) == ("composition", 0, 0)


def test_the_heckman_correction_says_that_it_ignores_missing_outcomes():
    data = GROUPS.assign(y=GROUPS.y.where(GROUPS.index >= 100))
    assert any("100 rows with no outcome" in note for note in heckman(data).notes)


def test_an_instrument_may_be_coded_as_numbers_words_or_dummies():
    data = lk.dgp.EndogenousGroup(instrument="categorical").sample(1500, seed=1)
    data = data.assign(
        word=data.z.map({0: "no", 1: "some", 2: "all"}), a=data.z == 0, b=data.z == 1
    )
    first, *others = (
        heckman(data, method="reweighting", instruments=coding) for coding in ("z", "word", "a + b")
    )
    for other in others:
        pd.testing.assert_frame_equal(other.tidy(), first.tidy())


def test_step_5_balances_the_covariates_over_the_instrument():
    data = lk.dgp.EndogenousGroup(instrument="categorical", group_z=0.5).sample(5000, seed=1)
    fit = heckman(data.eval("x = x + z / 3"), method="reweighting")
    balance = fit.diagnostics["instrument_balance"]
    assert balance.after[0] < 0.2 * balance.before[0]


@pytest.mark.parametrize("call", [partial(dfl, doubly_robust=True), heckman])
def test_a_draw_that_lacks_a_rare_category_still_counts(call):
    rare = GROUPS.groupby("d").cumcount() < 2
    fit = call(GROUPS.assign(rare=rare), covariates="x + rare", subgroups="rare", inference=FEW)
    assert not any("failed" in note for note in fit.notes)
    assert (fit.tidy().query("subgroup != True").std_error > 0).all()


def test_a_subgroup_too_small_for_the_regression_keeps_its_gap():
    data = GROUPS.assign(pair=GROUPS.groupby("d").cumcount() < 1)
    fit = dfl(data, subgroups="pair", doubly_robust=True)
    assert fit.tidy().estimate.isna().tolist() == [False] * 7 + [True] * 2
    assert any("estimates are missing" in note for note in fit.notes)


def test_the_tables_by_period():
    fit = dfl(WAGES, instruments="z", quantiles=[0.1, 0.9], by="k", inference=FEW)
    fit = pickle.loads(pickle.dumps(fit))
    table, errors, shares = (fit.table(values) for values in ("estimate", "std_error", "share"))
    assert fit.regressions.k.unique().tolist() == [0, 1, 2]
    assert table.k.tolist() == [0, 0, 0, 1, 1, 1, 2, 2, 2]
    separate = dfl(WAGES[2::3], instruments="z", quantiles=[0.1, 0.9], inference=FEW)
    shift = separate.tidy().query("term == 'selection_shift'")
    assert table.selection_shift[6:].tolist() == shift.estimate.tolist()
    assert errors.selection_shift[6:].tolist() == shift.std_error.tolist()
    assert np.allclose(table.outcome_1 - table.counterfactual, table.structure)
    assert np.allclose(
        table.structure_percent_change, 100 * table.selection_shift / table.uncorrected_structure
    )
    assert np.allclose(shares.structure, table.structure / table.gap)
    assert np.allclose(shares.uncorrected_structure + shares.uncorrected_composition, 1)
    assert "structure, quantile 0.9" in fit.plot("structure").figure.alt
    with pytest.raises(lk.InputError, match="values must be"):
        fit.table("shares")


@pytest.mark.parametrize(
    ("call", "data", "options"),
    [
        (dfl, WAGES, {"instruments": "z", "quantiles": [0.25, 0.75], "statistics": "variance"}),
        (heckman, GROUPS, {}),
    ],
)
def test_every_plot_draws_after_pickling_and_names_stay_text(call, data, options):
    data = data.rename(columns={"y": r"$\y$", "k": r"$\k$", "d": r"$\d$"})
    names = {"outcome": r"$\y$", "subgroups": r"$\k$", "group": r"$\d$"}
    fit = pickle.loads(pickle.dumps(call(data, **options, **names, inference=FEW)))
    assert {"waterfall", "subgroups", "balance"} < set(fit.plot_kinds)
    for kind in fit.plot_kinds:
        figure = fit.plot(kind).figure
        figure.draw_without_rendering()
        assert figure.alt
    bars = fit.plot("waterfall").patches
    gaps = fit.gaps[fit.gaps.subgroup.isna()].set_index("model").estimate
    ends = [bar.get_y() + bar.get_height() for bar in bars]
    assert ends == pytest.approx(gaps[["raw", "DFL", "DFL", "corrected", "corrected"]].tolist())
