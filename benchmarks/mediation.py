"""Time the mediation bounds against the same alternation through HiGHS, and at ten times the rows.

python -m benchmarks.mediation
"""

import resource
import sys
import time

import numpy as np
from scipy.optimize import linprog

import labkit as lk
from labkit.bounds.sensitivity import Sensitivity, exact, read_epsilon
from labkit.numerics.box_program import maximise
from labkit.numerics.product_program import every_order
from labkit.sample.build import Source
from labkit.sample.roles import Roles
from labkit.scores.mediation import mediation_scores
from labkit.scores.trimming import Trimming

COUPLES = {
    "outcome": "log_wage", "treatment": "male", "selected": "worked",
    "mediators": "educ + young_child", "covariates": "age + black + hispanic",
}  # fmt: skip
SIMULATED = {"outcome": "y", "treatment": "d", "mediators": "m", "covariates": "x"}
EPSILON, ROWS = 0.1, 67_848


def highs(gain, load, room, start):
    sums, box = np.array([np.ones(len(gain)), load]), np.column_stack([np.zeros(len(room)), room])
    return linprog(-gain, A_eq=sums, b_eq=sums @ start, bounds=box).x


def timed(function, *args, **kwargs):
    start = time.process_time()
    return function(*args, **kwargs), time.process_time() - start


def main():
    couples = lk.datasets.load("couples")
    sample = Source(couples, Roles(**COUPLES)).sample()
    scores = mediation_scores(sample, "logit", Trimming(0.01, "clip"))

    def alternating(step):
        return lambda program: max(end.value for end in every_order(program, step).values())

    searches = {
        "every order, through HiGHS": alternating(highs),
        "every order, by sorting": alternating(maximise),
        "global search": exact,
    }
    runs = [timed(Sensitivity(scores, s).bounds, read_epsilon(EPSILON)) for s in searches.values()]
    print("| search on `couples` | CPU seconds | times faster | largest difference from HiGHS |")
    print("|---|--:|--:|--:|")
    for name, (bounds, seconds) in zip(searches, runs, strict=True):
        difference = np.abs(bounds - runs[0][0]).max()
        print(f"| {name} | {seconds:.2f} | {runs[0][1] / seconds:.0f} | {difference:.1e} |")
    passed = runs[0][1] >= 10 * runs[1][1]
    _, seconds = timed(lk.mediation_bounds, couples, **COUPLES, epsilon=EPSILON, cluster="couple")
    print(f"\nThe default call on `couples`, with 500 subsamples: {seconds:.1f} s.\n")

    print(f"| call | {ROWS:,} rows | {10 * ROWS:,} rows | ratio |\n|---|--:|--:|--:|")
    samples = [lk.dgp.Mediation().sample(n, seed=1) for n in (ROWS, 10 * ROWS)]
    calls = {
        "`mediation`": (lk.mediation, {}),
        "`mediation_bounds`, no intervals": (
            lk.mediation_bounds, {"epsilon": EPSILON, "inference": "none"},
        ),
        "`mediation_bounds`, 50 subsamples": (
            lk.mediation_bounds, {"epsilon": EPSILON, "inference": lk.Subsample(draws=50)},
        ),
    }  # fmt: skip
    for name, (function, options) in calls.items():
        small, large = (timed(function, data, **SIMULATED, **options)[1] for data in samples)
        print(f"| {name} | {small:.2f} | {large:.2f} | {large / small:.1f} |")
        passed &= large <= 15 * small
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"\nPeak memory: {peak:.2f} GB.")
    sys.exit(0 if passed and peak < 2 else "A target was missed.")


if __name__ == "__main__":
    main()
