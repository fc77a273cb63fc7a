"""A panel on a simulated world: draw a sample, apply some methods, and show them by the truth."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, ClassVar

import ipywidgets as widgets
import pandas as pd

from labkit.errors import EstimationError, InputError
from labkit.panels._code import Call, literal
from labkit.panels._controls import switch
from labkit.panels._panel import Panel


@dataclass(frozen=True)
class View:
    """What there is to draw. `people` is the revealed sample; a method that failed has None."""

    settings: SimpleNamespace
    world: Any
    people: pd.DataFrame
    results: dict[str, Any]

    def row(self, name: str, **keys: Any) -> pd.Series:
        """The first row of a result with these values; all missing if the method failed."""
        if self.results[name] is None:
            columns = ["estimate", "std_error", "lower", "upper", "ci_lower", "ci_upper"]
            return pd.Series(float("nan"), columns)
        table = self.results[name].tidy()
        for key, value in keys.items():
            table = table[table[key] == value]
        return table.iloc[0]


class SimulatedPanel(Panel):
    """Adds the switch that reveals what is unseen, and a button for a new sample.

    Its controls must include `n`, the sample's size.
    """

    _reveal_label: ClassVar[str] = "Reveal what the econometrician cannot see"

    def __init__(self, controls: Mapping[str, widgets.Widget]) -> None:
        self._seed, self._code = 1, ""
        super().__init__({**controls, "reveal": switch(self._reveal_label)})
        self._add_button("new_sample", "New sample", self._new_sample)

    @abstractmethod
    def _world(self, settings: SimpleNamespace) -> Any:
        """The world at these settings."""

    @abstractmethod
    def _calls(self, settings: SimpleNamespace) -> dict[str, Call]:
        """The methods to apply, by their names in the code. One must be "result"."""

    @abstractmethod
    def _draw(self, view: View) -> list[str]:
        """Draw on `figure` with fixed axes, set its `alt`, and return some sentences."""

    def code(self) -> str:
        return self._code

    def _update(self, settings: SimpleNamespace) -> list[str]:
        self._code = "# These settings do not describe a world."
        world, calls = self._world(settings), self._calls(settings)
        self._code = "\n".join(
            [
                "import labkit as lk\n",
                f"world = {literal(world)}",
                f"data = world.sample({settings.n}, seed={self._seed})",
                *(f"{name} = {call.code()}" for name, call in calls.items()),
                "result\n",
            ]
        )
        people = world.sample(settings.n, self._seed, reveal=True)
        results: dict[str, Any] = dict.fromkeys(calls)
        remarks: list[str] = []
        for name, call in calls.items():
            try:
                results[name] = call.run(people[list(world.observed)])
            except (InputError, EstimationError) as error:
                remarks.append(f"{call.function} has no answer here. {error}")
        self.result = results["result"]
        if self.result is not None:
            remarks += [f"Warning: {text}" for text in self.result._report.warnings]
        return [*self._draw(View(settings, world, people, results)), *dict.fromkeys(remarks)]

    def _new_sample(self) -> None:
        self._seed += 1
        self._refresh()

    def _reset(self) -> None:
        self._seed = 1
        super()._reset()
