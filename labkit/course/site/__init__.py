"""The executed course, the manual and the API reference as one static site.

We run the lessons and lay out every page's source in a scratch folder. Sphinx, set up in conf.py,
turns that into HTML.
"""

import io
import os
import platform
import tempfile
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.util.console import strip_escape_sequences
from sphinx.util.docutils import docutils_namespace, patch_docutils

from labkit.course.lesson import Lesson
from labkit.course.manifest import solutions_withheld
from labkit.course.site.contents import write_contents, write_manual
from labkit.course.site.delivery import deliver, refuse_to_replace_others
from labkit.course.site.draft import Draft
from labkit.course.site.lessons import run_with_tours, write_lesson
from labkit.course.site.reference import write_reference
from labkit.course.site.repository import Repository

CONTENTS = "index.html"


def export(
    folder: Path,
    lessons: Sequence[Lesson],
    tell: Callable[[str], None],
    repository: str | None = None,
) -> None:
    """Run the lessons and write the site. Nothing is written unless every lesson runs."""
    published = Repository.at(repository) if repository else None
    # These faults would otherwise come to light only after minutes of running.
    refuse_to_replace_others(folder, [CONTENTS, *(f"{one.path.stem}.html" for one in lessons)])
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        solutions = not any(solutions_withheld(one.path.resolve().parent) for one in lessons)
        draft = Draft(Path(scratch).resolve(), published, solutions)
        for place, lesson in enumerate(lessons, 1):
            tell(f"Running {lesson.path.name} ({place} of {len(lessons)})")
            write_lesson(draft, lesson, run_with_tours(lesson))
        tell("Writing the pages")
        write_manual(draft, lessons)
        write_reference(draft, lessons)
        write_contents(draft, lessons)
        for warning in build(draft):
            tell(warning)
        deliver(draft.pages, folder)


def build(draft: Draft) -> list[str]:
    """Turn the draft's sources into its pages, and return Sphinx's warnings."""
    settings, warnings = Path(__file__).parent, io.StringIO()
    context = {"repository": draft.repository, "versions": _versions()}
    with patch_docutils(settings), docutils_namespace():
        Sphinx(
            srcdir=draft.sources,
            confdir=settings,
            outdir=draft.pages,
            doctreedir=draft.folder / "doctrees",
            buildername="html",
            confoverrides={"html_context": context},
            status=None,
            warning=warnings,
        ).build()
    said = strip_escape_sequences(warnings.getvalue())
    return said.replace(f"{draft.sources}{os.sep}", "").splitlines()


def _versions() -> str:
    """What ran the lessons, for a reader whose own numbers differ."""
    packages = [f"{name} {version(name)}" for name in ("NumPy", "SciPy", "pandas")]
    ours, python = version("selection-labkit"), platform.python_version()
    return f"labkit {ours}, {', '.join(packages)} and Python {python}"
