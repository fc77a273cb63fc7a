"""The API reference: a page for each public name, which autodoc fills from its docstring."""

import inspect
import re
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from sphinx.application import Sphinx

import labkit as lk
from labkit._files import DOCS
from labkit.course.lesson import Lesson
from labkit.course.site.draft import Draft

FOLDER = "api"
# The index's headings, each with the modules of the package whose names it lists.
_GROUPS = {
    "Estimators": ("methods", "ladder"),
    "Data": ("files", "datasets"),
    "Standard errors and intervals": ("inference",),
    "Findings, errors and limits": ("findings", "errors", "_silence", "_limits"),
    "Simulated worlds and studies": ("dgp", "montecarlo", "replicate"),
    "Panels": ("panels",),
}
_OTHERS = "Exercises and figures"
_RETURNED = "What the functions return"


def public_names(module: ModuleType = lk, prefix: str = "lk") -> dict[str, Any]:
    """Every public object by its dotted name: the module's own, then those of its modules."""
    members = {f"{prefix}.{name}": getattr(module, name) for name in sorted(module.__all__)}
    found = {name: item for name, item in members.items() if not inspect.ismodule(item)}
    for name, item in members.items():
        found |= public_names(item, name) if inspect.ismodule(item) else {}
    return found


def returned_classes() -> dict[str, type]:
    """The classes that users are handed and never name, such as an estimator's result."""
    public = list(public_names().values())
    calls = [*public, *(method for _, method in inspect.getmembers(lk.Result, inspect.isfunction))]
    kinds = (
        call.__annotations__.get("return")
        for call in calls
        if inspect.isfunction(call) and not call.__name__.startswith("_")
    )
    found = {
        kind.__name__: kind
        for kind in kinds
        if inspect.isclass(kind)
        and kind.__module__.startswith("labkit.")
        and not any(kind is item for item in public)
    }
    return dict(sorted(found.items()))


def write_reference(draft: Draft, lessons: Sequence[Lesson]) -> None:
    """Write each name's page, and list them all at the end of docs/reference.md."""
    rows: dict[str, list[str]] = {title: [] for title in [*_GROUPS, _OTHERS, _RETURNED]}
    examples = _examples(lessons)
    for name, item in (public_names() | returned_classes()).items():
        users = [page for page, code in examples.items() if f"{name}(" in code]
        draft.add_source(f"{FOLDER}/{name}.rst", _page(name, item) + _see_also(users))
        summary = " ".join((inspect.getdoc(item) or "").split("\n\n")[0].split())
        rows[_group(name, item)].append(f"| `{name}` | {summary.replace('|', '&#124;')} |\n")
    for title, lines in rows.items():
        table = "| name | what it is |\n|---|---|\n" + "".join(lines)
        draft.add_source("docs/reference.md", f"\n## {title}\n\n{table}")


def _examples(lessons: Sequence[Lesson]) -> dict[str, str]:
    """The text of each method's manual and the code of each lesson, by the name of its page."""
    manuals = sorted((DOCS / "methods").glob("*.md"))
    found = {f"docs/methods/{path.stem}": path.read_text(encoding="utf-8") for path in manuals}
    for lesson in lessons:
        cells = (cell.source for cell in lesson.read().cells if cell.cell_type == "code")
        found[lesson.path.stem] = "\n".join(cells)
    return found


def _see_also(pages: list[str]) -> str:
    links = "".join(f"- :doc:`/{page}`\n" for page in pages)
    return f"\n.. rubric:: See it at work\n\n{links}" if links else ""


def _is_only_returned(name: str) -> bool:
    return name == "lk.Result" or not name.startswith("lk.")


def _group(name: str, item: Any) -> str:
    if _is_only_returned(name):
        return _RETURNED
    module = item.__module__.split(".")[1]
    return next((title for title, modules in _GROUPS.items() if module in modules), _OTHERS)


def _page(name: str, item: Any) -> str:
    # The sidebar would be too long with every name in it, so each page leads back to the index.
    lines = [":orphan:", "", ":doc:`/docs/reference`", "", name, "=" * len(name), ""]
    path = f"labkit.{name.removeprefix('lk.')}"
    if inspect.isfunction(item):
        return "\n".join([*lines, f".. autofunction:: {path}", ""])
    kind = item if inspect.isclass(item) else type(item)
    if _is_only_returned(name) or kind is not item:
        # The brackets hide the arguments of a class that users never call.
        path = f"{kind.__module__}.{kind.__name__}()"
    # What a result or a world inherits is described once, on the page of its base.
    bases = {"lk.Result": lk.Result, "lk.dgp.World": lk.dgp.World}
    bases = {title: base for title, base in bases.items() if base in kind.__mro__[1:]}
    foreign = [base for base in kind.__mro__ if not base.__module__.startswith("labkit.")]
    described = ", ".join(base.__name__ for base in [*bases.values(), *foreign])
    lines.append(f".. autoclass:: {path}")
    if fields := getattr(item, "_fields", ()):
        lines += ["", "It has " + ", ".join(f"`{field}`" for field in fields) + "."]
    else:
        lines += ["   :members:", f"   :inherited-members: {described}"]
    lines += [f"\nIt also has everything that `{title}` has." for title in bases]
    return "\n".join([*lines, ""])


def _as_rst(app: Sphinx, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Our docstrings are written for `help()`. Mark up what they leave to the eye."""
    text = "\n".join(lines)
    # An indented paragraph is a formula.
    text = re.sub(r"^(\S.*(?<!::)\n\n)(?= {2,}\S)", r"\1::\n\n", text, flags=re.MULTILINE)
    # As code, the name of the class that is returned becomes a link.
    text = re.sub(r"^(Returns\n-+\n)([\w.]+)$", r"\1`\2`", text, flags=re.MULTILINE)
    lines[:] = text.split("\n")


def setup(app: Sphinx) -> None:
    # Before napoleon, whose priority is 500.
    app.connect("autodoc-process-docstring", _as_rst, priority=400)
