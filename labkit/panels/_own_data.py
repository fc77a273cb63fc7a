"""Lesson 11's panel: from a file to an answer, in five short steps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from types import SimpleNamespace
from typing import Any

import ipywidgets as widgets
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from labkit.errors import EstimationError, InputError
from labkit.findings import Finding
from labkit.ladder.comparison import Comparison
from labkit.ladder.rungs import rungs_for
from labkit.panels import _sources
from labkit.panels._canvas import HEIGHT, WIDTH
from labkit.panels._code import Call
from labkit.panels._controls import check_value, choice
from labkit.panels._findings import Note, notes_on
from labkit.panels._own_pages import STEPS, Pages, grid
from labkit.panels._own_roles import LISTS, RoleMenus
from labkit.panels._panel import Panel
from labkit.plots import missing
from labkit.sample import arguments
from labkit.sample.build import Source
from labkit.sample.labels import relabel
from labkit.sample.roles import Roles
from labkit.sample.sample import Sample

_YOURS = "your data"
_LADDERS = {"The ladder for an effect": {}, "The ladder for a gap": {"group": True}}
_ADVICE = {
    "poor_overlap": "See the scores under Checks.",
    "weak_instruments": "Choose another under Roles, or rely on the bounds.",
    "rows_missing": "Under Roles, you could do without the column that is most often missing.",
}
_MOST_WARNINGS = 3


def own_data(data: pd.DataFrame | str | PathLike[str] | None = None) -> Panel:
    """Upload a file or pick a shipped set, assign roles, and run one method or the whole ladder.

    Its controls are `step` ("file", "roles", "checks", "answer" or "code"), `data`, `upload`,
    `method`, `view` ("picture" or "table"), `outcome`, `selected`, `treatment`, `treated`,
    `untreated`, `weights`, `cluster`, `covariates`, `instruments` and `mediators`. An upload is
    saved in the folder ``uploads``, where the panel's code finds it.

    Parameters
    ----------
    data
        A data frame or a file to start with. Jupyter does not carry uploads of over 10 MB, so
        give a larger file here.
    """
    return _OwnData(None if data is None else _sources.passed(data))


@dataclass
class _Work:
    """What has been found for one choice of data, roles and method. Turning a page keeps it."""

    code: str
    people: Sample | None = None
    call: Call | None = None
    score: Any = None
    result: Any = None
    # What stands in the way of an answer, and of the picture of overlap.
    obstacles: list[str] = field(default_factory=list)
    no_overlap: str = ""

    def on_the_data(self) -> list[Finding]:
        """The findings that need no estimate."""
        if self.score is not None:
            return self.score.findings
        return [] if self.people is None else self.people.report.findings


class _OwnData(Panel):
    _title = "Your own data"
    _tour = "own_data"

    def __init__(self, own: _sources.Table | None) -> None:
        self._own, self._loaded, self._menus = own, "", RoleMenus()
        every_role = dict.fromkeys(LISTS, "any")
        self._ladders = {name: rungs_for(every_role | arm) for name, arm in _LADDERS.items()}
        self._rungs = {rung.name: rung for rungs in self._ladders.values() for rung in rungs}
        sets = [*([_YOURS] if own else []), *_sources.SHIPPED]
        steps = [(label, step) for step, (label, _) in STEPS.items()]
        self.controls = {
            "step": widgets.ToggleButtons(options=steps).add_class("labkit-steps"),
            "data": choice("Data set", {name: name for name in sets}),
            "upload": widgets.FileUpload(description="Upload a file", multiple=True),
            "method": choice("Method", {name: name for name in (*_LADDERS, *self._rungs)}),
            "view": choice("Show the answer as", {"a picture": "picture", "a table": "table"}),
            **self._menus.controls,
        }
        self._load()
        self._work: _Work | None = None
        self._estimating = True
        super().__init__(self.controls)

    def code(self) -> str:
        return self._work.code if self._work else ""

    def show(self, settings: Mapping[str, Any]) -> None:
        """Give these controls these values, and the rest those that the data set opens with."""
        for name in settings:
            arguments.one_of("A control's name", name, self._defaults.keys() - {"upload"})
        before = self._question()
        opening = {name: self._defaults[name] for name in ("data", "step", "method", "view")}
        wanted = opening | dict(settings)
        with self._pause():
            # Each menu offers what the earlier ones allow, so they are set in their order.
            for name in filter(wanted.__contains__, self.controls):
                check_value(name, self.controls[name], wanted[name])
                self.controls[name].value = wanted[name]
                self._follow(name)
        if self._question() != before:
            self._work = None
        self._estimate()

    def _arrange(self, controls: Mapping[str, widgets.Widget]) -> widgets.VBox:
        self._add_button("run", "Run", self._run, button_style="primary")
        self._buttons.children = self._buttons.children[::-1]
        self._pages = Pages(controls, list(self._menus.controls), self._image)
        box = super()._arrange({})
        side, main = box.children[0].children
        menus = grid([controls["method"], controls["view"]])
        side.children = (side.children[0], controls["step"], menus, self._buttons, self._pages.hint)
        main.children = (*self._pages.boxes.values(), self._progress, self._text)
        return box

    def _question(self) -> tuple[Any, ...]:
        return (self._loaded, self.controls["method"].value, self._menus.values())

    def _changed(self, change: Any = None) -> None:
        """The checks follow a change at once. The estimates can be slow, and wait for Run."""
        if self._paused:
            return
        name = next(name for name, control in self.controls.items() if control is change.owner)
        with self._pause():
            if name == "upload" and not self._receive():
                return
            self._follow(name)
        if name not in ("step", "view"):
            self._work = None
        self._refresh()

    def _follow(self, name: str) -> None:
        """Bring up to date the menus that depend on this control."""
        if name in ("data", "upload"):
            self._load()
        elif name == "treatment":
            self._menus.offer_arms()

    def _run(self) -> None:
        self._work = None
        if self.controls["step"].value != "code":
            with self._pause():
                self.controls["step"].value = "answer"
        self._estimate()

    def _estimate(self) -> None:
        self._say(["Running…"])
        self._advance(0, 1)
        self._estimating = True
        self._refresh()

    def _reset(self) -> None:
        self._loaded = ""
        self._own = self._own and replace(self._own, roles={})
        self.show({})

    def _receive(self) -> bool:
        """Make the upload the current data set, or say why it cannot be."""
        files, sets = _sources.take_files(self.controls["upload"]), self.controls["data"]
        if not files:
            return False
        self._say(["Reading…"])
        try:
            self._own, self._loaded = _sources.uploaded(files), ""
        except InputError as error:
            self._say([str(error), f"The panel still shows {sets.value}."])
            return False
        sets.options = [_YOURS, *_sources.SHIPPED]
        sets.value = _YOURS
        return True

    def _load(self) -> None:
        """Take up the chosen data set. The user's own keeps its roles while another is shown."""
        if self._own and self._loaded == _YOURS:
            self._own = replace(self._own, roles=self._menus.values())
        name = self._loaded = self.controls["data"].value
        self._table = self._own if self._own and name == _YOURS else _sources.shipped(name)
        self._menus.offer(self._table)

    def _call(self, method: str, roles: dict[str, Any]) -> tuple[Call, list[str]]:
        """The call to make, and a remark on any role that it has no use for."""
        rungs = self._ladders.get(method) or (self._rungs[method],)
        if not rungs[0].takes("treatment"):
            roles = {("group" if role == "treatment" else role): v for role, v in roles.items()}
        unused = [role for role in roles if not any(rung.takes(role) for rung in rungs)]
        remarks = [f"{method} does not use {role}." for role in unused]
        if method in _LADDERS:
            return Call("compare", **{r: v for r, v in roles.items() if r not in unused}), remarks
        return Call(rungs[0].function, **rungs[0].arguments(self._table.data, roles)), remarks

    def _prepare(self, method: str) -> _Work:
        """Check the roles, and fit the score that weighting would use."""
        data, work = self._table.data, _Work(f"import labkit as lk\n\n{self._table.code}\n")
        try:
            roles = self._menus.arguments()
            work.people = Source(data, Roles.of_call(roles | dict.fromkeys(LISTS))).sample()
        except InputError as error:
            return replace(work, obstacles=[str(error)])
        try:
            work.call, work.obstacles = self._call(method, roles)
            work.code += f"result = {work.call.code()}\nresult\n"
        except InputError as error:
            work.obstacles = [f"{method} has no answer. {error}"]
        if roles.keys() & {"covariates", "instruments"}:
            roles.pop("mediators", None)
            function = "nested_ipw" if "instruments" in roles else "ipw"
            try:
                work.score = Call(function, **roles, inference="none").run(data)
            except (InputError, EstimationError) as error:
                work.no_overlap = f"The score cannot be fitted. {error}"
        return work

    def _update(self, settings: SimpleNamespace) -> list[str | Note]:
        estimating, self._estimating = self._estimating, False
        work = self._work = self._work or self._prepare(settings.method)
        if estimating and work.call and work.result is None:
            try:
                work.result = work.call.run(self._table.data)
            except (InputError, EstimationError) as error:
                work.obstacles.append(f"{settings.method} has no answer. {error}")
                work.call = None
        self.result, self.readings = work.result, _readings(work)
        table = "" if work.result is None else work.result._repr_html_()
        self._pages.fill(self._table.data, table, work.code)
        as_table = bool(table) and (settings.step, settings.view) == ("answer", "table")
        self._pages.turn_to(settings.step, as_table)
        if work.result is None or settings.step in ("roles", "checks"):
            said, findings = f"{self._draw_checks(work)} {work.no_overlap}", work.on_the_data()
        else:
            said, findings = self._draw_answer(work.result), work.result.findings
        rows, width = self._table.data.shape
        size, remarks = f"{rows:,} rows and {width:,} columns.", self._table.remarks
        waiting = ["Press Run for the estimates."] * (bool(work.call) and work.result is None)
        sentences = [f"{size} {said}".strip(), *work.obstacles, *waiting]
        if settings.step == "file":
            return [size if work.result else sentences[0], *sentences[1:], *remarks]
        on_file = [remark for remark in remarks if isinstance(remark, Note)]
        return [*sentences, *_few([*on_file, *notes_on(findings, _ADVICE, names={})])]

    def _start_picture(self, zoom_out: float = 1.1) -> Figure:
        """The results' own plots are made for a larger page, so the figure is drawn as one."""
        self.figure.set_layout_engine("constrained")
        self.figure.set_size_inches(zoom_out * WIDTH / 100, zoom_out * HEIGHT / 100)
        return self.figure

    def _draw_checks(self, work: _Work) -> str:
        if work.people is None:
            self._start_picture().text(0.5, 0.5, "Choose the roles first", ha="center")
            self.figure.alt = "An empty picture."
            return ""
        left, right = self._start_picture().subplots(1, 2)
        self.figure.alt = relabel(missing.draw(left, work.people), work.people.roles.labels)
        _draw_overlap(right, work)
        return self.figure.alt

    def _draw_answer(self, result: Any) -> str:
        """Draw the result, and say how to read it."""
        # A ladder has many rows, so its text is set smaller.
        is_ladder = isinstance(result, Comparison)
        result.plot(ax=self._start_picture(1.3 if is_ladder else 1.1).subplots())
        self.figure.alt = f"{result.title}."
        if not is_ladder:
            title = relabel(result.title, result._variable_labels())
            return f"{title}. The answer is for {result.population}. {_in_words(self.readings)}"
        failed = int(result.tidy()["reason"].notna().sum())
        lacking = f" The table says why {failed} gave no answer." if failed else ""
        return f"The methods run from the weakest assumptions down to the strongest.{lacking}"

    def _page(self) -> str:
        return self._pages.preview.value if self.controls["step"].value == "file" else ""

    def _caption(self) -> str:
        if self.result is None:
            return super()._caption()
        # A ladder's table is longer than a page, so it stays folded until it is wanted.
        table = f"<details><summary>Show the table</summary>{self.result._repr_html_()}</details>"
        return super()._caption() + table


def _draw_overlap(ax: Axes, work: _Work) -> None:
    if work.score is not None:
        work.score.plot("overlap", ax=ax)
        ax.set_xlabel("Score π, among the selected")
        return
    none = "With no covariates,\nthere is no overlap to check."
    ax.text(0.5, 0.5, "No score could be fitted." if work.no_overlap else none, ha="center")
    ax.set(title="Overlap", xticks=[], yticks=[])


def _readings(work: _Work) -> dict[str, Any]:
    """Each arm's share selected, and the answer if it is one row, or else each method's."""
    if (people := work.people) is None:
        return {}
    arms = {"seen_1": people.treated, "seen_0": ~people.treated}
    readings: dict[str, Any] = {
        name: float(np.average(people.selected[rows], weights=people.weights[rows]))
        for name, rows in arms.items()
    }
    if work.result is not None:
        table = work.result._headline_rows().rename(columns=str)
        rows = [SimpleNamespace(**row) for row in table.to_dict("records")]
        if "method" in table:
            readings["methods"] = {row.method: row for row in reversed(rows)}
        elif len(rows) == 1:
            readings["answer"] = rows[0]
        readings["warnings"] = [finding.code for finding in work.result._report.warnings]
    return readings


def _in_words(readings: Mapping[str, Any]) -> str:
    if (row := readings.get("answer")) is None:
        return ""
    if hasattr(row, "estimate"):
        return f"The estimate is {row.estimate:.3g}."
    return f"The bounds are {row.lower:.3g} and {row.upper:.3g}."


def _few(notes: list[Note]) -> list[Note]:
    """The first few warnings, and the others folded into one line."""
    if len(notes) <= _MOST_WARNINGS + 1:
        return notes
    rest = notes[_MOST_WARNINGS:]
    folded = " ".join(f"{note.line} {note.details}" for note in rest)
    return [*notes[:_MOST_WARNINGS], Note(f"There are {len(rest):,} more.", folded)]
