"""The lesson notebooks: finding them, reading them and running them."""

import re
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nbformat

from labkit._files import NOTEBOOKS
from labkit.errors import EstimationError, InputError, listing

GLOSSARY = "glossary.md"
# The list ends at the first paragraph that is not an item.
_READING = re.compile(r"^## Reading\s+(- .*?)(?:\n\n(?!- )|\Z)", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Lesson:
    """A notebook whose name is NN_name.ipynb."""

    path: Path

    @property
    def number(self) -> str:
        return self.path.name[:2]

    @property
    def title(self) -> str:
        """The first heading, without the lesson's number."""
        heading = re.search(r"^# +(?:\d\d\. +)?(.+)", self._opening(), re.MULTILINE)
        return heading[1] if heading else self.path.stem

    @property
    def minutes(self) -> int | None:
        """How long the lesson says that it takes."""
        stated = re.search(r"(\d+)\s+minutes", self._opening())
        return int(stated[1]) if stated else None

    @property
    def question(self) -> str:
        """What the lesson sets out to answer, which is its opening's first sentence in bold."""
        asked = re.search(r"\*\*(\w[^*]*[?.])\*\*", self._opening())
        return " ".join(asked[1].split()) if asked else ""

    @property
    def reading(self) -> str:
        """The list under its heading "Reading", as Markdown."""
        cells = (cell.source for cell in self.read().cells if cell.cell_type == "markdown")
        found = _READING.search("\n\n".join(cells))
        return found[1] if found else ""

    def read(self) -> Any:
        try:
            return nbformat.read(self.path, as_version=4)
        except (ValueError, AttributeError, nbformat.ValidationError) as error:
            raise InputError(f"{self.path} cannot be read as a notebook: {error}") from error

    def run(self, first: str = "") -> Any:
        """The notebook with its outputs. The code in `first` runs before it, and is not shown.

        A user's copy runs where it is, beside the files that it reads. Ours run in a scratch
        folder, so that they leave nothing in the package.
        """
        import zmq
        from nbclient import NotebookClient
        from nbclient.exceptions import CellExecutionError, DeadKernelError

        notebook = self.read()
        notebook.cells.insert(0, nbformat.v4.new_code_cell(first))
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            folder = scratch if self.path.parent == NOTEBOOKS else str(self.path.parent.resolve())
            client = NotebookClient(
                notebook, kernel_name="python3", resources={"metadata": {"path": folder}}
            )
            manager = client.create_kernel_manager()
            if manager.has_trait("transport_encryption") and zmq.has("curve"):
                manager.transport_encryption = "auto"
            try:
                client.execute()
            except (CellExecutionError, DeadKernelError) as error:
                raise EstimationError(f"{self.path.name} did not run. {error}") from error
        del notebook.cells[0]
        return notebook

    def _opening(self) -> str:
        return next((cell.source for cell in self.read().cells if cell.cell_type == "markdown"), "")


def glossary_of(lessons: Sequence[Lesson]) -> Path | None:
    """The glossary beside these lessons, or else ours if they link to one."""
    for lesson in lessons:
        if (beside := lesson.path.with_name(GLOSSARY)).is_file():
            return beside
    linked = any(f"({GLOSSARY}".encode() in lesson.path.read_bytes() for lesson in lessons)
    return NOTEBOOKS / GLOSSARY if linked else None


def find_lessons(numbers: Sequence[str] = (), folder: Path = NOTEBOOKS) -> list[Lesson]:
    """The lessons in a folder, in order: all of them, or those with the given numbers."""
    lessons = [Lesson(path) for path in sorted(folder.glob("[0-9][0-9]_*.ipynb"))]
    if not lessons:
        raise InputError(f"{folder} holds no lessons. A lesson's name looks like 02_name.ipynb.")
    known = [lesson.number for lesson in lessons]
    wanted = [number.zfill(2) for number in numbers] or known
    if unknown := [number for number in wanted if number not in known]:
        raise InputError(
            f"There is no lesson {listing(unknown, 'or')}. "
            f"Choose from {listing(known, 'or', most=30)}."
        )
    return [lesson for lesson in lessons if lesson.number in wanted]
