"""Variable labels reach every table and figure and no number, and any kind of frame will do."""

import pickle

import pandas as pd
import polars
import pyarrow as pa
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import labkit as lk
from labkit.sample.labels import labels_of, relabel
from tests.sample.estimators import DATA, every, same

LABELS = {"y": "Pay <b> in $ & $", "d": "Trained", "x": "Years of school", "z": "Lottery"}
LABELLED = DATA.copy()
LABELLED.attrs["variable_labels"] = LABELS
ROLES = {"outcome": "y", "treatment": "d"}


def words_in(ax):
    ax.figure.draw_without_rendering()
    words = "|".join(text.get_text() for text in ax.figure.findobj(Text))
    pyplot.close(ax.figure)
    return words


@every(but=("calibrate_epsilon",))
def test_the_display_has_the_labels_and_tidy_has_the_names(fit):
    result = fit(LABELLED)
    pd.testing.assert_frame_equal(result.tidy(), fit.clean().tidy())
    assert "Pay <b> in $ & $" in str(result)
    assert "Trained = 1" in str(result)
    assert "Pay &lt;b&gt;" in result.to_html()
    assert r"\$ \& \$" in result.to_latex()


@every()
def test_a_polars_or_arrow_frame_gives_the_same_numbers(fit):
    for data in (polars.from_pandas(DATA), pa.Table.from_pandas(DATA)):
        same(fit(data), fit.clean())


def test_terms_and_figures_are_labelled_and_hypotheses_take_names():
    fit = pickle.loads(pickle.dumps(lk.heckman(LABELLED, **ROLES, covariates="x", instruments="z")))
    assert "Years of school" in str(fit)
    assert "Years of school" in str(lk.compare({"one": fit, "two": fit}, terms="all"))
    assert fit.wald_test("outcome:x").p_value < 0.01
    assert r"Pay <b> in \$ & \$" in words_in(fit.plot())
    weighted = lk.ipw(LABELLED, **ROLES, covariates="x", by="z")
    assert "Lottery" in words_in(weighted.plot())
    assert "Years of school" in words_in(weighted.groups[0].plot("balance"))
    assert "Trained = 1" in words_in(weighted.groups[0].plot("overlap"))


def test_the_column_of_by_and_a_diagram_s_boxes_are_labelled():
    by_lottery = lk.naive(LABELLED, **ROLES, by="z")
    assert "By Lottery" in words_in(by_lottery.plot())
    assert "for each Lottery" in by_lottery.plot().figure.alt
    ladder = lk.compare(LABELLED, **ROLES, by="z", methods="naive")
    assert "Lottery" in ladder.to_markdown().splitlines()[2]
    assert "Lottery = 1" in words_in(ladder.plot())
    diagram = lk.mediation(LABELLED, **ROLES, covariates="x", mediators="m").plot("diagram")
    assert "D\nTrained" in words_in(diagram)


def test_table_1_is_labelled():
    table = lk.describe(LABELLED, **ROLES, covariates="x")
    assert all(words in str(table) for words in (LABELS["y"], "Trained = 1", "Years of school"))
    pd.testing.assert_frame_equal(table.tidy(), lk.describe(DATA, **ROLES, covariates="x").tidy())
    assert lk.describe(polars.from_pandas(DATA), **ROLES).nobs == len(DATA)


def test_a_message_quotes_the_name_that_a_user_must_type():
    assert "'y'" in " ".join(lk.manski_bounds(LABELLED, **ROLES).notes)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("C(age)[T.3]:mean", "Age[T.3]:Average"),
        ("I(age ** 2)", "I(age ** 2)"),
        ("at the mean", "at the mean"),
        ("bin 1: age lowers the outcome", "bin 1: Age lowers the outcome"),
        ("wage, age = 1 against age = 0", "wage, Age = 1 against Age = 0"),
    ],
)
def test_only_a_name_that_stands_as_a_term_is_replaced(text, shown):
    assert relabel(text, {"age": "Age", "mean": "Average"}) == shown


def test_columns_with_one_label_stay_apart():
    data = DATA.head()
    data.attrs["variable_labels"] = {"x": "Score", "z": "Score", "m": " "}
    assert labels_of(data, "xzmy") == {"x": "Score (x)", "z": "Score (z)"}
