"""Covariances, Wald tests and linear combinations."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import labkit as lk

WIVES = lk.datasets.load("wives").head(2000).assign(year=lambda data: 1990 + data.index % 2)
WIVES["region"] = np.array(["East", "West", "North, far"])[WIVES.index % 3]
PLAIN = {"outcome": "log_wage", "treatment": "college"}
GAP = {"outcome": "log_wage", "group": "college", "covariates": "age", "quantiles": [0.25, 0.5]}
FORMULA = "educ + age + I(age**2) + region + educ:age"


@pytest.fixture(scope="module")
def naive():
    return lk.naive(WIVES, **PLAIN)


@pytest.fixture(scope="module")
def ols():
    return smf.ols(f"log_wage ~ {FORMULA}", WIVES).fit(cov_type="HC1")


@pytest.fixture(scope="module")
def regression(naive, ols):
    """A result that holds statsmodels' own estimates and covariance."""
    return holding(naive, ols.params, ols.cov_params())


def holding(result, estimates, covariance, degrees=np.inf):
    return replace(
        result,
        _table=pd.DataFrame({"term": estimates.index, "estimate": estimates.to_numpy()}),
        _covariance=np.asarray(covariance),
        _degrees=np.full(len(estimates), degrees),
    )


@pytest.fixture(scope="module")
def heckman():
    return lk.heckman(WIVES, outcome="log_wage", covariates=FORMULA, instruments="young_child")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("educ = 0, age = 0", None),
        ("educ", None),
        ("educ = age = 0.1", None),
        ("(educ = 2*age), (Intercept = 1)", None),
        ("2*(educ - age/4) + 1 = -educ:age", None),
        ("region[T.West] = region[T.North, far]", None),
        ("age + 80*I(age**2) == 1e-2", "age + 80*I(age ** 2) = 0.01"),
        ("educ age", "educ, age"),
        ("(educ = 0) (age = .5)", "educ = 0, age = 0.5"),
        (["educ = 0.1", "`age`"], "educ = 0.1, age = 0"),
        ({"educ": 1, "I(age**2)": -2.5}, "educ = 2.5*I(age ** 2)"),
        (np.eye(7)[1:3], None),
    ],
)
def test_a_wald_test_is_that_of_statsmodels(regression, ols, ours, theirs):
    test, expected = regression.wald_test(ours), ols.wald_test(theirs or ours, scalar=True)
    assert test.distribution == "chi2"
    assert [test.statistic, test.p_value] == pytest.approx([expected.statistic, expected.pvalue])
    assert regression.wald_test(test.hypotheses).statistic == pytest.approx(test.statistic)


def test_a_linear_combination_is_that_of_statsmodels(regression, ols):
    ours = regression.linear_combination("age + 80*I(age**2) + 12*educ:age").tidy().iloc[0, 1:]
    theirs = ols.t_test("age + 80*I(age ** 2) + 12*educ:age").summary_frame().drop(columns="z")
    assert ours.tolist() == pytest.approx(theirs.iloc[0].tolist())
    shifted = regression.linear_combination("1 - educ")
    assert shifted.estimate == pytest.approx(1 - ols.params["educ"])
    assert shifted.term == "-educ + 1"


def test_finite_degrees_of_freedom_give_f_and_t(naive):
    small = smf.ols("log_wage ~ educ + age", WIVES.dropna().head(12)).fit()
    result = holding(naive, small.params, small.cov_params(), small.df_resid)
    test, expected = result.wald_test("educ, age"), small.f_test("educ, age")
    assert (test.distribution, test.df, test.df_denominator) == ("F", 2, 9)
    assert [test.statistic, test.p_value] == pytest.approx([expected.fvalue, expected.pvalue])
    ours, theirs = result.linear_combination("educ - age"), small.t_test("educ - age")
    assert [ours.ci_lower, ours.ci_upper] == pytest.approx(theirs.conf_int()[0])


@pytest.mark.parametrize("options", [{}, {"cluster": "age"}, {"inference": lk.Bootstrap(20)}])
def test_a_difference_of_terms_is_the_effect_s_own_row(options):
    fit = lk.naive(WIVES.query("age < 37"), **PLAIN, **options, level=0.9)
    effect = fit.tidy().iloc[0, 1:].tolist()
    difference = fit.linear_combination("outcome_1 - outcome_0")
    assert difference.tidy().iloc[0, 1:].tolist() == pytest.approx(effect)
    assert fit.wald_test("outcome_1 = outcome_0").p_value == pytest.approx(effect[2])


def test_the_covariance_is_in_the_table_s_order_and_its_labels_name_the_rows(heckman):
    by_range = WIVES.assign(ages=pd.cut(WIVES.age, [0, 35, 99]))
    fits = [
        heckman,
        lk.naive(by_range, **PLAIN, by="ages"),
        lk.naive(WIVES, **PLAIN, by="region"),
        lk.dfl(WIVES, **GAP, statistics=["variance"], by="year", inference=lk.Bootstrap(5)),
    ]
    for fit in fits:
        table, covariance = fit.tidy(), fit.covariance()
        np.testing.assert_allclose(np.sqrt(np.diag(covariance)), table.std_error)
        known = table.std_error.notna().to_numpy()
        found = [fit.linear_combination(label).estimate for label in covariance.index[known]]
        assert found == pytest.approx(table.estimate[known].tolist())


def test_an_equation_is_named_in_any_of_the_usual_ways(heckman):
    row = heckman.tidy().query("equation == 'selection' and term == 'region[T.West]'")
    for name in ("selection:{}", "[selection]{}", "{}[selection]", "{}[equation='selection']"):
        combination = heckman.linear_combination(name.format("region[T.West]"))
        assert combination.estimate == pytest.approx(row.estimate.item())
    test = heckman.wald_test("educ", "educ:age", equation="outcome")
    assert test.hypotheses == ["outcome:educ = 0", "outcome:educ:age = 0"]
    assert heckman.wald_test("young_child").hypotheses == ["selection:young_child = 0"]
    with pytest.raises(lk.InputError, match="Say which: 'selection:educ' or 'outcome:educ'"):
        heckman.wald_test("educ")


def test_values_of_by_are_independent_unless_they_share_clusters():
    fit = lk.naive(WIVES, **PLAIN, by="year")
    effects = fit.tidy().query("term == 'effect'")
    z = np.diff(effects.estimate).item() / np.hypot(*effects.std_error)
    test = fit.wald_test("effect[1990] = effect[year=1991]")
    assert test.p_value == pytest.approx(2 * stats.norm.sf(abs(z)))
    shared = lk.naive(WIVES.assign(pair=WIVES.index // 2), **PLAIN, by="year", cluster="pair")
    assert shared.wald_test("effect", year=1991).p_value < 1
    with pytest.raises(lk.InputError, match="have rows under both values of 'year'"):
        shared.wald_test("effect[1990] = effect[1991]")


def test_a_bare_term_among_quantiles_is_the_mean():
    fit = lk.dfl(WIVES, **GAP, inference=lk.Bootstrap(10))
    gaps = fit.tidy().query("term == 'gap'").estimate.tolist()
    assert fit.linear_combination("gap").estimate == pytest.approx(gaps[0])
    difference = fit.linear_combination("gap[.50] - gap[mean]")
    assert difference.estimate == pytest.approx(gaps[2] - gaps[0])
    with pytest.raises(lk.InputError, match=r"no row for '0.9'.*gap\[quantile=0.25\]"):
        fit.wald_test("gap[0.9]")


def test_awkward_names_are_looked_up_and_never_run(naive):
    names = ["a", "b", "a-b", "hours worked", "2020", "__import__('os').abort()", "x = 1", "工资"]
    estimates = pd.Series(2.0 ** np.arange(len(names)), index=names)
    result = holding(naive, estimates, np.eye(len(names)))
    for name, value in estimates.items():
        assert result.linear_combination({name: 3}).estimate == 3 * value
        assert result.linear_combination(f"2*`{name}`").estimate == 2 * value
    assert result.linear_combination("a - b + a-b + hours worked + 2020").estimate == 2031


def test_units_do_not_matter(naive):
    estimates = pd.Series({"a": 2e-9, "b": 3e9})
    result = holding(naive, estimates, np.diag([1e-18, 1e18]))
    assert result.wald_test("a, b").statistic == pytest.approx(13)


@pytest.mark.parametrize(
    ("hypothesis", "message"),
    [
        ("efect = 0", "no term 'efect'. Did you mean 'effect'"),
        ({"outcome_2": 1}, "no term 'outcome_2'"),
        ("print(1)", "no term"),
        ("outcome_1 / outcome_0 = 1", "not linear"),
        ("outcome_1 * outcome_0", "not linear"),
        ("effect^2 = 1", "not linear"),
        ("exp(effect) = 1", "not linear"),
        ("effect > 0", "inequality"),
        ("effect = ", "cannot be read"),
        ("2 effect", "cannot be read"),
        ("effect / 0", "divides by zero"),
        ("1e999 * effect", "finite"),
        ("effect = effect", "cancel"),
        ({"effect": 0}, "the weight 0"),
        ({"effect": "1"}, "weight of 'effect'"),
        ("effect = 0, 2*effect = 1", "repeats or contradicts"),
        ("effect = outcome_1 - outcome_0", "no sampling error"),
        ("effect, outcome_1, outcome_0", "'outcome_0 = 0' is redundant"),
        ("", "Name a term"),
        ([], "Name a term"),
        ([1, -1], "each of the 3 rows"),
        (None, "A hypothesis is text"),
    ],
)
def test_a_hypothesis_that_cannot_be_tested_says_why(naive, hypothesis, message):
    with pytest.raises(lk.InputError, match=message):
        naive.wald_test(hypothesis)


def test_a_result_with_no_covariance_says_why(naive):
    for result, message in [
        (lk.lee_bounds(WIVES, **PLAIN), "has bounds"),
        (lk.naive(WIVES, **PLAIN, inference="none"), 'inference="none"'),
        (lk.compare(naive, naive), "one method's own"),
    ]:
        for ask in (result.covariance, lambda result=result: result.wald_test("effect")):
            with pytest.raises(lk.InputError, match=message):
                ask()
    with pytest.raises(lk.InputError, match="takes one sum"):
        naive.linear_combination("effect, outcome_1")
    with pytest.raises(lk.InputError, match="have no 'equation'"):
        naive.wald_test("effect", equation="outcome")


def test_the_answers_print_export_and_pickle(naive):
    for answer in (naive.wald_test("effect = 0.4"), naive.linear_combination("effect - 0.4")):
        assert f"{answer.p_value:.3f}" in str(pickle.loads(pickle.dumps(answer)))
        assert all("0.4" in text for text in (answer.to_latex(), answer.to_html(), answer.to_csv()))
