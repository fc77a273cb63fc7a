"""Returned problem sets, made up as students and learning platforms would leave them."""

import csv
import json
import shutil
import zipfile
from html import escape
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_output

import labkit as lk
from labkit.cli import main
from labkit.course.exercise import problem_of
from labkit.course.kit import write_problem_sets
from labkit.course.lesson import Lesson, find_lessons
from labkit.course.marking import returns

LABELS = ["00.P", "04.P"]
RELEASED = Path(__file__).with_name("problem_set_7472eec.json")


def right(label, seed):
    return problem_of(label[:2]).key(seed).right


class Work:
    """A student's notebook, which gets the outputs that running its cells would save."""

    def __init__(self, path, seed):
        self.notebook, self.seed = nbformat.read(path, 4), seed

    def cell(self, label):
        return next(cell for cell in self.notebook.cells if f'check("{label}"' in cell.source)

    def code(self, label, code):
        cell = self.cell(label)
        cell.source = cell.source.replace("answer = None", code)
        return self

    def shows(self, label, text):
        self.cell(label).outputs = [new_output("execute_result", {"text/plain": text})]
        return self

    def gives(self, label, value, code="answer = estimate(data)", seed=None):
        verdict = lk.check(label, value, seed=seed or self.seed)
        return self.code(label, code).shows(label, repr(verdict))

    def solves(self, *labels):
        for label in labels or LABELS:
            self.gives(label, right(label, self.seed))
        return self

    def space(self, label):
        ours = {"written_answer": label}
        return next(cell for cell in self.notebook.cells if cell.metadata.get("labkit") == ours)

    def writes(self, label, words):
        self.space(label).source = words
        return self

    def add(self, after, cell):
        self.notebook.cells.insert(self.notebook.cells.index(after) + 1, cell)
        return self

    def save(self, path, encoding="utf-8"):
        path.parent.mkdir(parents=True, exist_ok=True)
        text = json.dumps(self.notebook, ensure_ascii=False, indent=1)
        path.write_text(text, encoding=encoding, newline="\r\n")
        return path


@pytest.fixture(scope="module")
def issued(tmp_path_factory):
    folder = tmp_path_factory.mktemp("issued") / "set"
    write_problem_sets(folder, find_lessons(["00", "04"]), range(1, 31))
    return folder


@pytest.fixture
def work(issued):
    return lambda seed: Work(issued / f"students/seed-{seed}/problem_set.ipynb", seed)


@pytest.fixture
def box(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Path("returned")


def marked(folder, *flags, out="marks.csv"):
    assert main(["mark", str(folder), "--out", out, *map(str, flags)]) == 0
    with open(out, encoding="utf-8-sig", newline="") as file:
        return {row["student"]: row for row in csv.DictReader(file)}


def hand_in_thirty(work, box):
    """Fill the box, and give each student's scores and a word that the notes must have."""
    work(1).solves().writes("00.P", "Only workers are seen.").save(box / "ann/problem_set.ipynb")
    work(1).save(box / "ann/.ipynb_checkpoints/problem_set-checkpoint.ipynb")
    (box / "ann/._problem_set.ipynb").write_bytes(b"\x00\x05\x16\x07")
    work(2).solves("00.P").gives("04.P", (0, 1)).save(box / "bo.ipynb")
    work(3).save(box / "cy/deep/er/mine.IPYNB")
    work(4).solves().save(box / "Di Ng_4401_assignsubmission_file_/problem_set.ipynb")
    work(5).solves("04.P").save(box / "Di Ng_4402_assignsubmission_file_/problem_set.ipynb")
    work(6).solves().save(box / "eveli_LATE_5512_99120_problem_set-1.ipynb")
    work(7).solves().save(box / "Set 1_fay7_attempt_2026-03-01-10-00-00_problem_set.ipynb")
    (box / "Set 1_fay7_attempt_2026-03-01-10-00-00.txt").write_text("Name: Fay")
    work(8).solves().save(box / "81-22 - Gil Oz - Mar 1, 2026 1001 AM/problem_set.ipynb")
    work(9).solves().save(box / "hal.ipynb", "utf-8-sig")
    work(10).solves().save(box / "ida.ipynb.txt", "utf-16")
    work(11).solves().writes("00.P", "A naïve gap.").save(box / "Jose\u0301.ipynb", "cp1252")
    with zipfile.ZipFile(box / "kim.zip", "w") as archive:
        archive.write(work(12).solves().save(Path("kim.ipynb")), "seed-12/problem_set.ipynb")
        archive.writestr("__MACOSX/seed-12/._problem_set.ipynb", b"\x00\x05")
    cut = work(13).solves().save(box / "lou.ipynb")
    cut.write_bytes(cut.read_bytes()[:900])
    (box / "max.ipynb").touch()
    (box / "ned").mkdir()
    (box / "oli.pdf").write_bytes(b"%PDF")
    work(17).solves().save(box / "pam.ipynb")
    work(17).solves("00.P").save(box / "pam (1).ipynb")
    work(18).solves().save(box / "quin.ipynb")
    work(18).solves().save(box / "rae.ipynb")
    forged = repr(lk.check("00.P", 9, seed=20)).replace("needs another try", "is right")
    work(20).code("00.P", "answer = guess()").shows("00.P", forged).save(box / "sam.ipynb")
    bare = work(21).code("00.P", "answer = guess()").shows("00.P", "Exercise 00.P is right.")
    bare.save(box / "tia.ipynb")
    work(22).gives("00.P", right("00.P", 22), code="answer = 9").save(box / "uma.ipynb")
    work(23).gives("00.P", right("00.P", 1), seed=1).save(box / "val.ipynb")
    typed = tuple(round(float(end), 3) for end in right("04.P", 24))
    work(24).code("04.P", f"answer = {typed}").save(box / "wes.ipynb")
    work(25).code("00.P", "open('ran', 'w')\nanswer = data.y.mean()").save(box / "xi.ipynb")
    failed = work(26).solves("04.P").code("00.P", "answer = men")
    failed.cell("00.P").outputs = [new_output("error", ename="NameError", evalue="", traceback=[])]
    failed.save(box / "yan.ipynb")
    shorter = work(27).solves("00.P")
    del shorter.notebook.cells[-4:]
    shorter.save(box / "zed.ipynb")
    work(28).solves().writes("04.P", "- <script>alert(1)</script>").save(box / "=1+1.ipynb")
    work(29).solves().save(box / "007.ipynb")
    shutil.copy(find_lessons()[0].path, box / "abe.ipynb")
    for debris in (".DS_Store", "Thumbs.db", "index.html", "00.csv", "__MACOSX/._bo.ipynb"):
        (box / debris).parent.mkdir(exist_ok=True)
        (box / debris).write_bytes(b"\x00")
    return {
        "ann": ("1", "1", ""),
        "bo": ("1", "0", ""),
        "cy": ("0", "0", ""),
        "Di Ng (4401)": ("1", "1", ""),
        "Di Ng (4402)": ("0", "1", ""),
        "eveli": ("1", "1", ""),
        "fay7": ("1", "1", ""),
        "Gil Oz": ("1", "1", ""),
        "hal": ("1", "1", ""),
        "ida": ("1", "1", ""),
        "José": ("1", "1", "not UTF-8"),
        "kim": ("1", "1", ""),
        "lou": ("", "", "Damaged: lou.ipynb"),
        "max": ("", "", "it is empty"),
        "ned": ("", "", "Missing"),
        "oli": ("", "", "only 'oli.pdf'"),
        "pam": ("1", "1", "Duplicate: pam.ipynb is marked, and not 'pam (1).ipynb'"),
        "quin": ("1", "1", "also used by 'rae'"),
        "rae": ("1", "1", "also used by 'quin'"),
        "sam": ("0", "0", "the key disagrees"),
        "tia": ("", "0", "does not show the answer"),
        "uma": ("0", "0", "changed after its check ran"),
        "val": ("0", "0", "checked with seed 1"),
        "wes": ("0", "1", ""),
        "xi": ("", "0", "no saved verdict"),
        "yan": ("0", "1", "NameError"),
        "zed": ("1", "0", "04.P is not in the notebook"),
        "'=1+1": ("1", "1", ""),
        "007": ("1", "1", ""),
        "abe": ("", "", "no problem set, only 'abe.ipynb'"),
    }


def test_a_class_of_thirty_is_marked_with_the_key_and_without(work, box, issued, capsys):
    expected = hand_in_thirty(work, box)
    rows = marked(box)
    printed = capsys.readouterr().out
    assert len(expected) == 30
    assert rows.keys() == expected.keys()
    for student, (*points, note) in expected.items():
        row = rows[student]
        assert [row[label] for label in LABELS] == points, student
        assert row["total"] == (str(points.count("1")) if any(points) else ""), student
        assert note in row["notes"] and bool(note) == bool(row["notes"]), student
        assert note in printed
    assert "Marked 25 of 30 students." in printed
    assert not list(Path().rglob("ran"))
    assert rows["bo"]["04.P answer"] == "[0, 1]"
    assert rows["José"]["00.P written"] == "A naïve gap."
    assert rows["cy"]["00.P written"] == ""
    assert rows["'=1+1"]["04.P written"].startswith("'- ")
    page = Path("marks_written.html").read_text(encoding="utf-8")
    assert "Only workers are seen." in page
    assert escape(problem_of("04").judgement.answer) in page
    assert "&lt;script&gt;" in page and "<script>" not in page
    assert "<code>y</code>" in page and "`" not in page
    counts = [[row[0] for row in expected.values()].count(points) for points in "10"]
    assert f"00.P</a><td>{counts[0]}<td>{counts[1]}<td>2<td>2\n" in page

    keyed = marked(box, "--key", issued / "key/answers.csv", out="keyed.csv")
    assert {student: keyed[student] for student in rows} == rows
    assert keyed.keys() - rows.keys() == {f"seed-{seed}" for seed in (13, 14, 15, 16, 19, 30)}
    assert "Marked 25 of 30 students.\nNo notebook was found for 6 seeds" in capsys.readouterr().out
    assert "'lou'" in keyed["seed-13"]["notes"]


@pytest.mark.parametrize(
    ("code", "points"),
    [
        ("answer = None\nanswer = estimate(data)", "1"),
        ("answer = 0\nanswer += estimate(data)", "1"),
        ("answer = [0]\nanswer[0] = estimate(data)", "1"),
        ("answer = None\nfor part in parts:\n    answer = part", "1"),
        ("answer = 0\nanswer, error = estimate(data)", "1"),
        ("%time fit = estimate(data)\nanswer = fit.gap  # answer = 3", "1"),
        ("answer = estimate(data)\nanswer = None", "0"),
        ("answer = estimate(data)\nanswer = 'unsure'", "0"),
    ],
)
def test_a_constant_in_the_code_counts_only_if_it_reaches_the_check(code, points, work, box):
    work(1).gives("00.P", right("00.P", 1), code=code).save(box / "ann.ipynb")
    assert marked(box)["ann"]["00.P"] == points


@pytest.mark.parametrize(("last_is_right", "points"), [(True, "1"), (False, "0")])
def test_of_several_checks_the_last_is_marked(last_is_right, points, work, box):
    one, guesses = work(1), [float(right("00.P", 1)), 9]
    for guess in guesses if last_is_right else guesses[::-1]:
        one.add(one.cell("00.P"), new_code_cell(f"lk.check('0.p', {guess}, seed=1)"))
    one.save(box / "ann.ipynb")
    assert marked(box)["ann"]["00.P"] == points


def test_a_note_on_several_questions_is_said_once(work, box):
    work(1).code("00.P", "answer = f()").code("04.P", "answer = g()").save(box / "ann.ipynb")
    note = "Each of 00.P, 04.P has code but no saved verdict on it, so run it."
    assert marked(box)["ann"]["notes"] == note


def test_words_are_gathered_wherever_they_stand_under_the_problem(work, box):
    one = work(1).writes("00.P", "First.")
    one.add(one.space("00.P"), new_markdown_cell("Second."))
    one.notebook.cells[-2].source += "\n\nUnder the question."
    for cell in one.notebook.cells:
        cell.metadata.clear()  # Some editors drop it.
    one.save(box / "ann.ipynb")
    row = marked(box)["ann"]
    assert [row["00.P written"], row["04.P written"]] == [
        "First.\n\nSecond.",
        "Under the question.",
    ]


def test_a_set_from_release_7472eec_is_marked_as_far_as_its_cells_allow(box):
    def old(name, code, text):
        Work(RELEASED, 1).code("00.P", code).shows("00.P", text).save(box / f"{name}.ipynb")

    old("computed", "answer = estimate(data)", "Exercise 00.P is right.")
    old("wrong", "answer = estimate(data)", "Exercise 00.P needs another try. Think.")
    old("typed", "answer = -0.3716", "Exercise 00.P is right.")
    old("forged", "answer = 0.5", "Exercise 00.P is right.")
    Work(RELEASED, 1).solves().save(box / "upgraded.ipynb")
    rows = marked(box)
    scores = {student: row["00.P"] for student, row in rows.items()}
    assert scores == {"computed": "1", "wrong": "0", "typed": "1", "forged": "0", "upgraded": "1"}
    assert [student for student, row in rows.items() if "on trust" in row["notes"]] == ["computed"]
    page = Path("marks_written.html").read_text(encoding="utf-8")
    assert "asked for no written answer" in page and "A good answer" not in page


def test_the_key_file_rules_when_the_seed_would_now_draw_other_data(work, box):
    work(1).gives("00.P", 5.0).save(box / "ann.ipynb")
    work(2).solves().save(box / "bo.ipynb")
    Path("key.csv").write_text("seed,problem,answer,tolerance\n1,00.P,5.0004,0.001\n")
    rows = marked(box, "--key", "key.csv")
    assert rows["ann"]["00.P"] == "1"
    assert "Seed 2 was not handed out" in rows["bo"]["notes"]


def test_the_folder_that_was_handed_out_can_be_marked_in_place(work, box, issued):
    shutil.copytree(issued, box)
    work(2).solves().save(box / "students/seed-2/problem_set.ipynb")
    work(2).solves().save(box / "students/seed-3/problem_set.ipynb")
    shutil.rmtree(box / "students/seed-4")
    rows = marked(box)
    assert [rows[f"seed-{seed}"]["total"] for seed in (1, 2, 3, 4)] == ["0", "2", "2", ""]
    assert len(rows) == 30
    assert "not that of its name" in rows["seed-3"]["notes"]


def test_numbered_downloads_of_the_same_name_are_different_students(work, box):
    work(1).save(box / "problem_set.ipynb")
    work(2).save(box / "problem_set (1).ipynb")
    assert [row["seed"] for row in marked(box).values()] == ["1", "2"]


@pytest.mark.parametrize(
    "content",
    [b"[]", b'{"cells": 3}', b'{"cells": [{}]}', b"<html>", b"\x00\x01\x02" * 9, b"[" * 9000],
    ids=range(6),
)
@pytest.mark.parametrize("suffix", ["ipynb", "zip"])
def test_any_damage_is_named(content, suffix, box):
    box.mkdir()
    (box / f"ann.{suffix}").write_bytes(content)
    assert marked(box)["ann"]["notes"].startswith(f"Damaged: ann.{suffix}")


def test_a_huge_notebook_is_not_read(work, box, monkeypatch):
    monkeypatch.setattr(returns, "MOST_BYTES", 100)
    work(1).save(box / "ann.ipynb")
    assert "larger than" in marked(box)["ann"]["notes"]


def test_marks_that_the_instructor_added_are_never_replaced(work, box, capsys):
    work(1).save(box / "ann.ipynb")
    out = box / "marks.csv"
    assert marked(box, out=str(out)) == marked(box, out=str(out))
    out.write_text("my own marks")
    assert main(["mark", str(box), "--out", str(out)]) == 1
    assert "nothing was written" in capsys.readouterr().err
    assert out.read_text() == "my own marks"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("nowhere", "not a folder"),
        ("all.zip", "Unpack it"),
        ("returned", "holds no notebooks"),
        ("returned --out marks.xlsx", "must end in .csv"),
        ("returned --key all.zip", "is not the key"),
        ("returned --key none.csv", "cannot use none.csv"),
    ],
)
def test_a_bad_request_gets_a_sentence(line, message, box, capsys):
    box.mkdir()
    Path("all.zip").write_bytes(b"PK\xff")
    assert main(["mark", *line.split()]) == 1
    assert message in capsys.readouterr().err


@pytest.mark.slow
def test_a_notebook_that_a_kernel_ran_is_marked_from_what_it_saved(work, box, issued):
    shutil.copytree(issued / "students/seed-5", box / "ann")
    one = work(5).code("04.P", problem_of("04").code).code("00.P", "answer = data.y.mean()")
    path = one.save(box / "ann/problem_set.ipynb")
    nbformat.write(Lesson(path).run(), path)
    row = marked(box)["ann"]
    assert [row["00.P"], row["04.P"], row["notes"]] == ["0", "1", ""]
    assert json.loads(row["04.P answer"]) == pytest.approx(right("04.P", 5))
