"""Lesson 02: weighting by the nested score."""

import pandas as pd

import labkit as lk
from labkit.course.exercise import exercise, problem
from labkit.course.keys import Choice, Numbers


def _effect(fit: lk.Result) -> Numbers:
    terms = fit.tidy().set_index("term")["estimate"]
    return Numbers(
        terms["effect"],
        hint="Check the roles and `trim`, and read the row `effect`.",
        mistakes={"That is the treated mean. Subtract the untreated mean.": terms["outcome_1"]},
        tolerance=0.001,
    )


@exercise(
    solution=r"""
    Set $g = \pi$. The treated get $\pi / \pi = 1$ and the untreated the odds $\pi / (1 - \pi)$.
    """,
    code='answer = "c"',
)
def exercise_1() -> Choice:
    return Choice(
        "c",
        {
            "a": "That reweights to all the selected.",
            "b": "That is the weight of the treated, for the always selected.",
        },
    )


@exercise(
    solution=r"""
    Clipping caps the weights of the few graduates with a low score, and raises the estimate.
    """,
    code="""
    import labkit as lk

    fit = lk.nested_ipw(
        lk.datasets.load("wives"), outcome="log_wage", treatment="college", trim=0.05,
        covariates="age + I(age**2) + black + hispanic", instruments="young_child + other_income",
    )
    answer = fit.tidy().estimate[0]
    """,
)
def exercise_2() -> Numbers:
    return _effect(
        lk.nested_ipw(
            lk.datasets.load("wives"),
            outcome="log_wage",
            treatment="college",
            covariates="age + I(age**2) + black + hispanic",
            instruments="young_child + other_income",
            trim=0.05,
        )
    )


@exercise(
    solution=r"""
    As $Z$ weakens, $X$ and $p$ reveal $D$, so $\pi$ moves to 0 or 1 and overlap is lost.
    """,
    code='answer = "b"',
)
def exercise_3() -> Choice:
    return Choice(
        "b", {"a": "What else moves p when Z does not?", "c": "Watch the two histograms."}
    )


def _data(seed: int) -> pd.DataFrame:
    return lk.dgp.LinearSelection(selection_d=2.0, selection_z=2.0).sample(1500, seed)


@problem(
    question="""
    `data` is simulated: outcome `y`, treatment `d`, covariate `x` and instrument `z`.
    What is the effect among the selected by `nested_ipw`, with its defaults, to three decimals?
    """,
    data=_data,
    solution="Nest the selection score in the treatment score, and weight.",
    code="""
    import labkit as lk

    fit = lk.nested_ipw(data, outcome="y", treatment="d", covariates="x", instruments="z")
    answer = fit.tidy().estimate[0]
    """,
)
def problem_set(data: pd.DataFrame) -> Numbers:
    return _effect(lk.nested_ipw(data, outcome="y", treatment="d", covariates="x", instruments="z"))
