"""Every estimator at ten times survey size: its time against survey size, and its peak memory."""

import multiprocessing
import warnings
from concurrent.futures import ProcessPoolExecutor

import labkit as lk
from benchmarks._harness import Row, costs, peak_gigabytes, race
from benchmarks._survey import BASE, CHOSEN, COVARIATES, ROLES, ROWS, survey
from labkit.inference.parallel import progress_to

ADJUSTED = {**BASE, "covariates": COVARIATES}
GROUPED = {"outcome": "y", "group": "d", "selected": "s", "covariates": COVARIATES}
MEDIATED = {**ADJUSTED, "mediators": ["m"]}
# Time is proportional to the number of draws, so a few stand for many.
BOOTSTRAP, SUBSAMPLE = {"inference": lk.Bootstrap(5)}, {"inference": lk.Subsample(5)}
NINE_DECILES = {"quantiles": [rank / 10 for rank in range(1, 10)]}
CALLS = {
    "naive": BASE,
    "ipw": ADJUSTED,
    "nested_ipw": ROLES,
    "nested_ipw quantiles": {**ROLES, "quantiles": [0.25, 0.5, 0.75], **BOOTSTRAP},
    "nested_ipw doubly robust": {**ROLES, "doubly_robust": True},
    "nested_matching": ROLES,
    "double_ml": ADJUSTED,
    "double_ml instrument": ROLES,
    "heckman two-step": ROLES,
    "heckman ML": {**ROLES, "method": "ml"},
    "heckman series": {**ROLES, "method": "series"},
    "heckman_probit": {**ROLES, "outcome": "high"},
    "switching_regression two-step": CHOSEN,
    "switching_regression ML": {**CHOSEN, "method": "ml"},
    "endogenous_treatment ML": {**CHOSEN, "method": "ml"},
    "manski_bounds": BASE,
    "lee_bounds": ADJUSTED,
    "monotone_bounds": {**ADJUSTED, **SUBSAMPLE},
    "strata_bounds": {**ADJUSTED, "instruments": ["z_binary"]},
    "instrument_test": {**BASE, "instruments": ["z_binary"], **BOOTSTRAP},
    "oaxaca": GROUPED,
    "oaxaca corrected": {**GROUPED, "instruments": ["z"]},
    "rif_regression": {**ADJUSTED, **NINE_DECILES, **BOOTSTRAP},
    "rif_decomposition": {**GROUPED, **NINE_DECILES, "reweight": True, **BOOTSTRAP},
    "quantile_bounds": {**GROUPED, "inference": "none"},
    "quantile_selection": ROLES,
    "quantile_decomposition": GROUPED,
    "quantile_decomposition with a copula": {**GROUPED, "instruments": ["z"]},
    "dfl": GROUPED,
    "dfl corrected": {**GROUPED, "instruments": ["z"], "quantiles": [0.25, 0.5, 0.75], **BOOTSTRAP},
    "dfl_heckman": {**GROUPED, "instruments": ["w"], **BOOTSTRAP},
    "mediation": MEDIATED,
    "mediation_bounds": {**MEDIATED, "epsilon": 0.05, **SUBSAMPLE},
    "mediation_breakdown": MEDIATED,
    "mediation_table": {**MEDIATED, "inference": "none"},
    "calibrate_epsilon": MEDIATED,
}


def measure(name):
    """Seconds at both sizes, and this process's peak gigabytes, the data included."""
    warnings.simplefilter("ignore", lk.AssumptionWarning)
    function, small, large = getattr(lk, name.split()[0]), survey(), survey(10 * ROWS)

    def call(data):
        function(data, **CALLS[name])

    with progress_to(lambda done, total: None):
        (first,) = race(lambda: call(small), repeats=1, warm=False)
        repeats = 3 if first.seconds < 0.15 else 2 if first.seconds < 1 else 1
        timings = race(lambda: call(small), lambda: call(large), repeats=repeats, warm=False)
    return *(timing.seconds for timing in timings), peak_gigabytes()


def ten_times(name):
    function, _, variant = name.partition(" ")
    work = f"`{function}` {variant}".strip() + ", ten times the rows"

    def case():
        # A peak is never forgotten, so each estimator gets a new process.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            small, large, peak = process.submit(measure, name).result()
        yield costs(work, "calls at survey size", large, small, 15, 10)
        yield Row(work, "peak memory, GB", peak, 1, 0.7, at_most=True)

    case.__doc__ = work
    return case


CASES = [ten_times(name) for name in CALLS]
