"""The steps of the own-data panel: what each says, and the page that it shows."""

from collections.abc import Mapping

import ipywidgets as widgets
import pandas as pd

from labkit.results.escape import as_html

# Each step's button, and what it is for.
STEPS = {
    "file": (
        "1. File",
        "Pick a data set or upload your own, and see that it was read as you expect.",
    ),
    "roles": ("2. Roles", "Say which column plays which part. Ctrl-click or ⌘-click for several."),
    "checks": (
        "3. Checks",
        "Before any estimate, see who is missing and whether the arms overlap.",
    ),
    "answer": ("4. Answer", "Read each answer with what it assumes, and whom it is for."),
    "code": ("5. Code", "This program repeats the answer. Click it to select it, and copy it."),
}
_FORMATS = (
    "CSV, Excel, OpenDocument, Stata, SPSS, SAS or Parquet, zipped or not, of up to 10 MB. For an "
    "IPUMS extract, select the data and the .xml codebook together."
)
_ROWS, _COLUMNS, _CHARACTERS = 8, 40, 24


class Pages:
    """One page is shown at a time, in the place of the picture."""

    def __init__(
        self, controls: Mapping[str, widgets.Widget], roles: list[str], image: widgets.Image
    ) -> None:
        self.hint, self.preview, self._table, self._code = (widgets.HTML() for _ in range(4))
        formats = widgets.HTML(f'<div class="labkit-hint">{_FORMATS}</div>')
        contents = {
            "file": [grid([controls["data"], controls["upload"]]), formats, self.preview],
            "roles": [grid([controls[name] for name in roles])],
            "table": [self._table],
            "code": [self._code],
        }
        self.boxes = {n: widgets.VBox(c).add_class("labkit-page") for n, c in contents.items()}
        self.boxes["picture"] = image

    def turn_to(self, step: str, as_table: bool) -> None:
        page = step if step in self.boxes else "table" if as_table else "picture"
        for name, box in self.boxes.items():
            box.layout.display = None if name == page else "none"
        self.hint.value = f'<div style="margin-top:8px">{STEPS[step][1]}</div>'

    def fill(self, data: pd.DataFrame, table: str, code: str) -> None:
        self.preview.value = _preview(data)
        # What scrolls can take the focus, so that the arrow keys reach all of it.
        self._table.value = f'<div tabindex="0">{table}</div>'
        self._code.value = f'<pre tabindex="0" class="mathjax_ignore">{as_html(code)}</pre>'


def grid(controls: list[widgets.Widget]) -> widgets.GridBox:
    return widgets.GridBox(controls).add_class("labkit-grid")


def _preview(data: pd.DataFrame) -> str:
    """The first rows of the first columns."""

    def cell(value: object, tag: str) -> str:
        text = f"{value:.6g}" if isinstance(value, float) and value % 1 else str(value)
        absent = pd.api.types.is_scalar(value) and pd.isna(value)
        shown = "<i>missing</i>" if absent else as_html(text[:_CHARACTERS])
        return f"<{tag}>{shown}{'…' * (len(text) > _CHARACTERS)}</{tag}>"

    corner = data.iloc[:_ROWS, :_COLUMNS].astype(object)
    rows = [[cell(name, "th") for name in corner.columns]]
    rows += [[cell(value, "td") for value in row] for row in corner.to_numpy()]
    if (more := data.shape[1] - _COLUMNS) > 0:
        rows[0].append(f"<th>and {more:,} more</th>")
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    return f'<div tabindex="0" class="labkit-preview mathjax_ignore"><table>{body}</table></div>'
