"""Lesson 00: whose wages we see."""

import pandas as pd

import labkit as lk
from labkit.course.exercise import exercise, problem
from labkit.course.keys import Choice, Numbers


def _mean_seen(wage: pd.Series) -> Numbers:
    return Numbers(
        wage.mean(),
        hint="Average over the workers.",
        mistakes={"An unseen wage is not a wage of zero.": wage.fillna(0).mean()},
        tolerance=0.005,
    )


@exercise(
    solution=r"""
    Treated workers pass a lower cut on $V$, so their mean $V$ is lower. With $\rho < 0$ their
    mean $U$ is higher, and the gap overstates the effect.
    """,
    code='answer = "a"',
)
def exercise_1() -> Choice:
    return Choice(
        "a",
        {
            "b": "That is the sign for a positive correlation.",
            "c": "Do the two arms pass the same cut?",
        },
    )


@exercise(
    solution=r"""
    pandas leaves out the missing wages, so the mean describes workers only.
    """,
    code="""
    import labkit as lk

    answer = lk.datasets.load("mroz").wage.mean()
    """,
)
def exercise_2() -> Numbers:
    return _mean_seen(lk.datasets.load("mroz")["wage"])


@exercise(
    solution=r"""
    With no effect on selection, both arms pass the same cut and the two bias terms cancel.
    """,
    code='answer = "c"',
)
def exercise_3() -> Choice:
    return Choice(
        "c",
        {
            "a": "More data narrow the interval around the same wrong value.",
            "b": "That changes the sign of the bias.",
        },
    )


def _data(seed: int) -> pd.DataFrame:
    return lk.dgp.LinearSelection(selection_d=2.0, selection_z=2.0).sample(1500, seed)


@problem(
    question="""
    `data` is simulated: outcome `y`, treatment `d`, covariate `x` and instrument `z`.
    What is the mean of `y` among the selected, to three decimals?
    """,
    data=_data,
    solution="Average over those whose outcome is seen.",
    code="""
    import labkit as lk

    answer = data.y.mean()
    """,
)
def problem_set(data: pd.DataFrame) -> Numbers:
    return _mean_seen(data["y"])
