"""The Heckman correction in each group, and the references that average or pool the groups."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.oaxaca import OaxacaBlinder

import labkit as lk
from labkit.methods.oaxaca.corrected_split import CorrectedSplit
from labkit.sample.build import Source
from labkit.sample.roles import Roles

WORLD = lk.dgp.WageGap(rho=0.6, outcome_dx=0.2)
DATA = WORLD.sample(800, seed=3).assign(w=lambda rows: 1 + rows.index % 3)
PLAIN = {"outcome": "y", "group": "d", "covariates": "x"}
ROLES = {**PLAIN, "instruments": "z"}
FORMS = [(r, False) for r in (0, 1, "pooled", "neumark", "reimers", "cotton")] + [(1, True)]


def terms(fit):
    parts = [fit.selection_detail] if hasattr(fit, "selection_detail") else []
    return pd.concat([fit.tidy(), *parts]).set_index("term").estimate


@pytest.mark.filterwarnings("ignore::labkit.AssumptionWarning")
def test_it_agrees_with_sample_selection_s_two_steps():
    (case,) = json.loads(Path(__file__).with_name("known_values.json").read_text(encoding="utf-8"))
    fit = lk.oaxaca(
        lk.datasets.load("couples"),
        outcome="log_wage",
        group="male",
        covariates="educ + age + black + hispanic",
        instruments="young_child + spouse_age",
    )
    ours = terms(fit).rename(lambda term: term.replace("from_", "selection_from_")).to_dict()
    regressions = fit.diagnostics["regressions"].set_index("covariate")
    for group in (0, 1):
        ours[f"theta_{group}"] = fit.diagnostics["selection"].theta[group]
        ours[f"coef_{group}"] = regressions[f"coefficient_{group}"].to_dict()
    for name, known in case["expected"].items():
        assert ours[name] == pytest.approx(known, abs=case["tolerance"]["estimate_abs"])


@pytest.mark.parametrize(
    ("reference", "kind"), [("reimers", "reimers"), ("cotton", "cotton"), ("neumark", "nuemark")]
)
def test_the_further_references_agree_with_statsmodels(reference, kind):
    seen = DATA.dropna().assign(one=1.0)
    # It takes group 1 from group 0. Its swap would turn the groups round, but not their shares.
    peer = OaxacaBlinder(seen.y.to_numpy(), seen[["d", "x", "one"]].to_numpy(), 0, swap=False)
    ours = terms(lk.oaxaca(DATA, **PLAIN, reference=reference))
    expected = -np.array(peer.two_fold(two_fold_type=kind).params)
    assert ours[["structure", "composition", "gap"]].tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("reference", "threefold"), FORMS)
def test_it_splits_the_outcome_that_each_group_s_heckman_adjusts(reference, threefold):
    adjusted = DATA.y.copy()
    for _, rows in DATA.groupby("d"):
        own = lk.heckman(rows, outcome="y", covariates="x", instruments="z", weights="w")
        bias = own.predict(rows, kind="conditional") - own.predict(rows, kind="outcome")
        adjusted[rows.index] -= bias
    form = {"reference": reference, "threefold": threefold, "weights": "w"}
    ours, plain = (
        lk.oaxaca(DATA, **ROLES, **form),
        lk.oaxaca(DATA.assign(y=adjusted), **PLAIN, **form),
    )
    found = terms(ours)
    np.testing.assert_allclose(ours.detail.estimate, plain.detail.estimate, atol=1e-9)
    assert found.adjusted_gap == pytest.approx(terms(plain).gap)
    assert found.gap == pytest.approx(terms(lk.oaxaca(DATA, **PLAIN, **form)).gap)
    assert found.selection == pytest.approx(ours.selection_detail.estimate.sum())


@pytest.mark.parametrize("all_work", [False, True])
@pytest.mark.parametrize(("reference", "threefold"), FORMS)
def test_the_influence_is_the_derivative_in_a_row_s_weight(reference, threefold, all_work):
    data = DATA[(DATA.d == 0) | (DATA.s == 1)] if all_work else DATA
    sample = Source(data, Roles.of_call({**ROLES, "weights": "w"})).sample()
    split = CorrectedSplit(sample, reference, threefold)
    direction = np.random.default_rng(0).normal(size=len(sample))
    up, down = (split(sample.weights + step * direction) for step in (1e-4, -1e-4))
    influence = np.vstack([*map(split.influence(), [slice(0, 77), slice(77, None)])])
    np.testing.assert_allclose((up - down) / 2e-4, direction @ influence, atol=1e-6)


def test_it_recovers_the_structure_effect_that_selection_hides():
    world = lk.dgp.WageGap()
    people = world._population(15)
    corrected, plain = (lk.oaxaca(people, **roles).tidy().iloc[1] for roles in (ROLES, PLAIN))
    assert abs(corrected.estimate - world.truth()) < corrected.std_error
    assert plain.ci_upper < world.truth() - 0.05


def test_swapping_the_groups_flips_every_sign():
    swapped = lk.oaxaca(DATA.assign(d=1 - DATA.d), **ROLES, reference=1)
    np.testing.assert_allclose(terms(swapped), -terms(lk.oaxaca(DATA, **ROLES)), atol=1e-9)


def test_a_group_in_which_everyone_works_is_left_as_it_is():
    data = DATA[(DATA.d == 0) | (DATA.s == 1)]
    fit = lk.oaxaca(data, **ROLES, inference=lk.Bootstrap(5))
    ols = smf.ols("y ~ x", data.query("d == 1")).fit().params
    np.testing.assert_allclose(fit.diagnostics["regressions"].coefficient_1, ols)
    assert "group_all_selected" in {finding.code for finding in fit.findings}


def test_a_covariate_of_workers_alone_stays_out_of_the_probit():
    data = DATA.assign(job=(DATA.index % 2).where(DATA.s == 1))
    roles = {**ROLES, "covariates": "x + job"}
    with pytest.raises(lk.InputError, match="pass selection_covariates="):
        lk.oaxaca(data, **roles)
    with_group, without = (lk.oaxaca(data, **roles, selection_covariates=s) for s in ("d + x", "x"))
    np.testing.assert_allclose(terms(with_group), terms(without))


def test_faults_name_their_group():
    with pytest.raises(lk.InputError, match="for d = 1: instruments: 'z' is constant"):
        lk.oaxaca(DATA.assign(z=DATA.z * (1 - DATA.d)), **ROLES)
    with pytest.raises(lk.EstimationError, match="no selection to correct"):
        lk.oaxaca(DATA.dropna(), **ROLES)
    with pytest.warns(lk.AssumptionWarning) as caught:
        lk.oaxaca(DATA.assign(z=DATA.z.where(DATA.d == 0, DATA.index % 2)), **ROLES)
    assert any(str(w.message).startswith("d = 1: The instruments ('z') are weak") for w in caught)


def test_the_ladder_keeps_the_plain_row_beside_the_corrected_one():
    ladder = lk.compare(DATA, **ROLES, methods="oaxaca").tidy().set_index("method").estimate
    assert ladder["Oaxaca-Blinder"] == terms(lk.oaxaca(DATA, **PLAIN)).structure
    assert ladder["Corrected Oaxaca-Blinder"] == terms(lk.oaxaca(DATA, **ROLES)).structure
    assert len(lk.compare(DATA, **PLAIN, methods="oaxaca").tidy()) == 1


def test_by_stacks_the_parts_of_selection():
    fit = lk.oaxaca(DATA.assign(year=DATA.index % 2), **ROLES, by="year")
    assert fit.selection_detail.year.tolist() == [0, 0, 0, 1, 1, 1]
