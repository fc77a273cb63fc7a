"""Fit a score on a sample, and name the cause when it cannot be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from labkit.errors import EstimationError, count, listing
from labkit.inference.influence import sandwich, wald_test
from labkit.numerics.arrays import BoolArray, FloatArray
from labkit.numerics.binary import BinaryFit, Link, fit_binary
from labkit.numerics.linear import moments
from labkit.numerics.patterns import Patterns
from labkit.sample.aside import SeparatedError
from labkit.sample.categories import Categories
from labkit.sample.design import Design
from labkit.sample.roles import COVARIATES
from labkit.sample.sample import Sample
from labkit.scores import separation

_MERGE = "Merge each such category with another, drop the column, or leave those rows out."


@dataclass(frozen=True)
class Score:
    """A probit or logit with its regressors. `transform` takes its coefficients to raw units."""

    fit: BinaryFit
    regressors: Design
    transform: FloatArray

    @property
    def names(self) -> list[str]:
        return ["Intercept", *self.regressors.names]

    @property
    def coefficients(self) -> FloatArray:
        return self.transform @ self.fit.coefficients

    def within(self, larger: "Score") -> "Score":
        """The same score, with no basis of its own if the `larger` one begins with its regressors.

        Both must be fitted on the same rows. A basis is triangular, so then its columns are the
        first of the larger basis.
        """
        size, design = len(self.names), larger.fit.design
        if larger.names[:size] != self.names or not isinstance(design, np.ndarray):
            return self
        return replace(self, fit=replace(self.fit, design=design[:, :size]))

    def joint_test(self, columns: Design, sample: Sample) -> tuple[float, int, float]:
        """The robust Wald statistic, degrees of freedom and p-value for some of the regressors."""
        slopes, covariance = self.slopes(columns, sample)
        statistic, p_value = wald_test(slopes, covariance)
        return statistic, len(slopes), p_value

    def slopes(self, columns: Design, sample: Sample) -> tuple[FloatArray, FloatArray]:
        """The coefficients of some of the regressors, and their robust covariance."""
        rows = self.transform[1:][np.isin(self.regressors.names, columns.names)]
        return rows @ self.fit.coefficients, sandwich(self.fit.influence(rows.T), sample)


def selection_score(
    sample: Sample, regressors: Design, link: Link, *, may_reach_one: bool = False
) -> Score:
    """P(S = 1 | regressors).

    With `may_reach_one`, a category that is always selected gets a score of one and a warning.
    That suits a method that only divides by the score.
    """
    response = _Response(
        values=sample.selected,
        model="selection model",
        states=("none of them is selected", "all of them are selected"),
        may_reach_one=may_reach_one,
        of_selection=True,
    )
    return _fit(sample, response, regressors, link)


def treatment_score(sample: Sample, regressors: Design, link: Link) -> Score:
    """P(D = 1 | regressors)."""
    response = _Response(
        values=sample.treated,
        model=f"model of {sample.treatment_name!r}",
        states=(f"all of them have {sample.arm_name(0)}", f"all of them have {sample.arm_name(1)}"),
    )
    return _fit(sample, response, regressors, link)


def outcome_score(seen: Sample, regressors: Design) -> Score:
    """A probit of a 0/1 outcome, in a sample of the selected."""
    name = seen.outcome_name
    response = _Response(
        values=seen.outcome == 1,
        model=f"model of {name!r}",
        states=(f"all of them have {name} = 0", f"all of them have {name} = 1"),
        may_set_aside=False,
    )
    return _fit(seen, response, regressors, "probit")


@dataclass(frozen=True, kw_only=True)
class _Response:
    """What a score predicts. `states` describe rows that are all false, and rows all true."""

    values: BoolArray
    model: str
    states: tuple[str, str]
    may_reach_one: bool = False
    of_selection: bool = False
    may_set_aside: bool = True

    @property
    def fatal(self) -> tuple[bool, ...]:
        """The states that a whole category cannot be in."""
        return (False,) if self.may_reach_one else (True, False)


def _fit(sample: Sample, response: _Response, design: Design, link: Link) -> Score:
    # A factor's counts show at once what the search would take long to find.
    if separation.pure_categories(design.factors, response.values, response.fatal):
        _ask_to_set_aside(sample, response, design)
    whole = design
    # The fit runs on the basis, so the regressors are side by side only for a moment.
    joined = design.light()
    patterns = Patterns.if_few(joined.values, response.values)
    basis, design = sample.basis(joined, response.model)
    design = design.light()
    del joined
    fit = fit_binary(basis.values, response.values, sample.weights, link, patterns)
    if fit.runaway is None or response.may_reach_one:
        separation.warn_of_small_levels(design.factors, sample.people(), link, sample.report)
    if fit.runaway is None:
        return Score(fit, design, basis.transform)
    drift = np.abs(fit.design @ fit.runaway)
    predicted = drift > 0.01 * drift.max()
    cause, advice = _separation(sample, design, response, basis.transform @ fit.runaway)
    if not (response.may_reach_one and response.values[predicted].all()):
        _ask_to_set_aside(sample, response, whole)
        raise EstimationError(
            f"{cause}, so the {response.model} cannot be fitted (separation). {advice}"
        )
    if not response.values.all():
        sample.report.warn(
            "separation",
            f"{cause}. A model cannot fit a certainty (this is called separation), so their chance "
            "of selection was set to one.",
            "If the category is small, merge it with another.",
        )
    return Score(fit, design, basis.transform)


def _ask_to_set_aside(sample: Sample, response: _Response, design: Design) -> None:
    """Raise the error that has the covariates' pure categories set aside, if that is sound."""
    # To leave rows out by the treatment, an instrument or a mediator would change the question.
    blocks = [getattr(sample, role) for role in COVARIATES]
    allowed = {key for block in blocks for key in (*block.factors, *block.names)}
    allowed -= {sample.treatment_name, f"C({sample.treatment_name})"}
    terms = {term: codes for term, codes in design.groupings().items() if term in allowed}
    found = separation.all_pure_categories(terms, response.values, response.fatal, sample.counts)
    if not (found and response.may_set_aside):
        return
    if response.of_selection and _only_the_selected_have(terms, found, sample):
        return
    noun = "selected row" if sample.selected.all() and sample.people() < sample.nobs else "row"
    cause = separation.in_words(found, response.states, noun)
    error = SeparatedError(
        f"{cause}, so the {response.model} cannot be fitted (separation). {_MERGE}"
    )
    error.cause = cause
    error.categories = {
        term: [label for pure in found if pure.term == term for label in pure.labels]
        for term in dict.fromkeys(pure.term for pure in found)
    }
    raise error


def _only_the_selected_have(
    terms: Mapping[str, Categories], found: list[separation.Pure], sample: Sample
) -> bool:
    """Whether a term looks like union membership, which is one value for all without a job.

    It is then a result of selection, and to set its members aside would select on that result.
    """
    # A rare category can be absent from the unselected by chance.
    return any(
        pure.state
        and np.count_nonzero(terms[pure.term].sizes(~sample.selected)) == 1
        and pure.rows * sample.people(~sample.selected) > 10 * sample.people(sample.selected)
        for pure in found
    )


def _separation(
    sample: Sample, design: Design, response: _Response, runaway: FloatArray
) -> tuple[str, str]:
    """Which category or columns predict the response perfectly, and what to do about it."""
    values, states = response.values, response.states
    if values.all() or not values.any():
        cause = f"There are {count(sample.people())} and {states[int(values[0])]}"
        return cause, "This method needs rows of both kinds."
    if found := separation.pure_categories(design.groupings(), values, counts=sample.counts):
        return separation.in_words(found, states), _MERGE
    pull = np.abs(runaway[1:]) * np.sqrt(np.diag(moments(design.values)[1]))
    names = dict.fromkeys(design.terms[j] for j in np.argsort(-pull) if pull[j] > 0.1 * pull.max())
    return (
        f"From {listing(names)} one can tell perfectly which side some rows are on, and there "
        "they do not overlap",
        "Drop or coarsen those columns, or keep to the rows where both kinds occur.",
    )
