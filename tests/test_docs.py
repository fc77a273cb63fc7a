"""Every Python block in the README and the docs runs, top to bottom on each page."""

import re
from urllib.parse import unquote

import matplotlib
import pytest
from matplotlib import pyplot

from tests.commands import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def name(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    text, names = read(page), {"__name__": "__main__"}
    try:
        for block in BLOCK.finditer(text):
            # With the blank lines, a traceback gives the line in the page.
            padded = "\n" * text.count("\n", 0, block.start(1)) + block[1]
            exec(compile(padded, page, "exec"), names)
    finally:
        pyplot.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_to_files(page):
    prose = re.sub(r"```.*?```|`[^`]*`|\$\$.*?\$\$|\$[^$\n]*\$", "", read(page), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!\w+:)([^)#\s]+)[^)]*\)", prose)
    assert [target for target in targets if not (page.parent / unquote(target)).exists()] == []
