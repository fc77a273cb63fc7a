"""A lesson's figures as PDF. This runs in the lesson's kernel, since only there do they exist."""

import base64
import io
from typing import Any

from IPython import get_ipython
from IPython.display import display
from matplotlib import rc_context
from matplotlib.figure import Figure

from labkit.course.show import Captioned
from labkit.panels._canvas import SMALL
from labkit.panels._panel import Panel
from labkit.plots.canvas import theme
from labkit.plots.picture import Picture

PDF = "application/pdf"


def show_figures_as_pdf() -> None:
    """From now on, each figure's output holds a PDF too, and a panel gives one for each step."""
    formatter = get_ipython().display_formatter
    formatter.formatters[PDF].for_type(Picture, _pdf)
    formatter.formatters[PDF].for_type(Captioned, lambda shown: shown.figure and _pdf(shown.figure))
    formatter.ipython_display_formatter.for_type(Panel, _display_tour)


def _pdf(figure: Figure) -> str:
    buffer = io.BytesIO()
    # TrueType stays text in a slide program, where matplotlib's default of Type 3 may not.
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(buffer, format="pdf")
    return base64.b64encode(buffer.getvalue()).decode()


def _display_tour(panel: Panel) -> None:
    """The opening picture as step 0, and for each step the pictures that ask and answer it."""
    pictures: list[tuple[str, dict[str, Any], str]] = [("0", {}, "The opening picture.")]
    panel.show({})
    opening = vars(panel._settings())
    for number, step in enumerate(panel.tour, start=1):
        if opening | step.start != opening:
            pictures.append(
                (f"{number}_question", step.start, f"Show this as you ask step {number}.")
            )
        pictures.append((str(number), step.settings, f"The answer to step {number}: {step.title}"))
    for name, settings, words in pictures:
        panel.show(settings)
        if panel.figure.axes and not panel._page():
            with theme(), rc_context(SMALL):
                data = {PDF: _pdf(panel.figure), "text/plain": words}
            display(data, metadata={"name": f"{panel._tour}_step_{name}"}, raw=True)
    panel.show({})
