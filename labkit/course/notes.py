"""What an instructor takes to class: a lesson's notes, its tour's answers and its figures."""

import base64
import re
from collections.abc import Callable, Sequence
from pathlib import Path

from labkit._files import DOCS
from labkit.course.kit import require_empty
from labkit.course.lesson import Lesson
from labkit.course.slides import PDF
from labkit.panels._tour import read_tour
from labkit.results.escape import as_markdown

_SHOW_AS_PDF = "from labkit.course.slides import show_figures_as_pdf; show_figures_as_pdf()"
_PANEL = re.compile(r"^lk\.panels\.(\w+)\(\)", re.MULTILINE)


def write_notes(
    folder: Path, lessons: Sequence[Lesson], tell: Callable[[str], None], *, figures: bool = True
) -> None:
    """Write a folder for each lesson, with notes.md and, by running the lesson, its figures."""
    require_empty(folder)
    for lesson in lessons:
        own = folder / f"lesson_{lesson.number}"
        written = DOCS / "teaching" / f"{own.name}.md"
        title = f"# Notes for lesson {lesson.number}: {lesson.title}"
        parts = [written.read_text(encoding="utf-8").strip() if written.is_file() else title]
        parts += tour_answers(lesson)
        own.mkdir(parents=True)
        if figures:
            tell(f"Running lesson {lesson.number} for its figures.")
            parts += _write_figures(own, lesson)
        (own / "notes.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def tour_answers(lesson: Lesson) -> list[str]:
    """Each question that the lesson's panels ask, and its answer, as paragraphs of Markdown."""
    code = "\n".join(cell.source for cell in lesson.read().cells if cell.cell_type == "code")
    parts = []
    for name in dict.fromkeys(_PANEL.findall(code)):
        parts.append(f"## The tour of `lk.panels.{name}()`")
        for number, step in enumerate(read_tour(name), start=1):
            parts += [
                f"### Step {number}: {as_markdown(step.title)}",
                f"**Ask.** {as_markdown(step.question)}",
                f"**Answer.** {as_markdown(step.explanation)}",
            ]
    return parts


def _write_figures(folder: Path, lesson: Lesson) -> list[str]:
    """Write the PDF files, and give the part of the notes that lists them."""
    rows, section, figures = [], lesson.title, 0
    for cell in lesson.run(first=_SHOW_AS_PDF).cells:
        if cell.cell_type == "markdown":
            section = [section, *re.findall(r"^## (.+)", cell.source, re.MULTILINE)][-1]
        for output in cell.get("outputs", []):
            if PDF not in output.get("data", {}):
                continue
            figures += "name" not in output.metadata
            name = output.metadata.get("name", f"figure_{figures:02}") + ".pdf"
            (folder / name).write_bytes(base64.b64decode(output.data[PDF]))
            # The last line is the caption, or the alt text of a figure that has none.
            words = output.data["text/plain"].strip().rpartition("\n")[2]
            rows.append(f"| [{name}]({name}) | {section} | {as_markdown(words)} |")
    table = ["| file | section | what it shows |", "|---|---|---|", *rows]
    return ["## The figures", "\n".join(table)]
