"""What the estimators that weight or match on a treatment score say about their weights."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd

from labkit.numerics.arrays import FloatArray
from labkit.plots.canvas import Plot
from labkit.results.result import Claim, Result
from labkit.results.tidy import Estimates
from labkit.sample.sample import Sample
from labkit.scores.balance import Balance
from labkit.scores.fit import Score
from labkit.scores.imbalance import check_bias
from labkit.scores.overlap import judge_weights
from labkit.scores.trimming import Trimming


class Scores(Protocol):
    """Every row's chance of selection, p, and of treatment, pi. They may be nested or not."""

    @property
    def treatment(self) -> Score: ...

    @property
    def p(self) -> FloatArray: ...

    @property
    def pi(self) -> FloatArray: ...

    def refit(self, weights: FloatArray) -> Self:
        """The scores under other sampling weights."""

    def propagate(self, on_pi: FloatArray, on_p: FloatArray) -> FloatArray:
        """The influence that estimating them gives to statistics with these derivatives."""

    def describe(self, sample: Sample) -> tuple[dict[str, Any], dict[str, Plot]]:
        """Their own diagnostics and plots."""


@dataclass(frozen=True, kw_only=True)
class Weights:
    """The final weights of the selected rows, and what judging them needs to know.

    `error_of` gives the estimator's standard error for another outcome, or is None if a
    regression adjusts the estimate. `remedy` is the estimator's own advice on poor weights.
    """

    values: FloatArray
    trimming: Trimming | None
    error_of: Callable[[FloatArray], float] | None
    remedy: str


@dataclass(frozen=True, kw_only=True)
class Judgement:
    """The parts of a result that describe its scores and weights."""

    diagnostics: dict[str, Any]
    plots: dict[str, Plot]
    scores: pd.DataFrame
    balance: Balance


def judge(sample: Sample, scores: Scores, weights: Weights) -> Judgement:
    """Describe the weights, and warn if a few rows carry them or they leave an imbalance."""
    regressors = scores.treatment.regressors
    seen = sample.without_regressors().take(sample.selected)
    diagnostics, plots = judge_weights(
        seen,
        regressors.light() if sample.selected.all() else regressors.take(sample.selected),
        scores.pi[sample.selected],
        weights.values,
        weights.trimming,
        remedy=weights.remedy,
        adjusted=weights.error_of is None,
    )
    final = np.zeros(len(sample))
    final[sample.selected] = weights.values
    if weights.error_of is not None:
        check_bias(
            scores.treatment, sample, final, error_of=weights.error_of, remedy=weights.remedy
        )
    own_diagnostics, own_plots = scores.describe(sample)
    return Judgement(
        diagnostics=diagnostics | own_diagnostics,
        plots=plots | own_plots,
        scores=pd.DataFrame(
            {"p": scores.p, "pi": scores.pi, "weight": final},
            pd.Index(sample.positions, name="position"),
        ),
        balance=Balance(regressors.light(), sample.selected, seen, weights.values),
    )


@dataclass(repr=False, eq=False, kw_only=True)
class ScoreResult(Result):
    """An effect found by weighting or matching on a score.

    Attributes
    ----------
    scores : DataFrame
        `p`, `pi` and the final `weight` of each row used, by its position in the data. With `by`,
        the index has that value first.
    """

    scores: pd.DataFrame
    _balance: Balance

    @classmethod
    def _judged(
        cls, sample: Sample, claim: Claim, estimates: Estimates, judgement: Judgement, **more: Any
    ) -> Self:
        """The result on one sample. `more` are diagnostics to put before the judgement's."""
        return cls._assemble(
            sample,
            claim,
            estimates,
            diagnostics=more | judgement.diagnostics,
            plots=judgement.plots,
            scores=judgement.scores,
            _balance=judgement.balance,
        )

    def balance_tests(self) -> pd.DataFrame:
        """Compare the selected of the two arms in each regressor of the treatment score.

        Each regressor has a row for `weighting` "before" and one for "after", which also stands
        for matching. The columns are the arms' means, their standardised difference, the ratio
        of their variances, and a t test of equal means that allows for weights and clusters.
        The test takes the weights as given, so afterwards it rejects less often than its level
        says. Judge by the size of a difference as well.
        """
        return self._for_each_group(lambda fit: fit._balance.tests(fit._degrees[0]))
