"""What every estimator's result has. Each estimator adds its own attributes in a subclass."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
import pandas as pd

from labkit.errors import InputError
from labkit.findings import Report, Reported
from labkit.numerics.arrays import FloatArray
from labkit.plots import estimates as figures
from labkit.plots.canvas import Plot, show
from labkit.results.display import Display
from labkit.results.exportable import Exportable
from labkit.results.folding import without_many_levels
from labkit.results.hypotheses import JointEstimates, LinearCombination, WaldTest
from labkit.results.maketables import Tabulated
from labkit.results.restrictions import Hypothesis
from labkit.results.stacking import stack
from labkit.results.tidy import Estimates, rows_matching
from labkit.sample import arguments
from labkit.sample.roles import Roles
from labkit.sample.sample import Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Claim:
    """What a result says that it is.

    `headline` picks the rows that answer the method's question, by the values of some columns.
    The plot "estimates" and the trend over `by` draw those rows.
    """

    method: str
    population: str
    assumptions: Sequence[str]
    headline: Mapping[str, Sequence[Any]] = field(default_factory=lambda: {"term": ["effect"]})
    default_plot: str = "estimates"


@dataclass(repr=False, eq=False, kw_only=True)
class Result(Exportable, Reported, Tabulated):
    """An estimate or bounds, with what it rests on. Estimators make these; users only read them.

    Attributes
    ----------
    title : str
        The method, and what it was applied to.
    nobs : int
        The rows used, selected or not.
    population : str
        Whose effect or gap this is.
    assumptions : list of str
        What the answer rests on, in words.
    diagnostics : dict
        Numbers and tables with which to judge the fit. With `by`, each has a row for every value.
    inference : str
        How the standard errors were found.
    level : float
        The confidence level.
    groups : dict
        With `by`, the separate result for each value.
    """

    title: str
    nobs: int
    population: str
    assumptions: list[str]
    inference: str
    level: float
    diagnostics: dict[str, Any]
    groups: dict[Any, Self] = field(default_factory=dict)
    _roles: Roles
    _table: pd.DataFrame
    _covariance: FloatArray | None
    _degrees: FloatArray  # Of freedom, for each row; infinite for the normal.
    _report: Report
    _outcome: str
    _headline: Mapping[str, Sequence[Any]]
    _plots: dict[str, Plot]

    @classmethod
    def _assemble(
        cls,
        sample: Sample,
        claim: Claim,
        estimates: Estimates,
        *,
        diagnostics: Mapping[str, Any] | None = None,
        plots: Mapping[str, Plot] | None = None,
        **own: Any,
    ) -> Self:
        """The result on one sample. `own` fills the fields that the subclass declares.

        Those and the plots must pickle: use functools.partial on a module's function.
        """
        title = f"{claim.method}: {sample.outcome_name}"
        if sample.roles.treatment is not None:
            title += f", {sample.arm_name(1)} against {sample.arm_name(0)}"
        shown = without_many_levels(rows_matching(estimates.table, claim.headline))
        draw = partial(
            figures.draw, table=shown, outcome=sample.outcome_name, level=estimates.level
        )
        kinds: dict[str, Plot] = {"estimates": draw, **(plots or {})}
        return cls(
            title=title,
            nobs=sample.nobs,
            population=claim.population,
            assumptions=list(claim.assumptions),
            inference=estimates.inference,
            level=estimates.level,
            diagnostics={"selected": sample.people(sample.selected), **(diagnostics or {})},
            _roles=sample.roles,
            _table=estimates.table,
            _covariance=estimates.covariance,
            _degrees=np.full(len(estimates.table), estimates.degrees),
            _report=sample.report,
            _outcome=sample.outcome_name,
            _headline=claim.headline,
            _plots={claim.default_plot: kinds[claim.default_plot]} | kinds,
            **own,
        )

    def tidy(self) -> pd.DataFrame:
        """The estimates as a plain data frame, a row a term."""
        return self._table.copy()

    def covariance(self) -> pd.DataFrame:
        """The covariance of the point estimates, as a square frame in the order of `tidy()`.

        Its labels are the names by which a hypothesis knows the rows. An entry that is unknown is
        NaN, as between two values of `by` that share clusters, strata or replicates.
        """
        return self._joint().frame()

    def wald_test(self, *hypotheses: Hypothesis, **where: Any) -> WaldTest:
        """Test linear hypotheses about the estimates, all at once.

        Parameters
        ----------
        *hypotheses
            Text in the terms' names, such as "outcome_1 = outcome_0" or "educ = 0, exper = 0"; a
            bare name, which means "= 0"; a dict of weights whose sum is zero; or a list of those.
            Where rows share a term, say which: "outcome:educ" in an equation, "effect[0.5]" at a
            quantile, and "effect[1990]" or "effect[year=1990]" at a value of `by`.
        **where
            What holds for every name, such as ``equation="outcome"`` or ``year=1990``.

        Examples
        --------
        >>> import labkit as lk
        >>> fit = lk.naive(lk.datasets.load("nsw"), outcome="log_earnings", treatment="train")
        >>> fit.wald_test("outcome_1 = outcome_0").p_value > 0.05
        True
        """
        return self._joint().wald_test(hypotheses, where)

    def linear_combination(self, combination: Hypothesis, /, **where: Any) -> LinearCombination:
        """A weighted sum of the estimates, with its standard error and interval.

        Parameters
        ----------
        combination
            Text such as "exper + 20*I(exper**2)", or a dict of weights. Rows are named as in
            `wald_test`.
        **where
            What holds for every name, such as ``equation="outcome"``.

        Examples
        --------
        >>> import labkit as lk
        >>> fit = lk.naive(lk.datasets.load("wives"), outcome="log_wage", treatment="college")
        >>> round(fit.linear_combination("outcome_1 - outcome_0").estimate, 2)
        0.43
        """
        return self._joint().linear_combination(combination, where)

    def plot(self, kind: str | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the result, on `ax` or in a new figure, and return the axes.

        `plot_kinds` lists the kinds; the first is the default. Save the figure with
        ``result.plot().figure.savefig("name.pdf")``, or as .svg or .png.
        """
        kind = self.plot_kinds[0] if kind is None else kind
        for value, group in self.groups.items():
            if kind in group.plot_kinds and kind not in self.plot_kinds:
                raise InputError(
                    f"With by, draw it for one value: result.groups[{value!r}].plot({kind!r})."
                )
        arguments.one_of("kind", kind, self._plots)
        return show(self._plots[kind], ax, self._variable_labels())

    @property
    def plot_kinds(self) -> list[str]:
        """The kinds that `plot` can draw."""
        return list(self._plots)

    def _variable_labels(self) -> Mapping[str, str]:
        # The outcome is labelled already, and its name may be a term of ours, such as "effect".
        return {n: label for n, label in self._roles.labels.items() if n != self._roles.outcome}

    def _joint(self) -> JointEstimates:
        """The point estimates with their covariance, or an error that says why there is none."""
        if "estimate" not in self._table:
            raise InputError(
                "This result has bounds, and a covariance, a Wald test or a linear combination "
                "needs point estimates. To test a value, see whether it lies between ci_lower "
                "and ci_upper in tidy()."
            )
        if self.inference == "none":
            raise InputError(
                "This result has no standard errors, and so no covariance. If it was fitted with "
                'inference="none", fit it again without that.'
            )
        if self._covariance is None:
            raise InputError(
                "The rows of this result have no joint covariance, so they cannot be combined or "
                "tested together. tidy() has what is known of each."
            )
        return JointEstimates(
            title=self.title,
            table=self._table,
            covariance=self._covariance,
            degrees=self._degrees,
            inference=self.inference,
            level=self.level,
            by=self._roles.by if self.groups else None,
        )

    def _headline_rows(self) -> pd.DataFrame:
        """The rows that answer the method's question, as a comparison shows them."""
        rows = rows_matching(self._table, self._headline) if self._headline else self._table
        if "equation" in rows and set(rows["term"]) == {str(self._roles.treatment)}:
            # A treatment's coefficient goes by the other methods' name for it.
            return rows.drop(columns="equation").assign(term="effect")
        return rows

    def _verdict(self) -> float | None:
        """The one p-value that answers the question, if the method is a test."""
        return None

    def _trends(self) -> Mapping[str, Plot]:
        """Further plots of a result that `by` has combined."""
        return {}

    def _for_each_group(self, compute: Callable[[Self], pd.DataFrame]) -> pd.DataFrame:
        """A table of one fit, or with `by` the groups' tables one under another."""
        if not self.groups:
            return compute(self)
        return stack({value: compute(fit) for value, fit in self.groups.items()}, self._roles.by)

    def _display(self) -> Display:
        basis = (
            f"Rows: {self.nobs:,}. Population: {self.population}. "
            f"Standard errors: {self.inference}."
        )
        return Display(self.title, self._table, [basis], self.level).reporting(self._report)


def present(part: T | None, reason: str) -> T:
    """A part that only some calls have, for a result's property. `hasattr` is false without it."""
    if part is None:
        raise AttributeError(reason)
    return part
