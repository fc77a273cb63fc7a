"""A factor of hundreds or thousands of levels: time beside pyfixest, growth, and peak memory."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

import labkit as lk
from benchmarks._harness import Row, check, costs, faster, peak_gigabytes, peer, race

ROLES = {"outcome": "y", "covariates": "x1 + x2 + x3 + C(area)", "instruments": "z"}
CALLS = {
    "heckman": {**ROLES, "treatment": "d"},
    "nested_ipw": {**ROLES, "treatment": "d"},
    "dfl": {**ROLES, "group": "d", "inference": "analytic"},
}
PLAIN = {"outcome": "y", "covariates": ROLES["covariates"]}
# These rank the outcomes, so they are tried on fewer rows and levels.
RANKING = {
    "lee_bounds": {**PLAIN, "treatment": "d"},
    "rif_decomposition": {**PLAIN, "group": "d", "quantiles": 0.5, "inference": lk.Bootstrap(5)},
    "quantile_selection": {**ROLES, "treatment": "d"},
}


def areas(rows, levels):
    """Three covariates, an instrument, and areas that move treatment, selection and outcome."""
    rng = np.random.default_rng(1)
    x1, x2, x3, z, v, e, u = rng.standard_normal((7, rows))
    area = rng.integers(levels, size=rows)
    to_d, to_s, to_y = 0.3 * rng.standard_normal((3, levels))[:, area]
    d = 0.3 * x1 + to_d + e > 0
    s = 0.3 + 0.3 * d + 0.3 * x1 - 0.2 * x2 + 0.6 * z + to_s + v > 0
    y = np.where(s, 2 + 0.3 * d + 0.2 * x1 + 0.1 * x3 + to_y + 0.3 * v + 0.4 * u, np.nan)
    columns = {"y": y, "d": 1 * d, "s": 1 * s, "x1": x1, "x2": x2, "x3": x3, "z": z, "area": area}
    return pd.DataFrame(columns)


def against_pyfixest():
    """`heckman` with 300 levels against pyfixest"""
    pyfixest, data = peer("pyfixest"), areas(200_000, 300)

    def two_steps(data):
        probit = pyfixest.feglm("s ~ d + x1 + x2 + x3 + z | area", data, family="probit")
        index = np.ravel(probit.predict(type="link"))
        mills = np.exp(-0.5 * index**2 - log_ndtr(index)) / np.sqrt(2 * np.pi)
        seen = data.assign(mills=mills)[data["s"] == 1]
        return pyfixest.feols("y ~ d + x1 + x2 + x3 + mills | area", seen).coef()

    def heckman(data):
        return lk.heckman(data, **CALLS["heckman"]).tidy().set_index(["equation", "term"])

    for warm_up in (two_steps, heckman):
        warm_up(areas(3000, 30))
    ours, theirs = race(lambda: heckman(data), lambda: two_steps(data), repeats=2, warm=False)
    rows = [*(("outcome", name) for name in ("d", "x1", "x2", "x3")), ("errors", "mills")]
    gap = check(ours.answer.loc[rows, "estimate"], theirs.answer, 1e-4)
    work = "`heckman`, 200,000 rows, 300 levels"
    yield faster(work, "pyfixest's probit and regression", ours.seconds, theirs.seconds, 1, 2, gap)
    yield Row(work, "peak memory, GB", apart("heckman", [200_000], 300)[-1], 0.7, None, True)


def measure(name, sizes, levels):
    """The seconds at each size, and then this process's peak gigabytes, the data included."""
    warnings.simplefilter("ignore", lk.AssumptionWarning)

    def seconds(data):
        call = getattr(lk, name)
        return race(lambda: call(data, **(CALLS | RANKING)[name]), repeats=1, warm=False)[0].seconds

    seconds(areas(3000, 30))
    return *(seconds(areas(rows, levels)) for rows in sizes), peak_gigabytes()


def apart(*arguments):
    # A peak is never forgotten, so each measurement gets a new process.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(measure, *arguments).result()


def a_million_rows(name):
    work = f"`{name}`, a million rows, 2,000 levels"

    def case():
        small, large, peak = apart(name, [250_000, 1_000_000], 2000)
        yield costs(work, "calls on a quarter of the rows", large, small, 4, None)
        yield Row(work, "peak memory, GB", peak, 2, None, at_most=True)

    case.__doc__ = work
    return case


def hundreds_of_levels(name):
    work = f"`{name}`, 200,000 rows, 300 levels"

    def case():
        yield Row(work, "peak memory, GB", apart(name, [200_000], 300)[-1], 1, 0.7, at_most=True)

    case.__doc__ = work
    return case


CASES = [against_pyfixest, *map(a_million_rows, CALLS), *map(hundreds_of_levels, RANKING)]
