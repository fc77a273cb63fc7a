"""Pictures of every step of a panel's tour, for readers who cannot run it.

The export calls `photograph_tours` in a lesson's kernel, since only there does the panel exist.
"""

from typing import Any

import ipywidgets as widgets
from IPython import get_ipython
from IPython.display import display

from labkit.panels._panel import Panel
from labkit.results.escape import as_html


def photograph_tours() -> None:
    """From now on, a panel shows its still picture alone, with those of its tour as metadata."""
    get_ipython().display_formatter.ipython_display_formatter.for_type(Panel, _display)


def photographs(panel: Panel) -> list[dict[str, Any]]:
    """For each step, the panel `before` and `after` its button is pressed, and what `changes`."""
    settings = vars(panel._settings())
    found = {name: value for name, value in settings.items() if value != panel._defaults[name]}
    # Steps share their starting points, and a slow panel takes seconds to draw each.
    taken = [(found, _photograph(panel))]

    def at(wanted: dict[str, Any]) -> dict[str, Any]:
        for earlier, photograph in taken:
            if earlier == wanted:
                return photograph
        panel.show(wanted)
        taken.append((wanted, _photograph(panel)))
        return taken[-1][1]

    steps = []
    for step in panel.tour:
        changes = [
            _change(panel.controls[name], value)
            for name, value in step.settings.items()
            if value != step.start.get(name, panel._defaults[name])
        ]
        steps.append({"before": at(step.start), "after": at(step.settings), "changes": changes})
    # The lesson may go on to read the panel's result.
    panel.show(found)
    return steps


def _display(panel: Panel) -> None:
    data, metadata = panel._repr_mimebundle_()
    display(data, metadata=metadata | {"photographs": photographs(panel)}, raw=True)


def _photograph(panel: Panel) -> dict[str, Any]:
    data, metadata = panel._repr_mimebundle_()
    taken = {"png": data["image/png"], "caption": metadata["caption"], **metadata["image/png"]}
    # The picture that waits behind such a page would answer a question that is still to come.
    if page := panel._page():
        taken |= {"page": page, "caption": panel._text.value}
    return taken


def _change(control: widgets.Widget, value: Any) -> str:
    """A control's label and its new value, as HTML."""
    if isinstance(value, bool):
        words = "on" if value else "off"
    elif isinstance(control, widgets.IntSlider | widgets.FloatSlider):
        words = f"{value:,g}".replace("-", "−")
    else:
        options = getattr(control, "options", ())
        labels = {one[1]: one[0] for one in options if isinstance(one, tuple)}
        chosen = value if isinstance(value, list | tuple) else [value]
        words = ", ".join(str(labels.get(one, one)) for one in chosen) or "none"
    return f"{control.description or 'Show'}: <b>{as_html(words)}</b>"
