"""The written answers as a page to read, question by question."""

import re
from html import escape

from labkit.course.exercise import problem_of
from labkit.course.marking.marks import Marks, Row
from labkit.course.marking.scores import Score

_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Written answers</title>
<style>
:root {{ color-scheme: light dark }}
body {{ font: 1rem/1.5 system-ui, sans-serif; max-width: 46rem; margin: auto; padding: 1rem;
  overflow-wrap: anywhere }}
td, th {{ padding-right: 2vw; font-size: 0.85rem; text-align: right; overflow-wrap: normal }}
h2 {{ margin-top: 3rem; border-bottom: 1px solid #8888 }}
h3 {{ margin-bottom: 0; break-after: avoid }}
small {{ font-weight: normal; opacity: 0.75 }}
aside {{ background: #8899aa22; padding: 0.1rem 1rem }}
.words {{ white-space: pre-wrap; margin-top: 0.2rem }}
</style>
<h1>Written answers</h1>
<table>
<tr><th>problem<th>right<th>not right<th>not marked<th>written answers
{summary}
</table>
{questions}
</html>
"""
_VERDICTS = {1: "right", 0: "not right", None: "not marked"}


def written_page(marks: Marks) -> str:
    rows = [row for row in marks.rows if row.saved]
    return _PAGE.format(
        summary="\n".join(_summary(label, rows) for label in marks.labels),
        questions="\n".join(_question(label, rows) for label in marks.labels),
    )


def _summary(label: str, rows: list[Row]) -> str:
    """How the class did on one problem, which tells the instructor what to go over again."""
    points = [row.scores[label].points for row in rows if label in row.scores]
    counts = [*map(points.count, _VERDICTS), sum(bool(row.written(label)) for row in rows)]
    link = f'<a href="#{escape(label)}">{escape(label)}</a>'
    return f"<tr><th>{link}" + "".join(f"<td>{count}" for count in counts)


def _question(label: str, rows: list[Row]) -> str:
    parts = [f'<h2 id="{escape(label)}">Problem {escape(label)}</h2>']
    # The sets of release 7472eec had no question of judgement.
    asked = [row for row in rows if row.saved and row.saved.asks_for_words]
    if not asked:
        parts.append("<p>This set asked for no written answer.</p>")
    elif (problem := problem_of(label[:2])) and (judgement := problem.judgement):
        parts.append(
            f"<aside><p><b>The question.</b> {_with_code(judgement.question)}</p>"
            f"<p><b>A good answer.</b> {_with_code(judgement.answer)}</p></aside>"
        )
    parts += [_answer(label, row) for row in rows if row.written(label)]
    if silent := [row.student for row in asked if not row.written(label)]:
        parts.append(f"<h3>No written answer</h3><p>{escape('; '.join(silent))}</p>")
    return "\n".join(parts)


def _answer(label: str, row: Row) -> str:
    """A student's words stand as they were typed, so that none can turn into markup."""
    score = row.scores.get(label, Score(None))
    given = f" ({score.answer})" if score.answer and score.points == 0 else ""
    remark = f"seed {row.seed}; the computation is {_VERDICTS[score.points]}{given}"
    return (
        f"<h3>{escape(row.student)} <small>{escape(remark)}</small></h3>"
        f'<p class="words">{escape(row.written(label))}</p>'
    )


def _with_code(markdown: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(markdown))
