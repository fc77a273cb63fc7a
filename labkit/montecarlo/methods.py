"""Turn what a user lists as estimators into functions of a sample, each with its truth."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import labkit
from labkit.dgp._estimator import Estimator
from labkit.dgp._world import World
from labkit.errors import InputError, did_you_mean, listing
from labkit.inference.options import Inference
from labkit.results.result import Result

Item = str | Estimator | Callable[..., Any]
Estimators = Item | Iterable[Item] | Mapping[str, Item] | None


@dataclass(frozen=True)
class Method:
    """One estimator of a study. `inference` is None if it is not the study's to choose."""

    name: str
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    row: Mapping[str, Any]
    truth: float
    inference: Inference | None

    def fit(self, data: pd.DataFrame) -> object:
        if self.inference is None:
            return self.function(data, **self.arguments)
        if self.inference != "auto":
            return self.function(data, **self.arguments, inference=self.inference)
        # Resampling inside every replication must be asked for. A method with no analytic errors
        # refuses them; any other fault of the input is raised again by the second call.
        if self.arguments.get("quantiles") is None:
            try:
                return self.function(data, **self.arguments, inference="analytic")
            except InputError:
                pass
        return self.function(data, **self.arguments, inference="none")

    def read(self, answer: object) -> tuple[float, float]:
        """The estimate and its standard error, which may be missing."""
        if isinstance(answer, Result):
            return self._read_table(answer.tidy())
        listed = isinstance(answer, tuple | list) or getattr(answer, "shape", None) == (2,)
        pair: list[Any] = list(answer) if listed else [answer, None]  # type: ignore[call-overload]
        if len(pair) == 2 and pair[1] is None:
            pair[1] = np.nan
        if len(pair) != 2 or not all(isinstance(value, Real) for value in pair):
            raise InputError(
                f"The estimator {self.name!r} must return a number, (estimate, standard error) or "
                f"a labkit result, not this {type(answer).__name__}."
            )
        return float(pair[0]), float(pair[1])

    def _read_table(self, table: pd.DataFrame) -> tuple[float, float]:
        if "estimate" not in table:
            raise InputError(
                f"The estimator {self.name!r} gives bounds. Return one end of them as a number."
            )
        wanted = self.row
        if wanted == {"term": "effect"} and "equation" in table:
            wanted = {"equation": "outcome", "term": "d"}
        keep = np.ones(len(table), dtype=bool)
        for column, value in wanted.items():
            keep &= table[column].to_numpy() == value if column in table else False
        if "quantile" in table and "quantile" not in wanted:
            keep &= table["quantile"].isna().to_numpy()
        if keep.sum() != 1:
            raise InputError(
                f"{dict(wanted)} picks {keep.sum()} rows of the result of {self.name!r}, whose "
                f"terms are {listing(table['term'].unique())}. Pick one with "
                "lk.Estimator(method, row={...})."
            )
        place = keep.argmax()
        return float(table["estimate"].iloc[place]), float(table["std_error"].iloc[place])


def resolve(world: World, estimators: Estimators, inference: Inference) -> list[Method]:
    """Check the estimators, and find each one's name and truth."""
    known = world.estimators()
    if estimators is None:
        estimators = list(known)
    if isinstance(estimators, Mapping):
        named = [(str(name), item) for name, item in estimators.items()]
    elif isinstance(estimators, Iterable) and not isinstance(estimators, str):
        named = [(_name(item), item) for item in estimators]
    else:
        named = [(_name(estimators), estimators)]
    if not named:
        raise InputError("estimators is empty. List at least one name or function.")
    methods: dict[str, Method] = {}
    for name, item in named:
        method = _method(world, name, _estimator(item, known), inference)
        if name in methods:
            raise InputError(
                f"Two estimators are called {name!r}. Name them with a dict: "
                "estimators={'first': ..., 'second': ...}."
            )
        methods[name] = method
    return list(methods.values())


def _name(item: object) -> str:
    item = item.method if isinstance(item, Estimator) else getattr(item, "func", item)
    return item if isinstance(item, str) else getattr(item, "__name__", type(item).__name__)


def _estimator(item: object, known: Mapping[str, Estimator]) -> Estimator:
    if isinstance(item, str):
        if item not in known:
            raise InputError(f"This world has no estimator {item!r}. {did_you_mean(item, known)}")
        return known[item]
    if isinstance(item, Estimator):
        return item
    if callable(item):
        return Estimator(item)
    raise InputError(
        f"An estimator is a name, an lk.Estimator or a function of a data frame, not {item!r}."
    )


def _method(world: World, name: str, estimator: Estimator, inference: Inference) -> Method:
    given = estimator.method
    function = getattr(labkit, given, None) if isinstance(given, str) else given
    if not callable(function):
        raise InputError(f"{given!r} is no labkit function. {did_you_mean(given, dir(labkit))}")
    signature = inspect.signature(function)
    try:
        signature.bind(None, **estimator.arguments)
    except TypeError as error:
        raise InputError(f"{name!r} cannot be called on a sample: {error}.") from None
    try:
        truth = world.truth(**estimator.truth)
    except TypeError as error:
        raise InputError(
            f"The truth for {name!r} is unknown: {error}. Use lk.Estimator(method, truth={{...}})."
        ) from None
    ours = str(getattr(function, "__module__", "")).startswith("labkit.")
    free = ours and "inference" in signature.parameters and "inference" not in estimator.arguments
    chosen = inference if free else None
    return Method(name, function, dict(estimator.arguments), dict(estimator.row), truth, chosen)
