"""What a cell of text looks like: empty, a word, or a number with some decimal mark.

A file has millions of cells but few shapes, since 31.5 and 47.2 both have the shape 99.9. So each
shape is judged once, and its kind is a set of bits that NumPy can combine over a column.
"""

import re
from functools import lru_cache
from string import ascii_letters, ascii_lowercase

import numpy as np
import pyarrow as pa

from labkit.files.arrow import bytes_of, first_bytes, is_digit, lengths_of, rebuilt

EMPTY = 1 << 0
ABSENT = 1 << 1  # A sign for no value, such as NA.
WORD = 1 << 2
DATE = 1 << 3  # Only a workbook says that a cell is one.
NUMBER = 1 << 4
DEBIT = 1 << 5  # (12.50) or 12.50-, which is a number only among other numbers.
ONLY = {".": 1 << 6, ",": 1 << 7}  # It is a number only if this is the decimal mark.
DOUBT = {".": 1 << 8, ",": 1 << 9}  # 1.234 or 1,234, which is a number under either mark.
QUANTITY = 1 << 10  # It has what no code has, such as a sign or many decimals.
FRACTION = 1 << 11
DRESSED = 1 << 12  # It has a currency sign or the like, which Arrow cannot read.
NOT_DIGITS = 1 << 13
LEADING_ZERO = 1 << 14
LONG = 1 << 15  # It has more digits than a float holds.
BOTH, EITHER = ONLY["."] | ONLY[","], DOUBT["."] | DOUBT[","]
NO_VALUE = EMPTY | ABSENT

BLANKS = " \t\n\r\xa0\u2009\u202f\u200b\u3000"
CURRENCIES = "$€£¥₹"
MISSING = [".", "NA", "N/A", "n/a", "#N/A", "#NA", "NaN", "nan", "<NA>", "NULL"]
ERRORS = ["#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?", "#NULL!", "#ZAHL!", "#WERT!"]
DASHES = ["-", "–", "—"]
# Beside numbers these mean no value too. Beside words, "None" or "-" may be a category.
_NO_NUMBER = {
    *(code.lower() for code in MISSING + ERRORS + DASHES),
    *(f".{letter}" for letter in ascii_lowercase),
    *("none", "n.a.", "..", "#nv", "#n/d", "#n/b"),
}
# By its first byte, the length past which a cell is surely a word, and not "none" or "Infinity".
_SURELY_A_WORD = np.full(256, 2**31 - 1, np.int32)
_SURELY_A_WORD[list(ascii_letters.encode())] = 0
_SURELY_A_WORD[list(b"nNiI")] = 4, 4, 8, 8
_GAPS = " '’\xa0\u2009\u202f"
_KEYBOARD = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")
_CURRENCY = re.compile(f"[ \xa0]?[{CURRENCIES}][ \xa0]?")
_DEBIT = re.compile(r"\([0-9.,][^()]*\)|[0-9.,].*-")
_LETTERS = re.compile(r"(?![-+]?(?:[iI]nf|Infinity)$).*?[^\W\deE]")


def _number(decimal: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{group}{_GAPS}]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    digits = rf"(?:{thousands}|{lakhs}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+]?(?:(?:{digits})(?:[eE][-+]?\d+)?|[iI]nf|Infinity)", re.ASCII)


_NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


def kinds_of(cells: pa.StringArray) -> np.ndarray:
    lengths, first = lengths_of(cells), first_bytes(cells)
    kinds = (lengths > _SURELY_A_WORD.take(first)) * np.uint16(WORD)
    kinds[lengths == 0] = EMPTY
    kinds[(lengths == 1) & is_digit(first)] = NUMBER
    if (rest := kinds == 0).any():
        shapes = _shapes(cells.filter(pa.array(rest))).dictionary_encode()
        judged = np.array([_kind_of(shape) for shape in shapes.dictionary.to_pylist()], np.uint16)
        kinds[rest] = judged.take(shapes.indices)
    return kinds


def _shapes(cells: pa.StringArray) -> pa.StringArray:
    """The cells with every digit as 9, except a 0 that begins a run of digits."""
    text, edges = bytes_of(cells)
    digit = is_digit(text)
    follows_digit = np.concatenate([[False], digit])
    follows_digit[edges] = False
    nine = digit & (follows_digit[:-1] | (text != ord("0")))
    return rebuilt(cells, text=text + nine * (ord("9") - text))


@lru_cache(maxsize=1000)
def _kind_of(cell: str) -> int:
    if not cell or cell.lower() in _NO_NUMBER:
        return ABSENT if cell else EMPTY
    if _LETTERS.match(cell):
        return WORD
    bare, kind = _bare(cell)
    marks = [mark for mark, number in _NUMBER.items() if number.fullmatch(bare)]
    if not marks:
        # A percentage stays text, but a column of them deserves a warning.
        return WORD | (_kind_of(bare.rstrip(" %")) & NUMBER if bare.endswith("%") else 0)
    if len(marks) == 1:
        kind |= ONLY[marks[0]] | FRACTION * (marks[0] in bare)
        kind |= QUANTITY * bool(bare != cell or re.search(r"^-|^0\D|\d{4}$|\..*,|,.*\.", bare))
    else:
        kind |= sum(doubt for mark, doubt in DOUBT.items() if mark in bare)
    kind |= FRACTION * bool(re.search(r"[eEiI]|\D\d{19}", bare))
    kind |= DRESSED * bool(bare != cell or re.search(f"^[+]|[{_GAPS}]", bare))
    if not bare.isdigit():
        return kind | NOT_DIGITS
    return kind | LEADING_ZERO * (bare[0] == "0" != bare) | LONG * (len(bare) > 15)


def undressed(cell: str) -> str:
    """A number with nothing but its sign, digits and marks."""
    return re.sub(f"^[+]|[{_GAPS}]", "", _bare(cell)[0])


def _bare(cell: str) -> tuple[str, int]:
    bare = _CURRENCY.sub("", cell.translate(_KEYBOARD))
    return ("-" + bare.strip("()-"), DEBIT) if _DEBIT.fullmatch(bare) else (bare, NUMBER)
