"""Findings as a reader meets them: calm notes on a page, or lines of text."""

from collections import Counter
from collections.abc import Sequence

from labkit.findings import Finding
from labkit.results.escape import as_html

# More codes than this, or more findings with one code, would bury the answer, and are folded.
_FEW = 3
# The text takes the page's own colour, and these tints are faint on a light or a dark page.
_BOX = (
    "margin:6px 0;padding:2px 10px;max-width:60em;line-height:1.45;white-space:normal;"
    "border-left:3px solid #56b4e9;background-color:rgba(128,128,128,0.08)"
)


def as_lines(findings: Sequence[Finding]) -> list[str]:
    """A line for each finding, which ends with its code. Of many alike, only the first has one."""
    counts = Counter(findings)
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in counts:
        kinds.setdefault((finding.level, finding.code), []).append(finding)
    lines = []
    for finding, times in counts.items():
        first, *others = _wordings(finding, times)
        alike = kinds[finding.level, finding.code]
        if len(alike) > _FEW:
            if finding != alike[0]:
                continue
            others += [line for each in alike[1:] for line in _wordings(each, 1)]
        more = f"(.notes has {len(others):,} more like this.)" if others else ""
        parts = [f"{finding.level.capitalize()}:", first, more, finding.advice, f"[{finding.code}]"]
        lines.append(" ".join(part for part in parts if part))
    return lines


def as_box(findings: Sequence[Finding]) -> str:
    """One box, with the warnings first. Each code has a paragraph, or among many a folded line."""
    parts: list[str] = []
    for level in ("warning", "note"):
        kinds: dict[str, list[Finding]] = {}
        for finding in findings:
            if finding.level == level:
                kinds.setdefault(finding.code, []).append(finding)
        if len(kinds) <= _FEW:
            parts += map(_paragraph, kinds.values())
        else:
            heading = f"<b>{len(kinds)} {level}s.</b> Open one to read it."
            parts.append(_spaced(heading + "".join(map(_folded_line, kinds.values()))))
    if not parts:
        return ""
    inside = "".join(parts)
    return f'<div class="labkit-findings mathjax_ignore" role="note" style="{_BOX}">{inside}</div>'


def _folded_line(alike: Sequence[Finding]) -> str:
    texts = [line for each, times in Counter(alike).items() for line in _wordings(each, times)]
    return _fold(_code(alike[0]), [*texts, *_advice(alike)])


def _paragraph(alike: Sequence[Finding]) -> str:
    """What was found is in view. The advice, and any long run of the same, is folded away."""
    wordings = [_wordings(finding, times) for finding, times in Counter(alike).items()]
    leading = wordings if len(wordings) <= _FEW else wordings[:1]
    in_view = [lines[0] for lines in leading]
    folded = [line for lines in wordings for line in lines if line not in in_view]
    return _spaced(
        f"<b>{alike[0].level.capitalize()}</b> {_code(alike[0])}{_divs(in_view)}"
        + _fold(f"{len(folded):,} more like this", folded)
        + _fold("What to do", _advice(alike))
    )


def _code(finding: Finding) -> str:
    style = "font-family:monospace;font-size:90%"
    return f'<span class="labkit-code" style="{style}">{as_html(finding.code)}</span>'


def _advice(alike: Sequence[Finding]) -> list[str]:
    return list(dict.fromkeys(finding.advice for finding in alike if finding.advice))


def _spaced(inside: str) -> str:
    return f'<div style="margin:6px 0">{inside}</div>'


def _wordings(finding: Finding, times: int) -> list[str]:
    """A finding's text. One that a comparison has merged has a line for each way it was put."""
    first, *others = finding.text.split("\n")
    return [f"{first} ({times:,} times)" if times > 1 else first, *others]


def _fold(label: str, lines: Sequence[str]) -> str:
    if not lines:
        return ""
    summary = f'<summary style="cursor:pointer;opacity:0.75">{label}</summary>'
    return f'<details>{summary}<div style="margin-left:1.1em">{_divs(lines)}</div></details>'


def _divs(lines: Sequence[str]) -> str:
    return "".join(f"<div>{as_html(line)}</div>" for line in lines)
