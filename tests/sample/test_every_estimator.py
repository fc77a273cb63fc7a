"""What the shared foundation promises, through each of Huber's estimators."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest

import labkit as lk

DATA = lk.dgp.LinearSelection(selection_z=2.0).sample(1200, seed=1)
FULL = {"covariates": ["x"], "instruments": ["z"]}
CALLS = {"naive": {}, "ipw": {"covariates": ["x"]}}
CALLS |= dict.fromkeys(["nested_ipw", "nested_matching", "heckman"], FULL)


@pytest.fixture(params=CALLS)
def fit(request):
    roles = {"outcome": "y", "treatment": "d", "selected": "s", **CALLS[request.param]}
    return partial(getattr(lk, request.param), **roles)


def same(one, other):
    np.testing.assert_allclose(one.tidy().estimate, other.tidy().estimate, atol=1e-7)


def test_types_index_and_unseen_values_do_not_matter(fit):
    untidy = DATA.fillna(-9).convert_dtypes().set_axis([0] * len(DATA))
    before = untidy.copy()
    same(fit(untidy), fit(DATA))
    pd.testing.assert_frame_equal(untidy, before)


def test_words_need_a_contrast(fit):
    words = DATA.assign(d=DATA.d.map({1: "yes", 0: "no"}))
    with pytest.raises(lk.InputError, match="contrast="):
        fit(words)
    same(fit(words, contrast=("yes", "no")), fit(DATA))


@pytest.mark.parametrize("blank", [0.0, np.nan])
def test_rows_without_weight_are_left_out_and_counted(fit, blank):
    result = fit(DATA.assign(w=np.where(DATA.index < 7, blank, 3.0)), weights="w")
    same(result, fit(DATA[7:]))
    assert any("7 rows" in note for note in result.notes)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (DATA, {"outcome": "Y"}, "Did you mean 'y'"),
        (DATA.assign(w=-1), {"weights": "w"}, "negative"),
        (DATA.assign(c=1), {"cluster": "c"}, "one cluster"),
        (DATA.assign(y=-np.inf), {}, "log of zero"),
        (DATA.assign(s=0), {}, "No one is selected"),
        (DATA[:0], {}, "no rows"),
        (DATA, {"bins": 3}, "does not apply"),
    ],
)
def test_bad_input_is_named(fit, data, options, message):
    with pytest.raises(lk.InputError, match=message):
        fit(data, **options)


def test_a_category_that_always_works_is_named():
    data = DATA.assign(region=np.where((DATA.s == 1) & (DATA.index < 30), "Alaska", "Ohio"))
    with pytest.raises(lk.EstimationError, match="'region' is 'Alaska'"):
        lk.heckman(data, outcome="y", covariates="x + region", instruments="z")


def test_by_equals_separate_calls_and_survives_pickling(fit):
    result = pickle.loads(pickle.dumps(fit(DATA.assign(g=DATA.index % 2), by="g")))
    separate = fit(DATA[1::2]).tidy().estimate
    np.testing.assert_allclose(result.tidy().query("g == 1").estimate, separate)
    assert result.plot().get_xlabel() == "g"


@pytest.mark.parametrize("scheme", [lk.Bootstrap, lk.Subsample])
def test_resampling_does_not_depend_on_cores(fit, scheme):
    one, two = (fit(DATA, inference=scheme(draws=20, n_jobs=jobs)).tidy() for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    assert (one.std_error > 0).all()


def test_names_stay_text(fit):
    name = "<script>50% & $x_1$"
    result = fit(DATA.rename(columns={"y": name}), outcome=name)
    assert "<script>" not in result.to_html() + result.to_markdown()
    assert r"50\% \& \$x\_1\$" in result.to_latex()
    assert r"\$x_1\$" in result.plot().get_xlabel()
