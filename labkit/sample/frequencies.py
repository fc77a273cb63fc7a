"""A row with a frequency stands for that many people, and is either repeated or counted.

Repeating is right for any method, and costs memory for every person. A method that can be told how
many people each row holds is `counted`, and its cost depends on the rows alone.
"""

import ast
import re
from collections.abc import Sequence

import numpy as np

from labkit._limits import enforce, limits
from labkit.numerics.arrays import IntArray
from labkit.sample.formulas import Block

# So few people are simply repeated. Even a bootstrap's draws are then those of the long frame.
_FEW = 100_000
# What these give for a row does not depend on how often the other rows occur.
_ROW_BY_ROW = re.compile(
    r"[ICQ]|Treatment|contr\.treatment|abs|.*\.(isin|between|clip|astype)"
    r"|(np\.)?(log|log2|log10|log1p|exp|sqrt|square|abs|floor|ceil|minimum|maximum|where)"
)


def repeated_or_counted(
    positions: IntArray, times: IntArray, name: object, *, counted: bool, blocks: Sequence[Block]
) -> tuple[IntArray, IntArray | None]:
    """The positions, each so many `times`; or else once each, with those numbers beside them."""
    people = int(times.sum())
    advice = "This call needs a row for each person. The page Survey designs says which do not."
    if counted and people > min(_FEW, limits.people):
        learnt = learnt_from_the_rows(blocks)
        if not learnt:
            return positions, times
        advice = (
            f"{learnt[0]} depends on all the people, so each needs a row. Write it with fixed "
            "numbers, as in I(age - 40), I(age**2) or bs(age, knots=[30, 45])."
        )
    enforce(
        "people",
        people,
        f"frequencies: {name!r} adds up to {people:,} people",
        f"{advice} If the column says how many each respondent represents, pass it as weights=.",
    )
    return np.repeat(positions, times), None


def learnt_from_the_rows(blocks: Sequence[Block]) -> list[str]:
    """The parts of formulas that may use a mean or a quantile, as center(x) and bs(x, df=4) do."""
    parts = [part for block in blocks for term in block.formula or () for part in term.factors]
    code = [part.expr for part in parts if part.eval_method.value == "python"]
    return [text for text in code if not _row_by_row(re.sub(r"`[^`]*`", "x", text))]


def _row_by_row(expression: str) -> bool:
    nodes = list(ast.walk(ast.parse(expression.strip(), mode="eval")))
    calls = [node for node in nodes if isinstance(node, ast.Call)]
    for call in calls:
        name, options = ast.unparse(call.func), {keyword.arg for keyword in call.keywords}
        fixed_spline = name == "bs" and "knots" in options and "df" not in options
        if not (fixed_spline or _ROW_BY_ROW.fullmatch(name)):
            return False
    # Without any call, x.size, x[0] and x @ x still reach into other rows.
    reaching = [n for n in nodes if isinstance(n, ast.Attribute | ast.Subscript | ast.MatMult)]
    return all(any(node is call.func for call in calls) for node in reaching)
