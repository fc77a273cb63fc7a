"""Strata, replicate weights and two-way clusters, against R and against each other."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import labkit as lk
from labkit.inference.intervals import uniform_critical_value
from labkit.inference.uncertainty import Uncertainty
from tests.inference.survey import survey

DATA = survey()
IN_R = json.loads(Path(__file__).with_name("survey.json").read_text(encoding="utf-8"))
NESTED = {"weights": "w", "survey_strata": "stratum", "cluster": "psu"}


def replicated(**options):
    return {"weights": "w", "inference": lk.ReplicateWeights("rep", **options)}


def naive(data=DATA, **design):
    return lk.naive(data, outcome="y", treatment="d", **design)


def error(fit):
    return fit.tidy().std_error.iloc[0]


DESIGNS = {
    "units_in_strata": NESTED,
    "rows_in_strata": {"weights": "w", "survey_strata": "stratum"},
    "successive_difference": replicated(),
    "brr": replicated(method="brr", centre="mean"),
    "fay": replicated(method="fay", fay=0.3),
    "jackknife": replicated(method="jackknife"),
    "bootstrap": replicated(method="bootstrap", centre="mean"),
    "own_scales": replicated(scale=np.arange(1, 9) / 10),
    "two_way": {"cluster": ["firm", "year"]},
    "two_way_weighted": {"cluster": ["firm", "year"], "weights": "w"},
}


@pytest.mark.parametrize("name", DESIGNS)
def test_the_error_is_r_s(name):
    assert error(naive(**DESIGNS[name])) == pytest.approx(IN_R[name], rel=1e-8)


def test_a_value_of_by_is_a_domain_of_the_whole_survey():
    fit = naive(**NESTED, by="old")
    assert error(fit.groups[1]) == pytest.approx(IN_R["domain"], rel=1e-8)
    assert np.isnan(fit.covariance().iloc[0, -1])


def test_replicates_serve_a_domain_too():
    fit = naive(**replicated(), by="old").groups[1]
    assert error(fit) == pytest.approx(IN_R["replicated_domain"], rel=1e-8)


# Each leaves one primary unit of every stratum without a row, and ten strata with only one unit.
OUT = DATA.psu == 1
WAYS_OUT = {
    "weight zero": DATA.assign(w=DATA.w.mask(OUT, 0)),
    "weight missing": DATA.assign(w=DATA.w.mask(OUT)),
    "value missing": DATA.assign(d=DATA.d.mask(OUT)),
    "outside the contrast": DATA.assign(d=DATA.d.mask(OUT, 2)),
}


@pytest.mark.parametrize("way", WAYS_OUT)
@pytest.mark.parametrize(
    ("cluster", "name"), [("psu", "domain_of_units"), (None, "domain_of_rows")]
)
def test_a_unit_whose_rows_are_left_out_still_counts_in_its_stratum(way, cluster, name):
    fit = naive(WAYS_OUT[way], **NESTED | {"cluster": cluster}, contrast=(1, 0))
    assert error(fit) == pytest.approx(IN_R[name], rel=1e-8)


def test_a_jackknife_within_strata_takes_a_scale_for_each_replicate():
    sizes = DATA.groupby("stratum").psu.transform("nunique")
    weights, scales = {}, []
    for (stratum, psu), rows in DATA.groupby(["stratum", "psu"]):
        size = sizes[rows.index[0]]
        factor = np.where(DATA.stratum == stratum, (DATA.psu != psu) * size / (size - 1), 1)
        weights[f"jack{len(weights) + 1}"] = DATA.w * factor
        scales.append((size - 1) / size)
    jackknife = lk.ReplicateWeights("jack", scale=scales)
    fit = naive(DATA.join(pd.DataFrame(weights)), weights="w", inference=jackknife)
    assert error(fit) == pytest.approx(IN_R["jackknife_in_strata"], rel=1e-8)


def probit_errors(data=DATA, covariates="x", **design):
    roles = {"outcome": "y", "treatment": "d", "covariates": covariates, "instruments": "z"}
    table = lk.heckman(data, **roles, **design).tidy()
    return table.std_error[table.equation == "selection"].to_list()


def test_a_probit_s_errors_are_those_of_svyglm_and_vcovcl():
    assert probit_errors(**NESTED) == pytest.approx(IN_R["probit_in_strata"], rel=1e-6)
    two_way = probit_errors(**DESIGNS["two_way_weighted"])
    assert two_way == pytest.approx(IN_R["probit_two_way"], rel=1e-6)


def test_a_category_that_is_set_aside_leaves_a_domain():
    data = DATA.assign(out=OUT, y=DATA.y.mask(OUT))
    errors = probit_errors(data, "x + out", **NESTED)
    assert errors == pytest.approx(IN_R["probit_in_domain"], rel=1e-6)


def test_a_regression_s_replicated_errors_are_those_of_svyglm():
    roles = {"outcome": "y", "treatment": "d", "covariates": "x"}
    table = lk.rif_regression(DATA, **roles, statistics="mean", **replicated()).tidy()
    errors = table.std_error[table["quantile"].isna()].to_list()
    assert errors == pytest.approx(IN_R["regression_replicated"], rel=1e-8)


WITH_X = {"treatment": "d", "covariates": "x"}
OF_A_GAP = ({"group": "d", "covariates": "x"}, "term == 'structure'")
SEVERAL_STEPS = {
    "ipw": (WITH_X, "term == 'effect'"),
    "nested_ipw": (WITH_X | {"instruments": "z"}, "term == 'effect'"),
    "heckman": (WITH_X | {"instruments": "z"}, "term == 'd' and equation == 'outcome'"),
    "lee_bounds": ({"treatment": "d"}, "term == 'effect'"),
    "dfl": OF_A_GAP,
    "oaxaca": OF_A_GAP,
}


@pytest.mark.parametrize("name", SEVERAL_STEPS)
def test_every_step_of_an_estimate_is_in_its_design_based_error(name):
    roles, row = SEVERAL_STEPS[name]
    estimate, linearised, from_replicates = IN_R[name]
    # A replicate's scores are fitted to a hundredth of a standard error, and no further.
    for design, expected, rel in (
        (NESTED, linearised, 1e-6),
        (replicated(), from_replicates, 1e-3),
    ):
        table = getattr(lk, name)(DATA, outcome="y", **roles, **design).tidy().query(row)
        point, error = table.filter(["estimate", "lower", "std_error", "se_lower"]).iloc[0]
        assert point == pytest.approx(estimate, rel=1e-6)
        assert error == pytest.approx(expected, rel=rel)


def test_a_few_replicates_can_reject_an_instrument():
    # Ranked among eight replicates, no p-value could be below 1 / 9.
    data = DATA.assign(z=1 * (DATA.z > 0), y=DATA.y + 6 * (DATA.z > 0))
    fit = lk.instrument_test(data, outcome="y", treatment="d", instruments="z", **replicated())
    assert fit.p_value < 0.01


def test_replicates_give_a_uniform_band_by_their_covariance():
    # A jackknife's replicates each move one estimate alone. These five are then independent.
    deviations = 2 * np.eye(5)
    curve = Uncertainty(deviations.T @ deviations / 4, "", deviations, replicates=True)
    expected = stats.norm.ppf((1 + 0.95 ** (1 / 5)) / 2)
    assert uniform_critical_value(curve, 0.95) == pytest.approx(expected, abs=0.02)


def test_bounds_on_quantiles_measure_replicates_from_the_estimate():
    # Replicates that are all alike have no spread about their own mean.
    data = DATA.assign(rep2=DATA.rep1)
    errors = {}
    for centre in ("estimate", "mean"):
        inference = lk.ReplicateWeights(["rep1", "rep2"], centre=centre)
        fit = lk.quantile_bounds(data, outcome="y", group="d", weights="w", inference=inference)
        errors[centre] = np.nanmax(fit.tidy().se_lower.replace(np.inf, np.nan))
    assert errors["mean"] == pytest.approx(0, abs=1e-12)
    assert errors["estimate"] > 0.01


def test_the_degrees_of_freedom_are_the_survey_s():
    fits = naive(DATA[DATA.stratum < 8], **NESTED), naive(**replicated())
    for fit, name in zip(fits, ("degrees_of_eight_strata", "degrees_of_replicates"), strict=True):
        assert f"leave {IN_R[name]} degrees" in " ".join(fit.notes)
        effect = fit.tidy().iloc[0]
        assert effect.ci_upper - effect.estimate > 0.999 * stats.t.ppf(0.975, IN_R[name]) * error(
            fit
        )


@pytest.mark.parametrize("name", ["units_in_strata", "two_way", "successive_difference"])
def test_bounds_that_meet_have_the_error_of_the_point(name):
    # With everyone selected the worst case is a point, and its errors take the sparse route.
    data = DATA.assign(y=DATA.y.fillna(0.5))
    roles = {"outcome": "y", "treatment": "d", "selected": "all", **DESIGNS[name]}
    bounds = lk.manski_bounds(
        data.assign(all=1), **roles, target="population", random_assignment=True
    )
    assert bounds.tidy().se_lower[0] == pytest.approx(error(naive(data, **DESIGNS[name])))


@pytest.mark.parametrize("name", ["units_in_strata", "domain_of_units"])
@pytest.mark.parametrize("draws", [lk.Bootstrap(1500), lk.Subsample(1500, size=40)])
def test_resampling_within_strata_finds_the_design_s_error(draws, name):
    data = DATA if name == "units_in_strata" else WAYS_OUT["weight zero"]
    # A standard deviation from B draws has a relative error of 1 / sqrt(2 B).
    close = pytest.approx(IN_R[name], rel=4 / np.sqrt(2 * 1500))
    assert error(naive(data, **NESTED, inference=draws)) == close


def test_few_replicates_give_t():
    effect = naive(**replicated()).tidy().iloc[0]
    assert effect.ci_upper - effect.estimate == pytest.approx(
        stats.t.ppf(0.975, 7) * effect.std_error
    )


def test_a_negative_replicate_weight_counts_as_zero():
    fits = [
        naive(DATA.assign(rep1=DATA.rep1.mask(DATA.index < 5, v)), **replicated()) for v in (-1, 0)
    ]
    assert error(fits[0]) == error(fits[1])
    assert "negative_replicates" in [finding.code for finding in fits[0].findings]


def test_a_two_way_variance_is_never_negative():
    # Rows and columns of a chequerboard sum to zero, and its cells do not.
    firm, year, d = np.indices((6, 6, 2)).reshape(3, -1)
    board = pd.DataFrame({"firm": firm, "year": year, "d": d, "y": (-1.0) ** (firm + year) * d})
    board["y"] += np.random.default_rng(0).normal(0, 0.1, len(board))
    covariance = naive(board, cluster=["firm", "year"]).covariance()
    assert np.linalg.eigvalsh(covariance).min() > -1e-12


LONE = DATA.assign(psu=DATA.psu.mask(DATA.stratum == 7, 0))
REFUSED = {
    "'stratum' is 7 there is only one primary unit": (LONE, NESTED),
    "a list of two": (DATA, {"cluster": ["firm", "year", "psu"]}),
    "cluster is the primary sampling unit": (DATA, NESTED | {"cluster": ["firm", "year"]}),
    "needs a formula": (DATA, {"cluster": ["firm", "year"], "inference": lk.Bootstrap(9)}),
    "pass those as weights=": (DATA, replicated() | {"weights": None}),
    "Leave out cluster=": (DATA, replicated() | {"cluster": "psu"}),
    "no columns 'rep1'": (DATA[["y", "d", "w"]], replicated()),
    "'rep3' is missing": (DATA.assign(rep3=DATA.rep3.shift()), replicated()),
    "2 numbers for 8 replicates": (DATA, replicated(scale=[1, 2])),
    "not a whole number": (DATA, {"frequencies": "w"}),
    "'n' is negative": (DATA.assign(n=DATA.d - 1), {"frequencies": "n"}),
    "too many to be a count": (DATA.assign(n=10**15), {"frequencies": "n"}),
    "from a billion people": (
        DATA.assign(n=10**7),
        {"frequencies": "n", "inference": lk.Subsample()},
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_design_that_cannot_work_is_refused(message):
    data, design = REFUSED[message]
    with pytest.raises(lk.InputError, match=message):
        naive(data, **design)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": ["rep1"]},
        {"columns": 80},
        {"columns": "rep", "method": "bbr"},
        {"columns": "rep", "method": "brr", "scale": 1},
        {"columns": "rep", "fay": 0.5},
        {"columns": "rep", "scale": [1, -1]},
    ],
)
def test_replicate_weights_check_their_options(options):
    with pytest.raises(lk.InputError):
        lk.ReplicateWeights(**options)
