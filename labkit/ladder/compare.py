"""Run the ladder of assumptions, or set finished results side by side."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from labkit._call import public
from labkit._registry import Rung, estimators
from labkit.errors import EstimationError, InputError, listing
from labkit.inference.options import Inference
from labkit.ladder.comparison import Comparison, Entry, assemble
from labkit.ladder.rungs import rungs_for
from labkit.results.result import Result
from labkit.sample import arguments, columns
from labkit.sample.build import Source
from labkit.sample.roles import Clusters, Column, Contrast, Roles, Terms, given


@public
def compare(
    data: pd.DataFrame | Result | Sequence[Result] | Mapping[str, Result],
    *results: Result,
    outcome: Column = None,
    treatment: Column = None,
    group: Column = None,
    selected: Column = None,
    contrast: Contrast = None,
    covariates: Terms = None,
    instruments: Terms = None,
    mediators: Terms = None,
    support: tuple[float, float] | None = None,
    weights: Column = None,
    cluster: Clusters = None,
    frequencies: Column = None,
    survey_strata: Column = None,
    by: Column = None,
    methods: str | Sequence[str] | None = None,
    terms: str | Sequence[str] | None = None,
    inference: Inference = "auto",
    level: float = 0.95,
) -> Comparison:
    """One table and one figure of what each set of assumptions lets the data say.

    Given a frame and roles, it runs every method that the roles allow, in five steps: a range for
    the outcome only, monotone selection, an instrument, normal errors, and last the methods that
    take selection to be ignorable. The steps are a guide and not a chain of implications, and the
    methods answer for different people, so each row says what it assumes and whose effect it is.
    Given results, it sets them side by side in the order given. To learn which method recovers a
    known effect on data like yours, see `lk.dgp.from_data`.

    Nearly all of a ladder's time goes to the monotone bounds or the quantile bounds, which resample
    quantile regressions. For a quick look, pass ``inference="none"`` or name the other `methods`.

    Parameters
    ----------
    data, *results
        A data frame; or several results, as arguments, a list, or a dict that names them.
    treatment, group
        One of the two. With `group`, the rows are the structure part of the gap.
    methods
        With a frame, the functions to run, such as ["lee_bounds", "heckman"]. By default all.
    terms
        With results, the terms to show, or "all". By default those that each result plots.
    outcome
        The outcome's column. Its values are ignored where a row is not selected.
    selected
        A 0/1 or boolean column. By default, the rows whose outcome is not missing.
    contrast
        (a, b): the value a counts as 1 and b as 0. Rows with other values are left out.
    covariates
        The covariates: a formula's right-hand side, or a list of column names taken literally.
    instruments
        What moves selection but not the outcome: a formula's right-hand side, or a list of column
        names taken literally.
    mediators
        What the treatment may work through: a formula's right-hand side, or a list of column
        names taken literally.
    support
        (low, high), the outcome's range. By default the observed range, with a note.
    weights
        A column of sampling weights, on any scale.
    cluster
        A column naming each row's cluster, the unit of resampling and of the sandwich.
        A list of two columns clusters both ways.
    frequencies
        A column of whole numbers. Each row stands for that many people, in the errors too.
    survey_strata
        A column naming the strata within which a survey drew its clusters, or else its rows.
    by
        A column, such as the year, for each of whose values there is a separate estimate.
    inference
        "auto" (analytic where a formula exists, else resampling with a fixed seed), "analytic",
        "none", a `Bootstrap`, a `Subsample` or `ReplicateWeights`.
    level
        The confidence level.

    Returns
    -------
    Result
        `tidy()` has `method`, `population`, `assumptions`, the columns of points and of bounds,
        `nobs`, and the codes of the `warnings` that bear on the row; the ladder also has `step`,
        and the `reason` why a method could not run. Warnings with one code are raised as one.
        Those of finished results are kept and shown, but are not raised again.
        `results` has each method's own result. Plots: "ladder", whose axis leaves out the ends of
        worst-case bounds that would dwarf the rest, and "full".

    Examples
    --------
    >>> import labkit as lk
    >>> ladder = lk.compare(
    ...     lk.datasets.load("nsw"), outcome="log_earnings", treatment="train",
    ...     methods=["lee_bounds", "nested_matching", "naive"],
    ... )
    >>> for row in ladder.tidy().itertuples():
    ...     print(row.method, "|", row.population, "|", row.reason)
    Lee bounds | the always selected | None
    Nested matching | the selected | It needs instruments, and none were given.
    Naive difference | the selected | None
    """
    roles: dict[str, Any] = {
        "outcome": outcome,
        "treatment": treatment,
        "group": group,
        "selected": selected,
        "contrast": contrast,
        "covariates": covariates,
        "instruments": instruments,
        "mediators": mediators,
        "support": support,
        "weights": weights,
        "cluster": cluster,
        "frequencies": frequencies,
        "survey_strata": survey_strata,
        "by": by,
        "methods": methods,
        "inference": inference,
        "level": level,
    }
    if not columns.is_frame(data):
        named = _named(data, results)
        defaults = {"inference": "auto", "level": 0.95}
        for name, value in roles.items():
            if value is not None and (name not in defaults or value != defaults[name]):
                raise InputError(f"{name} applies to a data frame, not to finished results.")
        return _side_by_side(named, terms)
    if results or terms is not None:
        raise InputError(
            "With a data frame, name every role, as in outcome='wage'. Further results and "
            "terms= apply only when finished results are compared."
        )
    return _ladder(columns.frame(data), roles, _choose(rungs_for(roles), methods))


def _ladder(data: pd.DataFrame, roles: dict[str, Any], rungs: Sequence[Rung]) -> Comparison:
    arm = "treatment" if roles["group"] is None else "group"
    if roles["outcome"] is None or (roles["treatment"] is None) == (roles["group"] is None):
        raise InputError("compare needs outcome, and either treatment or group.")
    by_name = roles.pop("methods") is not None
    roles = {name: value for name, value in roles.items() if value is not None}
    # A mistake in the roles is an error here, not a reason repeated on every row.
    lenient = ["covariates", "mediators"]
    sample = Source(
        data, Roles.of_call(roles), workers_only=lenient, coded=True, counted=True
    ).sample()
    rungs = [rung for rung in rungs if by_name or rung.suits(data, roles)]
    if "support" in roles:
        sample.support(roles["support"])
    for name in ("covariates", "instruments", "mediators", "support"):
        if given(roles.get(name)) and not any(rung.takes(name) for rung in rungs):
            raise InputError(f"{name} does not apply to any of these methods. Leave it out.")
    entries, failures = [], []
    for rung in rungs:
        try:
            entries.append(_run(rung, data, roles))
        except (InputError, EstimationError) as error:
            failures.append(error)
            entries.append(
                Entry(rung.name, rung.population, rung.assumes, rung.step.value, str(error))
            )
    if len(failures) == len(rungs):
        raise type(failures[-1])(f"No method could run. {rungs[-1].name}: {failures[-1]}")
    what = sample.outcome_name if arm == "treatment" else f"structure part of {sample.outcome_name}"
    title = f"The ladder of assumptions: {what}, {sample.arm_name(1)} against {sample.arm_name(0)}"
    return assemble(title, entries, roles.get("by"), what)


def _run(rung: Rung, data: pd.DataFrame, roles: Mapping[str, Any]) -> Entry:
    call = rung.arguments(data, roles)
    result = estimators()[rung.function].function(data, **call)
    population, assumes = rung.describe(result)
    return Entry(
        name=rung.name,
        population=population,
        assumes=assumes,
        step=rung.step.value,
        reason=None,
        result=result,
        rows=rung.rows(result),
        findings=rung.findings(result, call),
    )


def _choose(rungs: Sequence[Rung], methods: Any) -> Sequence[Rung]:
    if methods is None:
        return rungs
    names = _words("methods", methods)
    for name in names:
        arguments.one_of("Each of methods", name, dict.fromkeys(rung.function for rung in rungs))
    return [rung for rung in rungs if rung.function in names]


def _words(name: str, value: Any) -> list[str]:
    words = list(value) if isinstance(value, list | tuple) else [value]
    if not words or not all(isinstance(word, str) for word in words):
        raise InputError(f"{name} must be a name or a list of names, not {value!r}.")
    return words


def _named(first: Any, others: tuple[Any, ...]) -> dict[str, Result]:
    """The results under the user's names, or else under as much of their titles as differs."""
    if isinstance(first, Mapping) and not others:
        found = list(first.values())
    else:
        found = [*first, *others] if isinstance(first, list | tuple) else [first, *others]
    strays = [
        item for item in found if not isinstance(item, Result) or isinstance(item, Comparison)
    ]
    if strays or not found:
        raise InputError(
            "compare takes a pandas DataFrame and roles, or the results of estimators, not "
            + (f"a {type(strays[0]).__name__}." if strays else "an empty collection.")
        )
    if isinstance(first, Mapping):
        names = [str(name) for name in first]
    else:
        parts = [result.title.partition(": ") for result in found]
        alike = len({subject for *_, subject in parts}) == 1
        names = [part[0] if alike else "".join(part) for part in parts]
    uses = Counter(names)
    names = [name if uses[name] == 1 else f"{name} ({at})" for at, name in enumerate(names, 1)]
    return dict(zip(names, found, strict=True))


def _side_by_side(results: Mapping[str, Result], terms: Any) -> Comparison:
    if len(levels := {result.level for result in results.values()}) > 1:
        raise InputError(f"The results have different levels, {listing(levels)}. Use one level.")
    wanted = None if terms is None else _words("terms", terms)
    known = dict.fromkeys(term for result in results.values() for term in result.tidy()["term"])
    for term in wanted or ():
        arguments.one_of("Each of terms", term, [*known, "all"])
    entries = []
    for name, result in results.items():
        rows = result._headline_rows() if wanted is None else result.tidy()
        if wanted and "all" not in wanted:
            rows = rows[rows["term"].isin(wanted)]
        reason = "It has none of these terms." if rows.empty else None
        assumes = " ".join(result.assumptions)
        entries.append(
            Entry(name, result.population, assumes, None, reason, result, rows, result.findings)
        )
    subjects = {result.title.partition(": ")[2] for result in results.values()}
    title = ": ".join(["Comparison", *(subjects if len(subjects) == 1 else ())])
    comparison = assemble(title, entries)
    comparison._report.already_raised = True
    return comparison
