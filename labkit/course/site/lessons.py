"""An executed lesson, made ready for MyST-NB to render for a reader who has no kernel."""

import base64
import hashlib
import io
import mimetypes
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import nbformat
from docutils.nodes import make_id
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from PIL import Image

from labkit._files import DOCS
from labkit._silence import known_codes
from labkit.course.exercise import exercises_of
from labkit.course.kit import CHECK
from labkit.course.lesson import Lesson
from labkit.course.site.draft import Draft, fill

_PHOTOGRAPH = "from labkit.panels._photographs import photograph_tours; photograph_tours()"
# Python prints a warning between a path on the exporting machine and a line of the cell.
_WARNING = re.compile(r"^.+?\.py:\d+: (\w*Warning: .*)(?:\n  .*)?", re.MULTILINE)
_WIDGET = "application/vnd.jupyter.widget-view+json"
_UNANSWERED = re.compile(r'answer = None\s+lk\.check\("[\d.]+", answer\)')
# The page hides the cells that wait for an answer.
_IN_A_NOTEBOOK = "Replace `None` with your answer and run the cell."
_ON_A_PAGE = "In the notebook, a cell under each exercise checks your answer."
_FINDING = re.compile(r'<span class="labkit-code"[^>]*>(\w+)</span>')
_LANGUAGE = {"name": "python", "pygments_lexer": "ipython3", "file_extension": ".py"}


def run_with_tours(lesson: Lesson) -> Any:
    """The executed notebook, in which each panel also has the pictures of its tour."""
    has_panels = any("panels" in cell.source for cell in lesson.read().cells)
    return lesson.run(first=_PHOTOGRAPH if has_panels else "")


def write_lesson(draft: Draft, lesson: Lesson, executed: Any) -> None:
    """Add the lesson's page to the draft, and its notebook as a download."""
    name = lesson.path.name
    download = draft.add_file(f"_downloads/{name}", lesson.path.read_bytes())
    notes = f"teaching/lesson_{lesson.number}"
    has_notes = draft.solutions and (DOCS / f"{notes}.md").is_file()
    addresses = {"download": download, "notes": f"docs/{notes}.html" if has_notes else None}
    buttons = fill("buttons.html", name=name, repository=draft.repository, **addresses)
    cells = [new_markdown_cell(buttons)]
    prose = [cell.source for cell in executed.cells if cell.cell_type == "markdown"]
    # Sphinx leaves a page without a heading out of the contents.
    if not any(re.search(r"^# ", text, re.MULTILINE) for text in prose[:1]):
        cells.append(new_markdown_cell(f"# `{lesson.path.stem}`"))
    for cell in executed.cells:
        if cell.cell_type == "markdown":
            words = _with_pictures(cell, lesson.path.parent)
            cells.append(new_markdown_cell(words.replace(_IN_A_NOTEBOOK, _ON_A_PAGE)))
        elif cell.cell_type == "code" and cell.source.strip():
            # `labkit solutions` has already put the solution above its cell.
            solved = cells[-1].source.startswith("**Solution.**")
            cells.append(_code(draft, cell))
            cells += _solutions(cell.source) if draft.solutions and not solved else []
    page = new_notebook(cells=cells, metadata={"language_info": _LANGUAGE})
    draft.add_source(name, nbformat.writes(page))


def _with_pictures(cell: Any, folder: Path) -> str:
    """The cell's Markdown, holding the pictures that were pasted in or that lie in its folder."""

    def embedded(found: re.Match[str]) -> str:
        name = unquote(found[2])
        pasted = cell.get("attachments", {}).get(name.removeprefix("attachment:"), {})
        kind = mimetypes.guess_type(name)[0] or ""
        if pasted:
            kind, content = next(iter(pasted.items()))
        elif ":" not in name and kind.startswith("image/") and (folder / name).is_file():
            content = base64.b64encode((folder / name).read_bytes()).decode()
        else:
            return found[0]
        return f"{found[1]}data:{kind};base64,{''.join(content.split())}"

    return re.sub(r"(!\[[^\]]*\]\()([^)\s]+)", embedded, cell.source)


def _solutions(code: str) -> list[Any]:
    known = {label: exercises_of(label[:2]).get(label) for label in CHECK.findall(code)}
    return [
        new_markdown_cell(
            f'<details class="solution"><summary>Solution to exercise {label}</summary>\n\n'
            f"{exercise.markdown()}\n\n</details>"
        )
        for label, exercise in known.items()
        if exercise
    ]


def _code(draft: Draft, cell: Any) -> Any:
    outputs = [shown for output in cell.outputs if (shown := _output(draft, output))]
    # MyST-NB makes a class of each tag, and site.css hides a cell that waits for an answer.
    tags = ["unanswered"] if _UNANSWERED.fullmatch(cell.source.strip()) else []
    return new_code_cell(cell.source, outputs=outputs, metadata={"tags": tags})


def _output(draft: Draft, output: Any) -> Any:
    if output.output_type == "stream":
        return new_output("stream", name=output.name, text=_WARNING.sub(r"\1", output.text))
    if output.output_type == "error":
        return new_output("stream", name="stderr", text=f"{output.ename}: {output.evalue}\n")
    if "image/png" in output.data:
        return new_output("display_data", {"text/html": _figure(draft, output)})
    if "text/html" in output.data:
        output.data["text/html"] = _FINDING.sub(_link_to_entry, output.data["text/html"])
    # A widget is dead without a kernel.
    return None if _WIDGET in output.data else output


def _link_to_entry(code: re.Match[str]) -> str:
    address = f"docs/findings.html#{make_id(code[1])}"
    return f'<a href="{address}">{code[0]}</a>' if code[1] in known_codes() else code[0]


def _figure(draft: Draft, output: Any) -> str:
    """A picture with its alt text and caption, which MyST-NB would drop, or a panel's tour."""
    data, metadata = output.data, output.metadata
    still = {"png": data["image/png"], "alt": data.get("text/plain", "")}
    still |= {"caption": metadata.get("caption", ""), **metadata.get("image/png", {})}
    steps = [
        words | taken | {when: _saved(draft, taken[when]) for when in ("before", "after")}
        for words, taken in zip(
            metadata.get("tour", []), metadata.get("photographs", []), strict=False
        )
    ]
    return fill("figure.html", still=_saved(draft, still), steps=steps)


def _saved(draft: Draft, picture: dict[str, Any]) -> dict[str, Any]:
    """The picture, with the name of the file that now holds it and its size on the page."""
    png = base64.b64decode(picture["png"])
    name = draft.add_file(f"_pictures/{hashlib.sha256(png).hexdigest()[:16]}.png", png)
    across, down = Image.open(io.BytesIO(png)).size
    width = picture.get("width", across)
    return picture | {"file": name, "width": width, "height": round(down * width / across)}
