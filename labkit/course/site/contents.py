"""The manual's pages, the sidebar that orders them, and the front page."""

import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

from labkit._files import DATA, DOCS, NOTEBOOKS
from labkit.course.lesson import GLOSSARY, Lesson, find_lessons, glossary_of
from labkit.course.notes import tour_answers
from labkit.course.site.draft import Draft, fill

# The sidebar's parts, and the pages of docs/ that each begins with. Any other page joins the
# manual, and a folder's pages go under the page of the same name.
_PARTS = {
    "Teaching": ["teaching"],
    "Manual": ["install", "which_method", "own_data", "files", "estimators", "results"],
    "Methods": [],
    "Reference": ["reference", "findings", "data", "notation", "papers", "upgrading"],
    "Evidence": ["validation", "replication", "benchmarks"],
    "Contributing": ["extending", "architecture"],
}
# The front page's parts of the course, each with the numbers of its lessons.
_THEMES = {
    "Point estimates, and how to test one": range(4),
    "Bounds": range(4, 7),
    "Wage gaps and mediation": range(7, 11),
    "The capstone": range(11, 12),
    "Optional lessons": range(12, 15),
    "Further lessons": range(15, 100),
}
# The front page's made-up example: ten hourly offers, and the places of those who work.
_OFFERS = [8, 10, 12, 14, 16, 18, 20, 22, 24, 26]
_WORKERS = {"Then": [0, 1, 3, 4], "Now": [2, 5, 6, 8, 9]}


def write_manual(draft: Draft, lessons: Sequence[Lesson]) -> None:
    """Copy the docs, the codebooks and the glossary to where their links expect each other."""
    # The notes on each lesson give answers away, as the solutions do.
    left_out = shutil.ignore_patterns(
        ".*", "__pycache__", *([] if draft.solutions else ["teaching"])
    )
    shutil.copytree(DOCS, draft.sources / "docs", ignore=left_out, copy_function=shutil.copyfile)
    for lesson in find_lessons():
        if (draft.sources / (notes := f"docs/teaching/lesson_{lesson.number}.md")).exists():
            link = f"These notes go with [the lesson](../../notebooks/{lesson.path.name})."
            draft.add_source(notes, "\n\n".join(["", *tour_answers(lesson), link]))
    (draft.sources / "data").mkdir()
    for path in [*DATA.glob("*.md"), *DATA.glob("*.txt"), DATA / "LICENSE"]:
        shutil.copyfile(path, draft.sources / "data" / path.name)
    shutil.copyfile(glossary_of(lessons) or NOTEBOOKS / GLOSSARY, draft.sources / GLOSSARY)


def write_contents(draft: Draft, lessons: Sequence[Lesson]) -> None:
    """Write the front page, and give every other page its place in the sidebar."""
    docs = draft.sources / "docs"
    pages = {path.stem: path for path in sorted(docs.glob("*.md"))}
    parts = {"The course": [*(draft.sources / one.path.name for one in lessons)]}
    parts["The course"].append(draft.sources / GLOSSARY)
    if reading := {lesson: items for lesson in lessons if (items := lesson.reading)}:
        draft.add_source("reading.md", fill("reading.md", reading=reading))
        parts["The course"].append(draft.sources / "reading.md")
    for title, names in _PARTS.items():
        parts[title] = [pages.pop(name) for name in names if name in pages]
    parts["Manual"] += pages.values()
    for folder in [*sorted(filter(Path.is_dir, docs.iterdir())), draft.sources / "data"]:
        inside = sorted(folder.rglob("*.md"))
        if (docs / f"{folder.name}.md").exists():
            draft.add_source(f"docs/{folder.name}.md", _toctree(draft, inside))
        else:
            parts.setdefault(folder.name.replace("_", " ").capitalize(), []).extend(inside)
    themes = {
        title: [lesson for lesson in lessons if int(lesson.number) in numbers]
        for title, numbers in _THEMES.items()
    }
    example = {"offers": _OFFERS, "workers": _WORKERS}
    front = fill("front.md", lessons=lessons, themes=themes, repository=draft.repository, **example)
    trees = (_toctree(draft, paths, caption=title) for title, paths in parts.items())
    draft.add_source("index.md", front + "".join(trees))


def _toctree(draft: Draft, paths: Iterable[Path], caption: str = "") -> str:
    entries = [f"/{path.relative_to(draft.sources).as_posix()}" for path in paths]
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["\n\n```{toctree}", *options, "", *entries, "```\n"]) if entries else ""
