"""Lesson 12: choosing a sector."""

import numpy as np
import pandas as pd
from scipy.stats import norm

import labkit as lk
from labkit.course.exercise import Judgement, exercise, problem, question
from labkit.course.keys import Numbers

_BACKGROUND = "motheduc + fatheduc + lfaminc + female + black + hispan + asian"


def _keenness(share: float) -> tuple[float, float]:
    """The mean keenness of movers and of stayers, where this share moves."""
    density = norm.pdf(norm.ppf(share))
    return density / share, -density / (1 - share)


def _effects(fit: lk.Result, *terms: str) -> tuple[float, ...]:
    return tuple(fit.tidy().set_index("term").estimate[list(terms)])


@exercise(
    solution=r"""
    A chance of 20% means $g = \Phi^{-1}(0.2) = -0.84$, where $\phi(g) = 0.28$. The movers' mean
    keenness is $0.28 / 0.2 = 1.40$, and the stayers' is $-0.28 / 0.8 = -0.35$.

    A unit of keenness adds $0.45 - 0.15 = 0.3$ to the gain. So the ATT is
    $0.2 + 0.3 \times 1.40 = 0.62$, and the ATU is $0.2 - 0.3 \times 0.35 = 0.095$.

    As a check, $0.2 \times 0.62 + 0.8 \times 0.095$ is the ATE. The ATU is the nearer to it,
    because most people stay.
    """,
    code="""
    from scipy.stats import norm

    density = norm.pdf(norm.ppf(0.2))
    movers, stayers = density / 0.2, -density / 0.8
    answer = (0.2 + (0.45 - 0.15) * movers, 0.2 + (0.45 - 0.15) * stayers)
    """,
)
def exercise_1() -> Numbers:
    movers, stayers = _keenness(0.2)
    return Numbers(
        (0.2 + 0.3 * movers, 0.2 + 0.3 * stayers),
        hint="Each effect is the ATE, plus the difference of the slopes times a mean keenness.",
        mistakes={
            "Keenness raises the wage in both sectors. How much does it add to the *gain*?": (
                0.2 + 0.45 * movers,
                0.2 + 0.15 * stayers,
            ),
            "Stayers are less keen than the average, so their mean keenness is negative.": (
                0.2 + 0.3 * movers,
                0.2 - 0.3 * stayers,
            ),
            "The stayers are not the movers' mirror image. Divide by their own share.": (
                0.2 + 0.3 * movers,
                0.2 - 0.3 * movers,
            ),
        },
    )


@exercise(
    solution=r"""
    Before the grant, 20 people in 100 move, and they gain 0.62 each, or 12.4 in all. After it, 40
    move. Their mean keenness is 0.966, so they gain $0.2 + 0.3 \times 0.966 = 0.49$ each, or 19.6
    in all. The first 20 gain what they did before. So the 20 newcomers gain 7.2 between them, or
    0.36 each.

    The marginal effect, averaged over resistances from 0.2 to 0.4, gives the same. This is the LATE
    of the grant. The old ATT would have promised far too much, and the ATU far too little.
    """,
    code="""
    import numpy as np
    from scipy.stats import norm

    resistance = np.linspace(0.2, 0.4, 1001)
    answer = np.mean(0.2 - (0.45 - 0.15) * norm.ppf(resistance))
    """,
)
def exercise_2() -> Numbers:
    before, after = (0.2 + 0.3 * _keenness(share)[0] for share in (0.2, 0.4))
    newcomers = (0.4 * after - 0.2 * before) / 0.2
    return Numbers(
        newcomers,
        hint="The newcomers are the people whose resistance is between 0.2 and 0.4.",
        mistakes={
            "That is the new ATT. It includes people who would have moved anyway.": after,
            "That is the gain of the last newcomer alone.": 0.2 - 0.3 * norm.ppf(0.4),
            "That spreads the gain over everyone. Divide by the share who are swayed.": (
                0.2 * newcomers
            ),
        },
    )


@exercise(
    solution="""
    Only the outcome changes, and yet the ATT is now negative, and below the ATU. That is the
    reverse of the pattern for mathematics, and one more sign of how unsteady these estimates are.

    Each has a standard error of more than a point, so a school board should hear a range and not a
    number. It should also hear that the ATU is mostly about pupils whom the instrument never sways,
    and that both figures assume that a Catholic parent has no effect of their own on reading.
    """,
    code="""
    import labkit as lk

    fit = lk.switching_regression(
        lk.datasets.load("catholic"),
        outcome="read12",
        treatment="cathhs",
        covariates="motheduc + fatheduc + lfaminc + female + black + hispan + asian",
        instruments="parcath",
    )
    effects = fit.tidy().set_index("term").estimate
    answer = (effects["att"], effects["atu"])
    """,
)
def exercise_3() -> Numbers:
    def fit(outcome: str, covariates: str) -> lk.Result:
        return lk.switching_regression(
            lk.datasets.load("catholic"),
            outcome=outcome,
            treatment="cathhs",
            covariates=covariates,
            instruments="parcath",
        )

    reading, family = fit("read12", _BACKGROUND), "motheduc + fatheduc + lfaminc"
    return Numbers(
        _effects(reading, "att", "atu"),
        hint="Use `lk.switching_regression`, and read the rows `att` and `atu` of `tidy()`.",
        mistakes={
            "Those are for mathematics.": _effects(fit("math12", _BACKGROUND), "att", "atu"),
            "Add the pupil's sex and ethnicity.": _effects(fit("read12", family), "att", "atu"),
            "Your second number is for everyone.": _effects(reading, "att", "ate"),
        },
        tolerance=0.01,
    )


exercise_4 = question(
    right="b",
    because="This is selection on levels alone. Members would earn more anyway, which inflates the "
    "naive difference. But ability cancels out of each person's gain, so the two lines are "
    "parallel.",
    wrong={
        "a": "Being abler raises both of a person's wages. What does it do to their difference?",
        "c": "Would members and other workers earn the same if there were no union?",
    },
)

exercise_5 = question(
    right="d",
    because="The first three tenths of the queue already go. A small grant sways the people just "
    "behind them.",
    wrong={
        "a": "The ATT is mostly about people who are keen enough to go without a grant.",
        "b": "The ATU includes the very back of the queue. Would a small grant sway them?",
        "c": "It is open to everyone, but whose choice does it change?",
    },
)

exercise_6 = question(
    right="a",
    because="The instrument sways only resistances from 0.02 to 0.15. The rest of the curve is "
    "drawn by normality, and the standard error takes normality for granted.",
    wrong={
        "b": "That is what the Mills ratios are there to correct. Whom does the instrument sway?",
        "c": "A larger sample measures the same stretch of the queue more exactly. How long is it?",
    },
)

exercise_7 = question(
    right="c",
    because="The outcome is yes or no, and is seen only for the selected. That is the probit with "
    "selection, `lk.heckman_probit`.",
    wrong={
        "a": "A Mills ratio repairs the error's mean. Is the mean all that a probit relies on?",
        "b": "That needs an outcome in both sectors. What does a refused applicant repay?",
    },
)

exercise_8 = question(
    right="b",
    because="The series frees the shape of the correction and keeps everything else, so the "
    "agreement speaks to that shape alone.",
    wrong={
        "a": "Both methods use the same instrument. Could a bad one not mislead both alike?",
        "c": "Does the series estimate an intercept with which to compare?",
        "d": "They could agree on a large correction. Neither is the uncorrected regression.",
    },
)


def _villagers(seed: int) -> pd.DataFrame:
    random = np.random.default_rng(seed)
    world = lk.dgp.Roy(
        effect=random.uniform(0.05, 0.35),
        selection_on_gains=random.uniform(0.4, 0.8),
        treatment_intercept=-0.5,
    )
    return world.sample(5000, seed=seed)


@problem(
    question="""
    `data` has villagers' log wages `y`, whether they moved to the city, `d`, their schooling `x`,
    and their nearness to a railway, `z`. Fit a switching regression by the two-step, with `x` as
    the covariate and `z` as the instrument. Give `(att, atu)`.
    """,
    data=_villagers,
    solution="""
    A probit for moving gives each person's mean keenness. One regression for movers and one for
    stayers give the two lines, and their difference is averaged over each group.
    """,
    code="""
    import labkit as lk

    fit = lk.switching_regression(data, outcome="y", treatment="d", covariates="x", instruments="z")
    effects = fit.tidy().set_index("term").estimate
    answer = (effects["att"], effects["atu"])
    """,
    judgement=Judgement(
        question="A minister proposes a small grant for moving, and uses your ATT to forecast what "
        "the new movers will gain. Is that right? What would you use, and what must you assume?",
        answer="No. The keen gain more here, so the ATT overstates the gain of people who need a "
        "grant to move, and the ATU understates it. The forecast should use the marginal treatment "
        "effect at resistances near people's present chances of moving. It assumes that the "
        "railway has no effect of its own on wages, and that more movers do not change wages. It "
        "leans less on normality than the ATU does, since the instrument sways such people.",
    ),
)
def problem_set(data: pd.DataFrame) -> Numbers:
    fit = lk.switching_regression(data, outcome="y", treatment="d", covariates="x", instruments="z")
    return Numbers(
        _effects(fit, "att", "atu"),
        hint="Use `lk.switching_regression`, and read the rows `att` and `atu` of `tidy()`.",
        mistakes={
            "Your first number is for everyone, and not for movers.": _effects(fit, "ate", "atu"),
            "Your second number is for everyone, and not for stayers.": _effects(fit, "att", "ate"),
        },
    )
