"""A class's marks: a row for each student, with a note on whatever needs the instructor's eye."""

import csv
import io
import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from labkit.course.exercise import problem_of
from labkit.course.keys import Choice, Key, Numbers
from labkit.course.marking.returns import Return, find_returns
from labkit.course.marking.saved import Saved, read_saved
from labkit.course.marking.scores import Score, score
from labkit.errors import EstimationError, InputError, listing

Keys = dict[tuple[int, str], Key]


@dataclass
class Row:
    """A student's marks. `saved` is None if no notebook could be marked."""

    student: str
    seed: int | None = None
    file: str = ""
    saved: Saved | None = None
    scores: dict[str, Score] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def written(self, label: str) -> str:
        return self.saved.written.get(label, "") if self.saved else ""


@dataclass(frozen=True)
class Marks:
    """The labels of the questions, and the students.

    The first `returns` rows are for what was handed in. Each later one is for a seed that no
    notebook has, whose owner may be a student with a damaged file.
    """

    labels: list[str]
    rows: list[Row]
    returns: int


def mark(folder: Path, key_file: Path | None = None) -> Marks:
    """Mark a folder of returns against answers.csv, or else against keys drawn from the seeds."""
    if not folder.is_dir():
        advice = " Unpack it first." if folder.suffix.lower() == ".zip" else ""
        raise InputError(f"{folder} is not a folder.{advice}")
    if (folder / "students").is_dir():  # As `labkit problems` wrote it.
        if key_file is None and (folder / "key" / "answers.csv").is_file():
            key_file = folder / "key" / "answers.csv"
        folder = folder / "students"
    issued = _read_key(key_file) if key_file else {}
    rows = [_open(one) for one in find_returns(folder)]
    if not rows:
        raise InputError(f"{folder} holds no notebooks. It needs a folder or a file a student.")

    notebooks = [row.saved for row in rows if row.saved]
    seen = Counter(label for saved in notebooks for label in saved.attempts)
    known = {label for label in seen if problem_of(label[:2])}
    labels = sorted({label for _, label in issued} or known)
    # Without the key, the questions that were set are those that most of the class has.
    required = {label for label in labels if issued or 2 * seen[label] > len(notebooks)}
    for row in rows:
        _score(row, labels, required, issued)
    _note_shared_seeds(rows)
    seeds = {seed for seed, _ in issued}
    for row in rows:
        if seeds and row.saved and row.seed not in seeds:
            row.notes.append(f"Seed {row.seed} was not handed out.")
    students = {row.student for row in rows}
    unread = [row.student for row in rows if row.seed is None]
    owners = f" It may belong to {listing(unread, 'or')}." if unread else ""
    absent = [
        Row(f"seed-{seed}", seed, notes=[f"Missing: no notebook has this seed.{owners}"])
        for seed in sorted(seeds - {row.seed for row in rows})
    ]
    return Marks(labels, rows + [row for row in absent if row.student not in students], len(rows))


def _open(handed_in: Return) -> Row:
    """A row without scores, for the fullest of the student's problem sets."""
    named = re.fullmatch(r"seed-(\d{1,9})", handed_in.student)
    row = Row(handed_in.student, seed=int(named[1]) if named else None)
    sets, strays = [], list(handed_in.others)
    for file in handed_in.notebooks:
        try:
            saved = read_saved(file.read())
        except InputError as error:
            row.notes.append(f"Damaged: {file.name} was not read, because {error}.")
            continue
        if saved.attempts and saved.seed is not None:
            sets.append((file, saved))
        else:
            strays.append(file.name)
    if not sets:
        if not row.notes:
            found = f", only {listing(strays)}" if strays else ""
            row.notes.append(f"Missing: there is no problem set{found}.")
        return row

    # The choice ignores which is right, or handing in many guesses would pay.
    file, saved = max(reversed(sets), key=lambda one: (one[1].effort, one[0].path.stat().st_mtime))
    if others := [other.name for other, _ in sets if other is not file]:
        row.notes.append(f"Duplicate: {file.name} is marked, and not {listing(others)}.")
    if len(seeds := sorted({one.seed or 0 for _, one in sets})) > 1:
        row.notes.append(f"They have the seeds {listing(seeds)}. Are they several students' work?")
    if row.seed not in (None, saved.seed):
        row.notes.append(f"The notebook has seed {saved.seed}, which is not that of its name.")
    if saved.encoding_guessed:
        row.notes.append("The notebook is not UTF-8, so accents in it may be misread.")
    row.seed, row.file, row.saved = saved.seed, file.name, saved
    return row


def _score(row: Row, labels: list[str], required: set[str], issued: Keys) -> None:
    if row.saved is None or row.seed is None:
        return
    for label in labels:
        if label not in row.saved.attempts:
            if label in required:
                row.scores[label] = Score(0, note="is not in the notebook")
        elif key := issued.get((row.seed, label)) or _draw_key(label, row.seed):
            row.scores[label] = score(row.saved, label, key)
        else:
            row.scores[label] = Score(None, note=f"has no key for seed {row.seed}")
    for note in dict.fromkeys(one.note for one in row.scores.values() if one.note):
        alike = [label for label, one in row.scores.items() if one.note == note]
        subject = alike[0] if len(alike) == 1 else f"Each of {', '.join(alike)}"
        row.notes.append(f"{subject} {note}.")
    if extra := sorted(row.saved.attempts.keys() - required):
        row.notes.append(f"The notebook has {listing(extra)}, unlike the class's problem set.")


def _draw_key(label: str, seed: int) -> Key | None:
    problem = problem_of(label[:2])
    try:
        return problem.key(seed) if problem else None
    except (InputError, EstimationError):
        return None


def _note_shared_seeds(rows: list[Row]) -> None:
    users = defaultdict(list)
    for row in rows:
        if row.saved:
            users[row.seed].append(row)
    for seed, sharing in users.items():
        for row in sharing:
            if others := [other.student for other in sharing if other is not row]:
                row.notes.append(f"Seed {seed} is also used by {listing(others)}.")


def _read_key(path: Path) -> Keys:
    """The answers that `labkit problems` wrote, by seed and label."""
    if path.is_dir():
        path = path / "answers.csv"
    keys: Keys = {}
    try:
        for line in csv.DictReader(io.StringIO(path.read_text(encoding="utf-8-sig"))):
            answer, tolerance = line["answer"], line["tolerance"]
            keys[int(line["seed"]), line["problem"]] = (
                Numbers(_numbers(answer), hint="Wrong.", tolerance=_numbers(tolerance))
                if tolerance
                else Choice(answer, hints={})
            )
    except (KeyError, ValueError, TypeError, AttributeError, csv.Error):
        keys = {}
    if not keys:
        raise InputError(f"{path} is not the key/answers.csv that `labkit problems` writes.")
    return keys


def _numbers(text: str) -> list[float]:
    return [float(number) for number in text.replace(",", " ").split()]
