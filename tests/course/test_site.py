"""The export. Sphinx runs once, on a student's copy of lesson 00 and a lesson of her own."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import redirect_stdout
from functools import cache
from io import StringIO
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from playwright.sync_api import expect, sync_playwright

import labkit as lk
from labkit.cli import main
from labkit.course import site as site_package
from labkit.course.exercise import exercises_of
from labkit.course.lesson import Lesson, find_lessons
from labkit.course.manifest import Manifest
from labkit.course.site import export
from labkit.course.site.delivery import RECORD, deliver
from labkit.course.site.draft import Draft
from labkit.course.site.lessons import write_lesson as write_page
from labkit.course.site.mathml import mathml
from labkit.course.site.reference import public_names, returned_classes
from labkit.course.site.repository import Repository
from labkit.panels._photographs import photographs
from labkit.panels._tour import read_tour
from tests.browser.jupyterlab import LAPTOP, WAIT, require_chromium
from tests.commands import ROOT

# One worker takes them all, so the site is built once.
pytestmark = pytest.mark.xdist_group("site")
FIRST = find_lessons()[0]
PAGE = f"{FIRST.path.stem}.html"
PHONE = {"width": 375, "height": 667}
OWN_PROSE = r"""# 20. A & B <i

See [lesson 01](01_heckman.ipynb) and [the exercise](00_whose_wages.ipynb#Exercise-00.1).
It costs \$5 or \$6, which is $\nosuch x$. ![My sketch](sketch.png)"""
OWN_CODE = [
    "open('mine.csv').read()",
    r"print('1%\r<100%>')",
    "import warnings\nwarnings.warn('Poor overlap.')",
    "import ipywidgets\nipywidgets.IntProgress()",
]


def parsed(html):
    return BeautifulSoup(html, "html.parser")


@cache
def read(path):
    return parsed(path.read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    home = tmp_path_factory.mktemp("export")
    copy, folder = home / "my course", home / "site"
    copy.mkdir()
    shutil.copy(FIRST.path, copy)
    shutil.copy(ROOT / "docs/images/strata.png", copy / "sketch.png")
    (copy / "mine.csv").write_text("my data")
    cells = [new_markdown_cell(OWN_PROSE), *map(new_code_cell, OWN_CODE)]
    nbformat.write(new_notebook(cells=cells), copy / "20_my own.ipynb")
    flags = ["--source", str(copy), "--repository", "https://github.com/owner/course"]
    with redirect_stdout(StringIO()) as said:
        assert main(["export", str(folder), *flags]) == 0
    (home / "said").write_text(said.getvalue(), encoding="utf-8")
    return folder


@pytest.mark.slow
def test_the_only_warning_is_of_the_students_own_mathematics(site):
    lines = (site.parent / "said").read_text(encoding="utf-8").splitlines()
    (warning,) = (line for line in lines if not line.startswith(("Running", "Writing", "Open")))
    assert warning.startswith("20_my own.ipynb")
    assert warning.endswith(r"left as LaTeX: \nosuch x")


@pytest.mark.slow
def test_no_link_is_broken_and_nothing_is_loaded_from_the_network(site):
    anchors = cache(lambda path: {"", *(one["id"] for one in read(path).find_all(id=True))})
    faults = []
    for path in site.rglob("*.html"):
        for element in read(path).find_all(["a", "link", "img", "script", "iframe"]):
            address = urlsplit(element.get("href") or element.get("src") or "")
            target = (path.parent / unquote(address.path)).resolve() if address.path else path
            if address.scheme or address.netloc:
                sound = element.name == "a" or address.scheme == "data"
            else:
                sound = target.is_file() and (
                    not address.fragment or unquote(address.fragment) in anchors(target)
                )
            faults += [] if sound else [f"{path.name}: {address.geturl()}"]
    assert faults == []


@pytest.mark.slow
def test_every_page_of_the_manual_is_in_the_sidebar_and_every_name_has_a_page(site):
    listed = {link["href"] for link in read(site / "index.html").select(".sidebar-tree a")}
    manual = [*ROOT.glob("docs/**/*.md"), *ROOT.glob("data/*.md")]
    assert listed >= {path.relative_to(ROOT).with_suffix(".html").as_posix() for path in manual}
    assert listed >= {PAGE, "glossary.html", "reading.html"}
    index = {link["href"] for link in read(site / "docs/reference.html").select("article a")}
    for name in public_names() | returned_classes():
        assert f"../api/{name}.html" in index
        assert read(site / f"api/{name}.html").select_one("dl.py > dd").text.strip(), name
    assert "marginal_effects" in read(site / "api/HeckmanResult.html").article.text
    assert "to_latex" in read(site / "api/lk.Result.html").article.text
    bounds = read(site / "api/lk.lee_bounds.html").article
    assert bounds.pre.text.startswith("q = P(S = 1 | D = 0)")
    assert bounds.select("a[href='LeeResult.html']")
    assert bounds.select("a[href='../docs/methods/bounds.html']")
    assert read(site / "api/lk.naive.html").article.select(f"a[href='../{PAGE}']")


@pytest.mark.slow
def test_a_lesson_has_its_mathematics_captions_solutions_and_buttons(site):
    page = read(site / PAGE).article
    assert page.select("math") and page.select("figure .labkit-caption")
    assert all(picture["alt"].strip() for picture in page.select("img"))
    assert [one.summary.text for one in page.select("details.solution")] == [
        f"Solution to exercise {label}" for label in exercises_of("00")
    ]
    download, binder, colab, notes = (link["href"] for link in page.select(".buttons a"))
    assert (site / download).read_bytes() == FIRST.path.read_bytes()
    assert read_tour("selection")[0].title in read(site / notes).article.text
    assert read(site / notes).article.select(f"a[href='../../{PAGE}']")
    assert page.select("a[href^='docs/findings.html#'] > .labkit-code")
    assert "Replace None" not in page.text
    assert binder.startswith("https://mybinder.org/v2/gh/owner/course/HEAD?")
    assert colab.endswith(f"/github/owner/course/blob/HEAD/notebooks/{FIRST.path.name}")


@pytest.mark.slow
def test_a_students_lesson_runs_beside_its_files_and_its_text_stays_text(site):
    page = read(site / "20_my own.html").article.section
    assert [one.text.strip() for one in page.select(".cell_output .output")] == [
        "'my data'",
        "<100%>",
        "UserWarning: Poor overlap.",
    ]
    assert [link.text for link in page.p.select("a[href*='00_'], a[href*='01_']")] == [
        "the exercise"
    ]
    assert "See lesson 01 and" in page.p.text and "$5 or $6" in page.p.text
    assert page.select_one(".unrendered").text == r"\nosuch x"
    assert page.find("img", alt="My sketch")["src"].startswith("data:image/png;base64,iVBOR")
    assert read(site / "index.html").select(".lessons a")[-1].text == "A & B <i"


def in_browser(visit, **options):
    """Visit pages with no network, and return what they asked of it and their errors."""
    chromium, faults = require_chromium(), []

    def browse():
        with sync_playwright() as driver:
            page = driver.chromium.launch(executable_path=chromium).new_page(
                offline=True, **options
            )
            page.set_default_timeout(WAIT)
            page.on("pageerror", faults.append)
            page.on("requestfailed", lambda asked: asked.url[:4] == "http" and faults.append(asked))
            visit(page)

    # In a thread of its own, since the tests of JupyterLab may keep a driver open in this one.
    with ThreadPoolExecutor(1) as pool:
        pool.submit(browse).result()
    return faults


@pytest.mark.slow
def test_a_reader_searches_follows_a_glossary_link_and_takes_a_tour_offline(site):
    def visit(page):
        page.goto((site / "index.html").as_uri())
        expect(page.locator(".offers figcaption")).to_be_in_viewport(ratio=1)
        page.get_by_placeholder("Search").fill("collider")
        page.keyboard.press("Enter")
        page.locator("ul.search").get_by_role("link", name=FIRST.title).first.click()

        page.locator("article").get_by_role("link", name="collider", exact=True).first.click()
        page.wait_for_url("**/glossary.html#collider")
        expect(page.locator("#collider h3")).to_be_in_viewport(timeout=WAIT)
        page.go_back()

        tour, pictures = page.locator(".tour").first, set()
        for step in read_tour("selection"):
            shown = tour.locator(".tour-step:visible")
            expect(shown).to_contain_text(step.question)
            expect(shown.locator(".tour-explanation")).to_be_hidden()
            shown.get_by_text("See what happens").click()
            expect(shown.get_by_text(step.explanation)).to_be_visible()
            after = shown.locator(".tour-answer img")
            after.scroll_into_view_if_needed()
            assert after.evaluate("image => image.decode().then(() => image.naturalWidth)") > 0
            pictures.add(after.get_attribute("src"))
            tour.get_by_role("button").last.click()
        assert len(pictures) == len(read_tour("selection"))
        expect(tour.get_by_text("Step 1 of")).to_be_visible()

    assert in_browser(visit, viewport=LAPTOP) == []


@pytest.mark.slow
def test_a_search_leads_first_to_the_entry_that_has_those_words(site):
    firsts = {
        "Lee bounds": "glossary.html#lee-bounds",
        "inverse Mills": "glossary.html#inverse-mills-ratio",
        "weak_instruments": "docs/findings.html#weak-instruments",
        "nested_ipw": "api/lk.nested_ipw.html#labkit.nested_ipw",
    }

    def visit(page):
        page.goto((site / "search.html").as_uri())
        for words, first in firsts.items():
            page.get_by_label("Words to find").fill(words)
            with page.expect_navigation():
                page.keyboard.press("Enter")
            expect(page.locator("ul.search a").first).to_have_attribute("href", first, timeout=WAIT)

    assert in_browser(visit, viewport=PHONE) == []


@pytest.mark.slow
def test_a_phone_without_scripts_shows_every_step_and_unfolds_a_solution(site):
    def visit(page):
        page.goto((site / "docs/which_method.html").as_uri())
        assert page.locator("table.sentences").first.bounding_box()["width"] < PHONE["width"]
        for name in ["index.html", "api/lk.heckman.html", "glossary.html", PAGE]:
            page.goto((site / name).as_uri())
            assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], name
        expect(page.locator(".tour-step:visible")).to_have_count(len(read_tour("selection")))
        solution = page.locator(".solution").first
        expect(solution.locator("pre")).to_be_hidden()
        solution.locator("summary").press("Enter")
        expect(solution.locator("pre")).to_be_visible()

    assert in_browser(visit, viewport=PHONE, java_script_enabled=False) == []


@pytest.mark.slow
def test_a_lesson_that_fails_leaves_the_earlier_site_as_it_was(site, write_lesson):
    before = (site / "index.html").read_bytes(), (site / RECORD).read_bytes()
    with pytest.raises(lk.EstimationError, match=r"(?s)00_a\.ipynb did not run.*ZeroDivision"):
        export(site, [write_lesson("00_a", "# Bad", "1 / 0")], print)
    assert ((site / "index.html").read_bytes(), (site / RECORD).read_bytes()) == before


def test_someone_elses_page_stops_the_export_before_a_lesson_runs(write_lesson, tmp_path):
    (tmp_path / "index.html").write_text("my home page")
    with pytest.raises(lk.InputError, match="not from an earlier export"):
        export(tmp_path, [write_lesson("00_a", "# A", "1 / 0")], print)
    assert (tmp_path / "index.html").read_text() == "my home page"


def files_in(folder, **texts):
    """Write these files, and return the text of every file in the folder that is not hidden."""
    folder.mkdir(exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(text)
    return {path.name: path.read_text() for path in folder.glob("[!.]*")}


def test_an_export_replaces_and_removes_only_its_own_files(tmp_path):
    first, second, folder = (tmp_path / name for name in ("first", "second", "site"))
    files_in(folder, mine="mine", page='<meta name="generator" content="labkit"> with no record')
    files_in(first, page="1", style="1", dropped="1", edited="1")
    deliver(first, folder)
    before = files_in(folder, edited="my edit")
    files_in(second, page="2", style="2", mine="2")
    with pytest.raises(lk.InputError, match="mine is not from an earlier export"):
        deliver(second, folder)
    assert files_in(folder) == before
    (second / "mine").unlink()
    deliver(second, folder)
    assert files_in(folder) == {"mine": "mine", "page": "2", "style": "2", "edited": "my edit"}


@pytest.mark.parametrize("solutions", [True, False])
def test_a_copy_without_solutions_has_none_and_no_notes(
    solutions, write_lesson, tmp_path, monkeypatch
):
    lesson, sources = write_lesson("00_a", "# A", 'lk.check("00.1", answer)'), tmp_path / "sources"
    Manifest(solutions=solutions).write(lesson.path.parent)
    monkeypatch.setattr(site_package, "run_with_tours", Lesson.read)
    monkeypatch.setattr(
        site_package, "build", lambda draft: [shutil.copytree(draft.sources, sources)]
    )
    export(tmp_path / "site", [lesson], print)
    assert ("Solution to exercise" in (sources / "00_a.ipynb").read_text("utf-8")) == solutions
    assert (sources / "docs/teaching/lesson_00.md").exists() == solutions
    assert "Binder" not in (sources / "00_a.ipynb").read_text("utf-8")


def test_a_solved_lesson_does_not_get_its_solution_twice(write_lesson, tmp_path):
    lesson = write_lesson("00_a", "**Solution.**\n\nDivide.", 'lk.check("00.1", answer)')
    write_page(Draft(tmp_path), lesson, lesson.read())
    cells = json.loads((tmp_path / "sources/00_a.ipynb").read_text("utf-8"))["cells"]
    assert cells[-1]["cell_type"] == "code"


def test_a_tour_is_photographed_as_text_and_leaves_the_panel_as_it_was(write_lesson, tmp_path):
    panel = lk.panels.selection()
    panel.tour = panel.tour[1:2]
    panel.show({"rho": -0.5})
    message, (data, metadata) = panel.message, panel._repr_mimebundle_()
    metadata["photographs"] = photographs(panel)
    assert (panel.controls["rho"].value, panel.message) == (-0.5, message)

    metadata["tour"][0]["question"] = "Is <b> $1 or $2?"
    lesson, output = write_lesson("00_a"), new_output("display_data", data, metadata=metadata)
    write_page(Draft(tmp_path), lesson, new_notebook(cells=[new_code_cell("p", outputs=[output])]))
    page = parsed(
        Lesson(tmp_path / "sources/00_a.ipynb").read().cells[-1].outputs[0].data["text/html"]
    )
    assert len({picture["src"] for picture in page("img")}) == 3
    assert page.select_one("[role=status]").get_text(" ") == message
    assert page.select_one(".tour-question").text == "Predict. Is <b> $1 or $2?"
    assert [change.b.text for change in page.select(".tour-changes li")] == ["on"]


def test_a_tour_that_opens_on_a_files_rows_does_not_show_the_answer_behind_them():
    panel = lk.panels.own_data()
    panel.tour = panel.tour[:1]
    (step,) = photographs(panel)
    assert "<th>train</th>" in step["before"]["page"] and "page" not in step["after"]
    assert "Lee bounds" not in step["before"]["caption"]


def test_a_lessons_question_and_reading_are_found_in_its_text(write_lesson):
    opening = "A **word**, so? **Is it\nso?**\n\n## Reading\n\n- One\n  more.\n\n- Two.\n\nNext."
    lesson = write_lesson("00_a", opening)
    assert (lesson.question, lesson.reading) == ("Is it so?", "- One\n  more.\n\n- Two.")
    assert all(lesson.question and lesson.reading for lesson in find_lessons())


@pytest.mark.parametrize(
    ("address", "version"),
    [
        ("https://github.com/a-b/c.d", "HEAD"),
        ("https://github.com/a-b/c.d.git", "HEAD"),
        ("git@github.com:a-b/c.d.git", "HEAD"),
        ("https://github.com/a-b/c.d/tree/term/2027/", "term/2027"),
    ],
)
def test_a_repository_is_known_by_its_address(address, version):
    assert Repository.at(address) == Repository("a-b/c.d", version)


@pytest.mark.parametrize("address", ["labkit", "https://example.org/a/b", "https://github.com/a"])
def test_another_address_is_refused_before_anything_is_written(address, tmp_path, capsys):
    assert main(["export", str(tmp_path / "site"), "--repository", address]) == 1
    assert "https://github.com/OWNER/NAME" in capsys.readouterr().err
    assert not (tmp_path / "site").exists()


def test_mathematics_becomes_mathml_and_its_text_stays_text():
    formula = parsed(mathml(r"\pi_i < \text{<b> 5\%}"))
    assert formula.math.text == "πi<<b>\xa05%"
    assert formula.b is None


def test_a_sign_is_told_from_a_subtraction_and_a_greek_capital_stands_upright():
    formula = parsed(mathml(r"\Phi(-c) - \phi'(c) = -1"))
    assert [sign.get("form") for sign in formula("mo", string="−")] == ["prefix", None, "prefix"]
    assert [letter.text for letter in formula.select("[mathvariant=normal]")] == ["Φ"]
    assert not formula.select("msup")


def test_an_accent_a_prime_and_words_get_the_markup_that_browsers_set_well():
    formula = parsed(mathml(r"\bar X_1' + \hat p - \text{upper} / \log L"))
    assert len(formula.select("mover[accent]")) == 2
    assert formula.select_one("msub + mi").text == "′"
    assert not formula.select("mtext, msubsup")
    assert formula.math.text.endswith("upper/log\N{THIN SPACE}L")


def test_aligned_equations_become_rows():
    formula = parsed(mathml("\\begin{aligned} a &= b \\\\\n&= c \\end{aligned}", "block"))
    assert [row.text for row in formula.select("mtr")] == ["a=b", "=c"]


def test_a_brace_spans_its_term_and_a_tag_stands_apart():
    formula = parsed(mathml(r"\underbrace{a + b}_{c} = 1 \tag{2}", "block"))
    assert formula.select_one("munder > .braced").text == "a+b"
    assert formula.find(string="(2)").parent.previous_sibling.name == "mspace"


@pytest.mark.parametrize("latex", [r"\nosuch x", r"x^", r"\left( x"])
def test_mathematics_that_cannot_be_read_is_not_guessed_at(latex):
    assert mathml(latex) is None
