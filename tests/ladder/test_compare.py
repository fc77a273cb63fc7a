import pickle
import warnings

import numpy as np
import pytest

import labkit as lk

EVERYONE = lk.datasets.load("wives")
WIVES = EVERYONE.head(1500)
PLAIN = {"outcome": "log_wage", "treatment": "college", "selected": "worked"}
X = {"covariates": "age + hispanic"}
FULL = X | {"instruments": "young_child + other_income"}
VALUES = ["estimate", "std_error", "lower", "upper", "ci_lower", "ci_upper"]
QUICK = {"inference": lk.Bootstrap(draws=5), "level": 0.9}


@pytest.fixture(scope="module")
def ladder():
    return lk.compare(EVERYONE, **PLAIN, **FULL, **QUICK)


@pytest.mark.parametrize(
    ("name", "function", "options", "row"),
    [
        ("Worst case, everyone", "manski_bounds", {"target": "population"}, "term == 'effect'"),
        ("Worst case, selected", "manski_bounds", {}, "term == 'effect'"),
        ("Lee bounds", "lee_bounds", X, "term == 'effect'"),
        ("Monotone bounds", "monotone_bounds", X, "term == 'effect'"),
        (
            "Principal strata",
            "strata_bounds",
            X | {"instruments": "young_child", "order": "observed"},
            "term == 'EEEE'",
        ),
        ("Nested weighting", "nested_ipw", FULL, "term == 'effect'"),
        (
            "Nested weighting, doubly robust",
            "nested_ipw",
            FULL | {"doubly_robust": True},
            "term == 'effect'",
        ),
        ("Nested matching", "nested_matching", FULL, "term == 'effect'"),
        (
            "Nested weighting, everyone",
            "nested_ipw",
            FULL | {"target": "population"},
            "term == 'effect'",
        ),
        ("Heckman two-step", "heckman", FULL, "term == 'college' and equation == 'outcome'"),
        (
            "Heckman ML",
            "heckman",
            FULL | {"method": "ml"},
            "term == 'college' and equation == 'outcome'",
        ),
        ("Double machine learning", "double_ml", X, "term == 'effect'"),
        ("Plain weighting", "ipw", X, "term == 'effect'"),
        ("Naive difference", "naive", {}, "term == 'effect'"),
    ],
)
def test_each_row_is_the_method_s_own_answer(ladder, name, function, options, row):
    own = getattr(lk, function)(EVERYONE, **PLAIN, **options, **QUICK)
    shown = ladder.tidy().query("method == @name")
    np.testing.assert_array_equal(shown[VALUES], own.tidy().query(row).reindex(columns=VALUES))
    assert function == "strata_bounds" or shown.population.item() == own.population


def test_the_steps_are_in_order_and_every_row_says_what_it_assumes(ladder):
    table = ladder.tidy()
    assert list(table.step.unique()) == [
        "A range only",
        "Monotone selection",
        "An instrument",
        "Normal errors",
        "Ignorable selection",
    ]
    assert table.reason.isna().all()
    page = ladder.to_markdown()
    assert all(text in page for text in [*table.population, *table.assumptions])


def test_a_method_that_cannot_run_is_listed_with_the_reason():
    data = WIVES.assign(hours=WIVES.age.where(WIVES.worked == 1))
    ladder = lk.compare(data, **PLAIN, covariates=["hours"], inference="none")
    reasons = ladder.tidy().set_index("method").reason
    assert "needs instruments" in reasons["Nested weighting"]
    assert "'hours' is recorded only for the selected" in reasons["Heckman two-step"]
    assert reasons[["Worst case, everyone", "Plain weighting"]].isna().all()
    assert reasons["Heckman ML"] in ladder.to_markdown()
    assert "Heckman ML: none" in ladder.plot().figure.alt


def test_each_problem_is_one_warning_and_is_named_beside_its_rows():
    methods = ["heckman", "nested_ipw", "naive"]
    with pytest.warns(lk.AssumptionWarning) as caught:
        ladder = lk.compare(WIVES, **PLAIN, instruments="hispanic", methods=methods)
    raised = {warning.message.finding.code: str(warning.message) for warning in caught}
    assert len(raised) == len(caught)
    assert set(raised.values()) <= set(ladder.notes)
    beside = ladder.tidy().set_index("method").warnings
    for name, result in ladder.results.items():
        own = [finding for finding in result.findings if finding.level == "warning"]
        assert beside[name] == ", ".join(dict.fromkeys(finding.code for finding in own))
        assert all(finding.text in raised[finding.code] for finding in own)
    assert "weak_instruments" in beside["Heckman ML"]
    assert str(ladder).count("[weak_instruments]") == 1
    with lk.silence("weak_instruments"):
        assert str(ladder).count("weak_instruments") == 1


def test_finished_results_keep_their_warnings_and_do_not_raise_them_again():
    with pytest.warns(lk.AssumptionWarning):
        weak = lk.heckman(WIVES, **PLAIN, instruments="hispanic")
    with warnings.catch_warnings(action="error"):
        both = lk.compare({"Weak": weak, "Again": weak})
    assert "weak_instruments" in {finding.code for finding in both.findings}
    assert "[weak_instruments]" in str(both)


def test_with_by_a_warning_stands_beside_its_own_value_only():
    data = WIVES.assign(half=WIVES.index // 750)
    data["z"] = data.other_income.where(data.half == 0, data.index % 2)
    data.loc[data.half == 0, "z"] += 20 * data.worked
    table = lk.compare(data, **PLAIN, instruments="z", methods="heckman", by="half").tidy()
    assert table.warnings.str.contains("weak_instruments").tolist() == (table.half == 1).tolist()


def test_methods_that_use_different_rows_say_so():
    data = WIVES.assign(age=WIVES.age.mask(WIVES.index < 300))
    with pytest.warns(lk.AssumptionWarning) as caught:
        ladder = lk.compare(data, **PLAIN, **X, methods=["lee_bounds", "naive"])
    assert ladder.tidy().nobs.tolist() == [1200, 1500]
    assert "from 1,200 to 1,500" in str(caught[-1].message)


def test_by_gives_a_ladder_for_each_value_with_no_row_absent():
    data = WIVES.assign(half=np.where(WIVES.index < 750, "first", "second"))
    data = data[(data.half == "first") | (data.worked == 1)]
    options = PLAIN | FULL | {"methods": ["heckman", "naive"]}
    table = lk.compare(data, **options, by="half").tidy()
    assert table.half.tolist() == ["first"] * 4 + ["second"] * 4
    assert table.reason.notna().tolist() == [False] * 4 + [True, True, True, False]
    assert table.warnings[4:7].tolist() == ["group_failed"] * 3
    np.testing.assert_allclose(table[VALUES][:4], lk.compare(data[:750], **options).tidy()[VALUES])


def test_a_group_gives_the_ladder_of_decompositions():
    roles = {"outcome": "log_wage", "group": "college", **X, "inference": "none"}
    table = lk.compare(WIVES, **roles).tidy().set_index("method")
    for name, function in (("Reweighting", lk.dfl), ("Oaxaca-Blinder", lk.oaxaca)):
        own = function(WIVES, **roles).tidy().query("term == 'structure'")
        assert table.estimate[name] == own.estimate.item()
    assert table.lower.iloc[0] < table.upper.iloc[0]


def test_results_stand_side_by_side_in_the_order_given(ladder):
    naive, lee = ladder.results["Naive difference"], ladder.results["Lee bounds"]
    for both in (lk.compare(naive, lee), lk.compare([naive, lee])):
        assert both.tidy().method.tolist() == ["Naive difference", "Lee bounds"]
        assert both.tidy().estimate[0] == naive.tidy().estimate[0]
        assert both.tidy().upper[1] == lee.tidy().upper[0]
    assert lk.compare(lee, lee).tidy().method.tolist() == ["Lee bounds (1)", "Lee bounds (2)"]
    assert lk.compare(lee, ladder.results["Heckman ML"]).tidy().term.tolist() == ["effect"] * 2
    wide = lk.compare({"lower": naive, "upper": lee}, terms="all").to_markdown(digits=2)
    assert "| term | lower | upper |" in wide
    assert (
        "| outcome_1 | {estimate:.2f} ({std_error:.2f}) |  |".format(**naive.tidy().loc[1]) in wide
    )


def test_the_figure_zooms_past_the_worst_case_and_survives_pickling(ladder):
    copy = pickle.loads(pickle.dumps(ladder))
    worst = copy.tidy().iloc[0]
    zoomed, full = copy.plot(), copy.plot("full")
    assert full.get_xlim()[0] < worst.lower < zoomed.get_xlim()[0]
    assert f"← {worst.lower:.3g}" in [text.get_text() for text in zoomed.texts]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"treatment": None}, "either treatment or group"),
        ({"group": "black"}, "either treatment or group"),
        ({"methods": ["lee"]}, "Each of methods"),
        ({"methods": "naive", **X}, "covariates does not apply"),
        ({"terms": "effect"}, "only when finished results"),
        ({"support": (0, 1)}, "outside support"),
    ],
)
def test_a_mistake_in_the_call_is_an_error(options, message):
    with pytest.raises(lk.InputError, match=message):
        lk.compare(WIVES, **(PLAIN | options))


def test_finished_results_take_no_roles_and_one_level(ladder):
    fit = lk.naive(WIVES, **PLAIN)
    for arguments, options, message in [
        ([fit], {"level": 0.9}, "level applies to a data frame"),
        ([fit], {"terms": "efect"}, "Did you mean 'effect'"),
        ([fit, fit.tidy()], {}, "not a DataFrame"),
        ([fit, ladder.results["Lee bounds"]], {}, "different levels"),
        ([[]], {}, "empty"),
    ]:
        with pytest.raises(lk.InputError, match=message):
            lk.compare(*arguments, **options)


def test_a_year_stays_a_whole_number_beside_a_result_that_has_none():
    data = WIVES.assign(year=1990 + WIVES.index % 2)
    text = str(lk.compare(lk.naive(data, **PLAIN, by="year"), lk.naive(data, **PLAIN)))
    assert [line.split()[0] for line in text.splitlines() if "199" in line[:9]] == ["1990", "1991"]


def test_a_weak_stratum_that_the_ladder_does_not_show_is_only_a_note():
    roles = {"covariates": "age + I(age**2) + black + hispanic", "instruments": "young_child"}
    ladder = lk.compare(EVERYONE, **PLAIN, **roles, methods="strata_bounds")
    assert any("NENN is weak in" in note for note in ladder.notes)
    assert "NENN" not in str(ladder)


def test_the_figure_of_a_gap_says_which_part_it_shows():
    ladder = lk.compare(WIVES, outcome="log_wage", group="college", **X, methods="oaxaca")
    assert ladder.plot().get_xlabel() == "structure part of log_wage"


def test_advice_that_several_methods_give_is_given_once():
    roles = {"outcome": "log_wage", "treatment": "college", "instruments": "young_child"}
    methods = ["nested_ipw", "nested_matching"]
    ladder = lk.compare(lk.datasets.load("wives"), **roles, covariates="age", methods=methods)
    (overlap,) = [f for f in ladder.findings if (f.code, f.level) == ("poor_overlap", "warning")]
    assert overlap.advice.count('Look at plot("overlap")') == 1


def test_a_warning_that_several_values_of_by_share_marks_each_of_their_rows():
    data = lk.dgp.LinearSelection().sample(800, seed=1)
    data = data.assign(y=(data.y > 0).astype(float).where(data.s == 1), half=data.index % 2)
    roles = {"outcome": "y", "treatment": "d", "instruments": "z", "by": "half"}
    table = lk.compare([lk.heckman(data, **roles)]).tidy()
    assert ["binary_outcome" in codes for codes in table["warnings"]] == [True, True]
