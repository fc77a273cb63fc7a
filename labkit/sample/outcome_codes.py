"""Values of the outcome that probably stand for "no answer": zero, -9, 99999 and their kin."""

import re

import numpy as np

from labkit.errors import count
from labkit.findings import Report
from labkit.numerics.arrays import FloatArray, IntArray
from labkit.sample.roles import Roles

# 99, 9998, 999.99, 888 and the like; or any small negative whole number.
_CODE = re.compile(r"-\d|-?(9+[5-9]|9+\.9*[89]|88+|777+)|-(66+|77)")
# Codes are sought among this many of the lowest, the highest and the commonest values.
_MOST_CODES = 6


def warn_of_codes(values: FloatArray, sizes: IntArray, roles: Roles, report: Report) -> None:
    """Warn of each distinct outcome that looks like a code and stands apart from the others."""
    if len(values) <= 2:
        return
    found = _codes(values, sizes)
    zeros = int(sizes[values == 0].sum())
    if roles.selected is None and zeros >= max(0.05 * sizes.sum(), 3):
        found.insert(0, ("zero", zeros))
    advice = "pass selected= or set" if roles.selected is None else "set"
    for code, size in found:
        report.warn(
            "outcome_code",
            f"{roles.outcome!r} is {code} in {count(size)}, and they count as observed. Surveys "
            "often use that value for people who have no outcome or gave no answer.",
            f"If it stands for no outcome, {advice} those values to NaN.",
        )


def _codes(values: FloatArray, sizes: IntArray) -> list[tuple[str, int]]:
    places = np.arange(len(values))
    heaps = places[sizes >= 3]
    commonest = heaps[np.argsort(sizes[heaps])[-_MOST_CODES:]]
    tried = np.unique([*places[:_MOST_CODES], *places[-_MOST_CODES:], *commonest])
    suspects = {place: name for place in tried if (name := _as_code(float(values[place])))}
    if not suspects or not len(rest := np.delete(places, list(suspects))):
        return []
    low, high = values[rest[0]], values[rest[-1]]
    # On a scale such as -3 to 3 the negative numbers are answers like any other.
    scale = {-1, 0, 1} <= set(values[np.abs(values) <= 1]) and (values == values.round()).all()
    found = []
    for place, name in suspects.items():
        value, nearest = values[place], rest[np.argsort(np.abs(rest - place))[:5]]
        far = max(low - value, value - high) > high - low
        below_zero = value < 0 <= low and not scale
        spike = sizes[place] >= max(3, 5 * sizes[nearest].mean())
        if far or below_zero or spike:
            found.append((name, int(sizes[place])))
    return found


def _as_code(value: float) -> str | None:
    """The code that a value is, or is the log of. Stata stores either in only seven digits."""
    for text in (f"{value:.15g}", f"{value:.7g}"):
        if _CODE.fullmatch(text):
            return text
    for nines in range(3, 10):
        if abs(value - np.log(10**nines - 1)) < min(1e-6, 0.4 * 10.0**-nines):
            return f"the log of {10**nines - 1}"
    return None
