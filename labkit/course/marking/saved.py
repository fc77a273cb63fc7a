"""What a returned notebook says: its seed, its answers and its words. Its code is only parsed."""

import ast
import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from labkit.course.exercise import problem_of
from labkit.course.kit import JUDGEMENT, YOUR_ANSWER
from labkit.errors import InputError
from labkit.files.encodings import as_utf8
from labkit.findings import Report

_TITLE = re.compile(r"^# Problem set, seed (\d{1,9})\b", re.MULTILINE)
_HEADING = re.compile(r"\s*## Problem (\d\d\.P)\b")
_CALL = re.compile(r"""^[^#\n]*?\bcheck\(\s*["'](\d\d?\.[Pp])["']""", re.MULTILINE)
# The words of checks.py. Notebooks that were saved with them must stay readable.
_VERDICT = re.compile(r"Exercise (\d\d\.P) (is right|needs another try|is not answered yet)(.*)")
_RECEIPT = re.compile(r"You gave (.+) for seed (\d{1,9})\.")
RIGHT, WRONG = "is right", "needs another try"
# An answer that only running the code would give.
_COMPUTED = object()


@dataclass(frozen=True)
class Attempt:
    """A cell that checks a problem.

    Attributes
    ----------
    typed
        The answer, if the code spells it out, as in ``answer = 0.25``.
    left_empty
        Whether the code still says ``answer = None``.
    verdict, recorded
        What the saved output says, and the answer that it repeats.
    seed
        The seed that the check used.
    error
        The name of the exception that stopped the cell.
    """

    typed: Any = None
    left_empty: bool = False
    verdict: str | None = None
    recorded: Any = None
    seed: int | None = None
    error: str | None = None


@dataclass
class Saved:
    """A problem set as it was returned. `attempts` has every question, in the notebook's order."""

    seed: int | None = None
    attempts: dict[str, list[Attempt]] = field(default_factory=dict)
    written: dict[str, str] = field(default_factory=dict)
    # Sets from before the checks repeated the answer have no metadata of ours.
    expects_receipts: bool = False
    asks_for_words: bool = False
    encoding_guessed: bool = False

    @property
    def effort(self) -> int:
        """How many questions were tried, rightly or not, in code and in words."""
        tried = [any(not one.left_empty for one in cells) for cells in self.attempts.values()]
        return sum(tried) + len(self.written)


@dataclass(frozen=True)
class _Cell:
    is_code: bool
    source: str
    printed: str
    error: str | None
    answers: str | None


def read_saved(content: bytes) -> Saved:
    """Read a notebook's bytes. If it is damaged, the InputError ends the phrase 'because ...'."""
    if not content.strip():
        raise InputError("it is empty")
    report = Report()
    try:
        # nbformat would refuse a notebook for small faults that do not matter here.
        notebook = json.loads(b"".join(as_utf8(io.BytesIO(content), None, report)))
        cells = [_cell(cell) for cell in notebook["cells"]]
        seed = notebook.get("metadata", {}).get("labkit", {}).get("seed")
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError("it is cut short, or is not a notebook") from error

    saved = Saved(expects_receipts=seed is not None, encoding_guessed=bool(report.findings))
    saved.asks_for_words = any(cell.answers or JUDGEMENT in cell.source for cell in cells)
    for cell in cells:
        if cell.is_code:
            for label in dict.fromkeys(map(_label, _CALL.findall(cell.source))):
                saved.attempts.setdefault(label, []).append(_attempt(cell, label))
        elif heading := _HEADING.match(cell.source):
            saved.attempts.setdefault(heading[1], [])
    for label, words in _words(cells):
        saved.written[label] = f"{saved.written.get(label, '')}\n\n{words}".strip()
    seeds = [
        seed if type(seed) is int and 0 <= seed < 10**9 else None,
        *(int(title[1]) for cell in cells if (title := _TITLE.search(cell.source))),
        *(attempt.seed for attempts in saved.attempts.values() for attempt in attempts),
    ]
    saved.seed = next((seed for seed in seeds if seed is not None), None)
    return saved


def _cell(cell: Any) -> _Cell:
    outputs = cell.get("outputs") or []
    shown = [one.get("text") or one.get("data", {}).get("text/plain", "") for one in outputs]
    errors = [str(one["ename"]) for one in outputs if "ename" in one]
    answers = (cell.get("metadata") or {}).get("labkit", {}).get("written_answer")
    return _Cell(
        is_code=cell["cell_type"] == "code",
        source="".join(cell.get("source", "")).replace("\r\n", "\n"),
        printed="\n".join("".join(lines) for lines in shown),
        error=re.sub(r"\W", "", errors[0])[:60] if errors else None,
        answers=answers if isinstance(answers, str) else None,
    )


def _label(text: str) -> str:
    return text.upper().zfill(4)


def _words(cells: list[_Cell]) -> Iterator[tuple[str, str]]:
    """All the prose that the student added under each problem, in our cell or in new ones."""
    label = None
    for cell in cells:
        if not cell.is_code and (heading := _HEADING.match(cell.source)):
            label = heading[1]
        elif (owner := cell.answers or label) and (cell.answers or not cell.is_code):
            words = cell.source.replace(YOUR_ANSWER, "").replace(JUDGEMENT, "")
            if (problem := problem_of(owner[:2])) and problem.judgement:
                words = words.replace(problem.judgement.question, "")
            if words.strip():
                yield owner, words.strip()


def _attempt(cell: _Cell, label: str) -> Attempt:
    verdicts = [found for found in _VERDICT.finditer(cell.printed) if found[1] == label]
    receipt = _RECEIPT.search(verdicts[-1][3]) if verdicts else None
    typed, seed = _as_written(cell.source, label)
    is_empty = typed is None or typed is Ellipsis
    return Attempt(
        typed=None if is_empty or typed is _COMPUTED else typed,
        left_empty=is_empty,
        verdict=verdicts[-1][2] if verdicts else None,
        recorded=_value(receipt[1]) if receipt else None,
        seed=int(receipt[2]) if receipt else seed,
        error=cell.error,
    )


def _value(text: str) -> Any:
    try:
        return [float(number) for number in text.split(",")]
    except ValueError:
        return text


def _as_written(source: str, label: str) -> tuple[Any, int | None]:
    """The answer in the cell's last check, if that is a constant, and the check's seed."""
    try:
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(re.sub(r"(?m)^[%!].*", "", source)).body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        statements = []
    for position, statement in reversed(list(enumerate(statements))):
        for call in ast.walk(statement):
            if isinstance(call, ast.Call) and _is_check(call, label):
                named = {keyword.arg: keyword.value for keyword in call.keywords}
                answer = call.args[1] if len(call.args) > 1 else named.get("answer")
                # Inside a loop or a function, the name may mean something else.
                earlier = statements[:position] if _is_simple(statement) else []
                seed = _constant(named.get("seed"), earlier)
                return _constant(answer, earlier), seed if type(seed) is int else None
    return _COMPUTED, None


def _is_check(call: ast.Call, label: str) -> bool:
    name = getattr(call.func, "attr", None) or getattr(call.func, "id", None)
    first = call.args[0] if call.args else None
    return name == "check" and isinstance(first, ast.Constant) and _label(str(first.value)) == label


def _is_simple(statement: ast.stmt) -> bool:
    return isinstance(statement, ast.Expr | ast.Assign)


def _constant(node: ast.expr | None, earlier: list[ast.stmt]) -> Any:
    """The value of a literal, or of a name whose last mention sets it to one."""
    if isinstance(node, ast.Name):
        name = node.id
        mentions = [
            statement
            for statement in earlier
            if any(isinstance(part, ast.Name) and part.id == name for part in ast.walk(statement))
        ]
        match mentions[-1:]:
            case [ast.Assign(targets=[ast.Name(id=target)], value=value)] if target == name:
                node = value
    if node is not None:
        with suppress(ValueError, TypeError, RecursionError, OverflowError):
            return ast.literal_eval(node)
    return _COMPUTED
