"""Every panel in the real JupyterLab, on a laptop's screen. One kernel serves them all.

Set LABKIT_SCREENSHOTS to a folder to keep a picture of each state that is measured.
"""

import os
import time
from contextlib import contextmanager
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook
from playwright.sync_api import expect

import labkit as lk
from labkit.course.lesson import find_lessons
from tests.browser.jupyterlab import (
    LAPTOP,
    WAIT,
    close_notebook,
    move_a_control_and_see_the_picture_change,
    run_notebook,
)
from tests.commands import ROOT
from tests.panels.catalogue import CALLS

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("browser")]
TALLEST = 620
NAME = "panels.ipynb"
# Whatever has more in it than it shows.
CLIPPED = """panel => [panel, ...panel.querySelectorAll(
    '.widget-label, .widget-button, .widget-checkbox, .widget-html-content, [role=status]'
)].filter(e => e.scrollWidth > e.clientWidth + 1
    || (e.role === 'status' && e.scrollHeight > e.clientHeight + 1)).map(e => e.innerText)"""


@pytest.fixture(scope="module")
def notebook(page, home):
    imports = f"import sys\nsys.path.insert(0, {str(ROOT)!r})\nimport labkit as lk"
    cells = [new_code_cell(imports), new_code_cell("")]
    scratch = new_notebook(cells=cells, metadata=find_lessons()[0].read().metadata)
    nbformat.write(scratch, home / "labkit-course" / NAME)
    yield run_notebook(page, NAME)
    close_notebook(page)


def show(notebook, call):
    """Run the call in the notebook's second cell, and return the panel's element."""
    notebook.page.evaluate(
        """async source => {
            const cells = jupyterapp.shell.currentWidget.content
            cells.activeCellIndex = 1
            cells.activeCell.model.sharedModel.setSource(source)
            await jupyterapp.commands.execute('notebook:run-cell')
        }""",
        call,
    )
    panel = notebook.locator(".labkit-panel")
    expect(panel.locator("img")).not_to_have_js_property("naturalWidth", 0, timeout=WAIT)
    expect(button(panel, "Set the controls")).to_be_visible(timeout=WAIT)
    return panel


def button(panel, name):
    return panel.get_by_role("button", name=name, exact=True)


def wait_until_suggested(panel, name):
    """The tour colours its next button last, so the picture and the sentences have come by then."""
    expect(panel.locator(".labkit-tour .mod-primary")).to_have_text([name], timeout=WAIT)


def photograph(element, name):
    if folder := os.environ.get("LABKIT_SCREENSHOTS"):
        element.screenshot(path=Path(folder, f"{name}.png"))


@contextmanager
def half_the_width(page):
    page.evaluate("jupyterapp.shell.collapseLeft()")
    page.set_viewport_size({"width": 600, "height": 1100})
    yield
    page.set_viewport_size(LAPTOP)
    page.evaluate("jupyterapp.shell.expandLeft()")


@pytest.mark.parametrize("name", CALLS)
def test_the_panel_fits_a_laptop_at_every_step_of_its_tour(name, notebook):
    panel, heights = show(notebook, CALLS[name]), []

    def measure():
        heights.append(panel.bounding_box()["height"])
        assert panel.evaluate(CLIPPED) == []

    def shown():
        return panel.locator("img").get_attribute("src"), panel.get_by_role("status").inner_text()

    photograph(panel, name)
    steps = int(panel.locator(".labkit-step").inner_text().split(":")[0].split()[-1])
    for step in range(1, steps + 1):
        expect(panel.locator(".labkit-step")).to_contain_text(f"Step {step} of", timeout=WAIT)
        wait_until_suggested(panel, "Set the controls")
        expect(panel.locator(".labkit-explanation")).to_have_count(0)
        measure()
        asked = shown()
        button(panel, "Set the controls").click()
        wait_until_suggested(panel, "Explain")
        assert shown() != asked
        button(panel, "Explain").click()
        expect(panel.locator(".labkit-explanation")).to_be_visible(timeout=WAIT)
        photograph(panel, f"{name}-{step}")
        measure()
        if step < steps:
            button(panel, "Next").click()
    print(f"{name}: {min(heights):.0f} to {max(heights):.0f} pixels high")
    assert max(heights) <= TALLEST
    assert "_" not in panel.locator(".labkit-side").inner_text()

    with half_the_width(notebook.page):
        expect(panel.locator(".labkit-body")).to_have_css("flex-direction", "column")
        photograph(panel, f"{name}-narrow")
        assert panel.evaluate(CLIPPED) == []
        assert 400 < panel.locator("img").bounding_box()["width"] <= panel.bounding_box()["width"]


def test_a_slider_is_dragged_and_the_saved_picture_stays_hidden(notebook):
    show(notebook, CALLS["selection"])
    move_a_control_and_see_the_picture_change(notebook)
    expect(notebook.locator(".labkit-saved")).to_be_hidden()


def test_a_screen_reader_finds_the_picture_and_each_slider_by_name(notebook):
    panel, twin = show(notebook, CALLS["selection"]), lk.panels.selection()
    expect(panel.locator("img")).to_have_attribute("alt", twin.figure.alt)
    labels = panel.locator(".widget-slider .widget-label").all_text_contents()
    assert len(labels) == panel.get_by_role("slider").count() > 0
    for label in labels:
        expect(panel.get_by_role("slider", name=label, exact=True)).to_have_count(1)

    panel = show(notebook, CALLS["own_data"])
    opening = panel.locator("img").get_attribute("alt")
    panel.get_by_role("button", name="3. Checks").click()
    expect(panel.locator("img")).not_to_have_attribute("alt", opening, timeout=WAIT)


def test_the_keyboard_alone_moves_a_slider_and_walks_the_tour(notebook):
    panel, keys = show(notebook, CALLS["selection"]), notebook.page.keyboard
    status = panel.get_by_role("status")
    opening = status.inner_text()
    panel.locator(".noUi-handle").first.focus()
    keys.press("ArrowRight")
    expect(status).not_to_have_text(opening, use_inner_text=True, timeout=WAIT)
    for label in ("Set the controls", "Explain", "Next"):
        for _ in range(25):
            keys.press("Tab")
            if notebook.page.evaluate("document.activeElement.innerText").strip() == label:
                break
        expect(button(panel, label)).to_be_focused()
        wait_until_suggested(panel, label)
        keys.press("Enter")
    expect(panel.locator(".labkit-step")).to_contain_text("Step 2 of", timeout=WAIT)


def test_run_shows_its_progress_before_the_work_is_done(notebook):
    panel = show(notebook, CALLS["intersection"])
    bar = panel.locator(".labkit-progress")
    expect(bar).to_be_hidden()
    button(panel, "Run").click()
    start = time.monotonic()
    notebook.page.wait_for_function(
        "bar => getComputedStyle(bar).visibility === 'visible'", arg=bar.element_handle()
    )
    print(f"progress after {time.monotonic() - start:.2f} s")
    expect(panel.get_by_role("status")).to_have_text("Running…")
    expect(bar).to_be_hidden(timeout=WAIT)


def test_the_dark_theme_gives_light_words_and_a_dark_picture(notebook):
    change = "theme => jupyterapp.commands.execute('apputils:change-theme', {theme})"
    panel, page = show(notebook, CALLS["strata"]), notebook.page
    page.evaluate(change, "JupyterLab Dark")
    try:
        expect(page.locator("body")).to_have_attribute("data-jp-theme-light", "false", timeout=WAIT)
        expect(page.locator("#jupyterlab-splash")).to_have_count(0, timeout=WAIT)
        for part in (".widget-label", "[role=status]", ".labkit-question"):
            expect(panel.locator(part).first).to_have_css("color", "rgb(255, 255, 255)")
        expect(panel.locator("img")).not_to_have_css("filter", "none")
        for name, call in CALLS.items() if os.environ.get("LABKIT_SCREENSHOTS") else ():
            photograph(show(notebook, call), f"{name}-dark")
    finally:
        page.evaluate(change, "JupyterLab Light")
        expect(page.locator("body")).to_have_attribute("data-jp-theme-light", "true", timeout=WAIT)
        expect(page.locator("#jupyterlab-splash")).to_have_count(0, timeout=WAIT)


@pytest.mark.parametrize("trusted", [True, False], ids=["ones_own", "someone_elses"])
def test_a_saved_notebook_shows_the_picture_and_says_to_run_the_cell(notebook, home, trusted):
    page, folder = notebook.page, home / "labkit-course"
    show(notebook, CALLS["trimming"])
    page.evaluate("jupyterapp.shell.currentWidget.context.save()")
    saved = nbformat.read(folder / NAME, 4)
    if not trusted:
        # Jupyter trusts only the contents that it has signed.
        saved.cells[0].source = "# Changed elsewhere."
    copy = f"reopened-{trusted}.ipynb"
    nbformat.write(saved, folder / copy)
    opening = "async path => { await jupyterapp.commands.execute('docmanager:open', {path}) }"
    # The live panel's style rule would hide its own still, so it must leave the page first.
    page.evaluate("jupyterapp.commands.execute('notebook:clear-all-cell-outputs')")
    page.evaluate(opening, copy)
    reopened = page.locator("#" + page.evaluate("jupyterapp.shell.currentWidget.id"))
    try:
        expect(reopened.get_by_text("Run the cell")).to_be_visible(timeout=WAIT)
        expect(reopened.locator(".jp-OutputArea img")).to_be_visible()
        expect(reopened.get_by_text("Trimming 2")).to_be_visible()
        if trusted:
            reopened.get_by_text("model not found").wait_for(state="attached")
        photograph(reopened, f"reopened-{trusted}")
        assert "widget" not in reopened.inner_text()
    finally:
        close_notebook(page)
        page.evaluate(opening, NAME)
