"""Lesson 01: Heckman's model."""

import pandas as pd

import labkit as lk
from labkit.course.exercise import exercise, problem
from labkit.course.keys import Choice, Numbers


def _slope(fit: lk.Result, term: str) -> Numbers:
    slopes = fit.tidy().set_index(["equation", "term"])["estimate"]
    return Numbers(
        slopes["outcome", term],
        hint="Use the two-step, and read the row of the outcome equation.",
        mistakes={"That is the selection equation's coefficient.": slopes["selection", term]},
        tolerance=0.001,
    )


@exercise(
    solution=r"""
    Since $\phi'(a) = -a\phi(a)$, the quotient rule gives $\lambda' = -\lambda(\lambda + a)$. It is
    negative: the more likely someone is to work, the less her working says about $V$.
    """,
    code='answer = "b"',
)
def exercise_1() -> Choice:
    return Choice(
        "b",
        {
            "a": "That is the slope of the density, divided by Φ. Differentiate Φ too.",
            "c": "Check the sign: the ratio falls.",
        },
    )


@exercise(
    solution=r"""
    Schooling raises work, and with a positive Mills slope that lowers workers' mean error.
    """,
    code="""
    import labkit as lk

    fit = lk.heckman(
        lk.datasets.load("wives"), outcome="log_wage", covariates="educ + age",
        instruments="young_child",
    )
    answer = fit.tidy().query("equation == 'outcome' and term == 'educ'").estimate.item()
    """,
)
def exercise_2() -> Numbers:
    return _slope(
        lk.heckman(
            lk.datasets.load("wives"),
            outcome="log_wage",
            covariates="educ + age",
            instruments="young_child",
        ),
        "educ",
    )


@exercise(
    solution=r"""
    Without $Z$ the ratio is nearly linear in $D$ and $X$, so its slope is barely identified.
    """,
    code='answer = "a"',
)
def exercise_3() -> Choice:
    return Choice(
        "a",
        {
            "b": "What is left of the ratio once D and X are held fixed?",
            "c": "Look at the whiskers as the instrument weakens.",
        },
    )


def _data(seed: int) -> pd.DataFrame:
    return lk.dgp.LinearSelection(selection_d=2.0, selection_z=2.0).sample(1500, seed)


@problem(
    question="""
    `data` is simulated: outcome `y`, treatment `d`, covariate `x` and instrument `z`.
    What is the two-step coefficient on `d` in the outcome equation, to three decimals?
    """,
    data=_data,
    solution="Fit the two-step, and read the outcome equation.",
    code="""
    import labkit as lk

    fit = lk.heckman(data, outcome="y", treatment="d", covariates="x", instruments="z")
    answer = fit.tidy().query("equation == 'outcome' and term == 'd'").estimate.item()
    """,
)
def problem_set(data: pd.DataFrame) -> Numbers:
    return _slope(
        lk.heckman(data, outcome="y", treatment="d", covariates="x", instruments="z"), "d"
    )
