import re

import pytest

from labkit.cli import main
from labkit.course.lesson import find_lessons
from labkit.course.notes import write_notes
from labkit.panels._tour import read_tour
from labkit.results.escape import as_markdown


def test_every_lesson_gets_its_plan_its_confusions_and_its_tours_answers(tmp_path, capsys):
    assert main(["notes", str(tmp_path), "--no-figures"]) == 0
    toured = {}
    for lesson in find_lessons():
        notes = (tmp_path / f"lesson_{lesson.number}/notes.md").read_text(encoding="utf-8")
        assert notes.startswith(f"# Notes for lesson {lesson.number}: {lesson.title}\n")
        assert "## A plan for the hour" in notes and "## The usual confusions" in notes
        toured[lesson.number] = re.findall(r"## The tour of `lk\.panels\.(\w+)", notes)
        for step in (step for name in toured[lesson.number] for step in read_tour(name)):
            assert as_markdown(step.question) in notes
            assert as_markdown(step.explanation) in notes
    assert all(toured.values())
    assert toured["13"] == ["rif", "copula"]
    assert main(["notes", str(tmp_path), "--no-figures"]) == 1
    assert "not empty" in capsys.readouterr().err


@pytest.mark.slow
def test_each_kind_of_figure_becomes_a_vector_pdf(write_lesson, tmp_path):
    lesson = write_lesson(
        "99_a",
        "# 99. Thirds\n\n## Lines",
        "import pandas as pd\nimport labkit as lk\nfrom labkit.course import show",
        "lk.figure('A bare line.').plot([0, 1]);",
        "show.figure(lk.figure('Nothing.'), 'Notice the caption.')",
        "show.table(pd.DataFrame({'a': [1]}), 'A table is no figure.')",
        "lk.panels.trimming()",
    )
    write_notes(tmp_path / "out", [lesson], print)
    files = sorted((tmp_path / "out/lesson_99").glob("*.pdf"))
    steps = [f"trimming_step_{number}" for number in range(len(read_tour("trimming")) + 1)]
    # The other questions are asked of the opening picture.
    steps += [f"trimming_step_{number}_question" for number in (3, 4)]
    assert {path.stem for path in files} == {"figure_01", "figure_02", *steps}
    for path in files:
        assert path.read_bytes().startswith(b"%PDF")
        assert b"/Subtype /Image" not in path.read_bytes()
    notes = (tmp_path / "out/lesson_99/notes.md").read_text(encoding="utf-8")
    assert "(figure_01.pdf) | Lines | A bare line. |" in notes
    assert "(figure_02.pdf) | Lines | Notice the caption. |" in notes
