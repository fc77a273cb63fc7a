"""What every panel shares: controls, a picture, sentences, a tour and the code behind them."""

import html
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from importlib.resources import files
from types import SimpleNamespace
from typing import Any, ClassVar

import ipywidgets as widgets
from IPython.display import display
from matplotlib import rc_context

from labkit.errors import AssumptionWarning, EstimationError, InputError
from labkit.inference.parallel import progress_to
from labkit.panels import _saved
from labkit.panels._canvas import SMALL, WIDTH, Canvas
from labkit.panels._controls import check_value
from labkit.panels._findings import Note
from labkit.panels._tour import Guide, Step, read_tour
from labkit.plots.canvas import theme
from labkit.plots.picture import bundle
from labkit.results.escape import as_html
from labkit.sample import arguments

_CSS = files("labkit.panels").joinpath("panel.css").read_text(encoding="utf-8")
_NAMES = files("labkit.panels").joinpath("names.js").read_text(encoding="utf-8")
_WIDGET = "application/vnd.jupyter.widget-view+json"


class Panel(ABC):
    """A panel displays itself in a notebook.

    Attributes
    ----------
    controls : dict
        Its ipywidgets, by name. Setting a control's value updates the panel.
    result
        What is on screen, or None if the settings defeat the estimator.
    figure : matplotlib.figure.Figure
        The picture.
    message : str
        The sentences under the picture.
    readings : dict
        The numbers behind the picture and the sentences, by name.
    tour : list
        Steps, each with a `title`, a `question`, `start`, `settings`, an `explanation` and a
        `promise`.
    """

    _title: ClassVar[str]
    # The name of its file in tours/, if it has a tour.
    _tour: ClassVar[str | None] = None
    # A slow panel waits for its Run button, and shows progress.
    _slow: ClassVar[bool] = False

    def __init__(self, controls: Mapping[str, widgets.Widget]) -> None:
        self.controls = dict(controls)
        self.result: Any = None
        self.message = ""
        self.readings: dict[str, Any] = {}
        steps = read_tour(self._tour) if self._tour else []
        # On real data, a control that the data cannot use is left out, and its step with it.
        self.tour: list[Step] = [step for step in steps if step.settings.keys() <= controls.keys()]
        self._canvas = Canvas()
        self.figure = self._canvas.figure
        self._defaults = {name: control.value for name, control in controls.items()}
        self._paused = False
        self._drawn: SimpleNamespace | None = None
        self._image = widgets.Image(format="png")
        self._text = widgets.HTML()
        self._progress = widgets.FloatProgress(max=1).add_class("labkit-progress")
        self._buttons = widgets.HBox().add_class("labkit-buttons")
        for control in controls.values():
            control.observe(self._changed, "value")
        if self._slow:
            self._add_button("run", "Run", self._refresh, button_style="primary")
        self._add_button("reset", "Reset", self._reset)
        self._box = self._arrange(controls)
        self._refresh()

    @abstractmethod
    def code(self) -> str:
        """The labkit code that reproduces what is on screen, and leaves it in `result`."""

    def show(self, settings: Mapping[str, Any]) -> None:
        """Give these controls these values and the rest their opening ones, and update once.

        ``panel.show(panel.tour[0].settings)`` does what the first step's button does.
        """
        for name, value in settings.items():
            arguments.one_of("A control's name", name, self._defaults)
            check_value(name, self.controls[name], value)
        with self._pause():
            for name, value in (self._defaults | dict(settings)).items():
                self.controls[name].value = value
        if self._settings() != self._drawn:
            self._refresh()

    @abstractmethod
    def _update(self, settings: SimpleNamespace) -> Sequence[str | Note]:
        """Set `result` and `readings`, draw on `_canvas`, set `figure.alt`; return sentences."""

    def _arrange(self, controls: Mapping[str, widgets.Widget]) -> widgets.VBox:
        """The controls beside the picture and its sentences, and the tour below them."""
        rules = _CSS + _saved.hide_still(self._image.model_id)
        # A widget's HTML cannot run a <script>, but its style sheet's handler is called.
        style = f'<style onload="{html.escape(_NAMES)}">{rules}</style>'
        heading = widgets.HTML(f"{style}<b>{as_html(self._title)}</b>")
        grid = widgets.GridBox(list(controls.values())).add_class("labkit-grid")
        side = widgets.VBox([heading, grid, self._buttons]).add_class("labkit-side")
        main = widgets.VBox([self._image, self._progress, self._text]).add_class("labkit-main")
        parts = [widgets.HBox([side, main]).add_class("labkit-body")]
        if self.tour:
            guide = Guide(self.tour, self.show)
            self.controls |= guide.buttons
            parts.append(guide.box)
        return widgets.VBox(parts).add_class("labkit-panel")

    def _settings(self) -> SimpleNamespace:
        values = {name: self.controls[name].value for name in self._defaults}
        # Sliders add their steps in floating point, which would show in the code.
        return SimpleNamespace(
            **{name: round(v, 10) if isinstance(v, float) else v for name, v in values.items()}
        )

    def _add_button(self, name: str, label: str, action: Callable[[], None], **style: str) -> None:
        button = widgets.Button(description=label, **style)
        button.on_click(lambda _: action())
        self.controls[name] = button
        self._buttons.children += (button,)

    @contextmanager
    def _pause(self) -> Iterator[None]:
        """Change several controls without an update for each."""
        before, self._paused = self._paused, True
        try:
            yield
        finally:
            self._paused = before

    def _changed(self, _: object = None) -> None:
        if self._paused:
            return
        if self._slow:
            self._drawn = None
            self._say(["The settings have changed. Press Run to update the picture."])
        else:
            self._refresh()

    def _reset(self) -> None:
        self._drawn = None
        self.show({})

    def _refresh(self) -> None:
        self.result, self.readings, self._drawn = None, {}, None
        settings = self._settings()
        if self._slow:
            self._say(["Running…"])
            self._advance(0, 1)
        try:
            with theme(), rc_context(SMALL), progress_to(self._advance), self._pause():
                sentences = self._redraw(settings)
        finally:
            self._progress.layout.visibility = "hidden"
        self._drawn = settings
        self._say(sentences)

    def _redraw(self, settings: SimpleNamespace) -> Sequence[str | Note]:
        self._canvas.wipe()
        try:
            # The panel says these in words.
            with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
                sentences = self._update(settings)
        except (InputError, EstimationError) as error:
            self._canvas.wipe()
            self.figure.text(0.5, 0.5, "Nothing to draw at these settings", ha="center")
            self.figure.alt = "An empty picture."
            sentences = [str(error)]
        self._image.value = self._canvas.png()
        return sentences

    def _advance(self, done: int, total: int) -> None:
        self._progress.value = max(done / total, 0.02)
        self._progress.layout.visibility = "visible"

    def _say(self, sentences: Sequence[str | Note]) -> None:
        self.message = " ".join(map(str, sentences))
        lines = "".join(
            one.html() if isinstance(one, Note) else f"<div>{as_html(one)}</div>"
            for one in sentences
        )
        alt = f'data-alt="{html.escape(self.figure.alt)}"'  # names.js gives it to the picture.
        self._text.value = f'<div role="status" class="mathjax_ignore" {alt}>{lines}</div>'

    def _page(self) -> str:
        """The HTML that is on screen in the picture's place, if any is."""
        return ""

    def _caption(self) -> str:
        """The HTML that stands under the picture where the widgets cannot run."""
        return self._text.value

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        png, alt, caption = bytes(self._image.value), self.figure.alt, self._caption()
        data, metadata = bundle(png, alt)
        data["text/html"] = _saved.still(self._image.model_id, png, alt, caption)
        data[_WIDGET] = {"model_id": self._box.model_id, "version_major": 2, "version_minor": 0}
        metadata["image/png"]["width"] = WIDTH
        return data, metadata | {"caption": caption, "tour": [asdict(step) for step in self.tour]}

    def _ipython_display_(self) -> None:
        """Show the widget and its still picture as two outputs; `_saved` says why."""
        data, metadata = self._repr_mimebundle_()
        display({_WIDGET: data.pop(_WIDGET), "text/plain": self._title}, raw=True)
        display(data, metadata=metadata, raw=True)
