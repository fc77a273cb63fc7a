"""The marks as a spreadsheet, which is saved beside the page of written answers."""

import csv
import io
from pathlib import Path

from labkit.course.marking.marks import Marks
from labkit.course.marking.returns import WRITTEN
from labkit.course.marking.scores import Score
from labkit.course.marking.written import written_page
from labkit.errors import InputError


def page_beside(out: Path) -> Path:
    """Where the written answers go, for marks that go to `out`."""
    return out.with_name(out.stem + WRITTEN)


def write_gradebook(marks: Marks, out: Path) -> None:
    """Write the two files. An instructor may have typed marks into old ones, so those are kept."""
    files = {
        # Excel reads UTF-8 only after a byte-order mark.
        out: _spreadsheet(marks).encode("utf-8-sig", "replace"),
        page_beside(out): written_page(marks).encode("utf-8", "replace"),
    }
    for path, content in files.items():
        if path.exists() and path.read_bytes() != content:
            raise InputError(
                f"{path} exists and may hold your own marks, so nothing was written. "
                "Delete it, or give --out another name."
            )
    out.parent.mkdir(parents=True, exist_ok=True)
    for path, content in files.items():
        path.write_bytes(content)


def _spreadsheet(marks: Marks) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    details = [f"{label} {part}" for label in marks.labels for part in ("answer", "written")]
    writer.writerow(["student", "seed", *marks.labels, "total", "notes", "file", *details])
    for row in marks.rows:
        scores = {label: row.scores.get(label, Score(None)) for label in marks.labels}
        points = [one.points for one in scores.values()]
        total = sum(filter(None, points)) if row.saved else None
        cells = [_text(row.student), row.seed, *points, total]
        cells += [_text(" ".join(row.notes)), _text(row.file)]
        for label, one in scores.items():
            # Brackets keep a pair such as -0.1, 0.3 from being read as a formula.
            cells += [f"[{one.answer}]" if one.answer else "", _text(row.written(label))]
        writer.writerow(cells)
    return text.getvalue()


def _text(words: str) -> str:
    """A spreadsheet takes what starts with one of these signs for a formula, even a list's dash."""
    return f"'{words}" if words.lstrip().startswith(("=", "+", "-", "@")) else words
