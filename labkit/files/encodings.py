"""Bytes become lines of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import IO

import numpy as np

from labkit.errors import InputError, listing
from labkit.findings import Report

PIECE = 1 << 16  # Small enough to stay in the processor's cache.
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = "cp1252"
_CODE_PAGES = [
    *(f"cp{number}" for number in range(1250, 1258)),
    *("cp932", "gb18030", "cp949", "cp950", "mac_roman", "koi8_r", "cp866", "euc_jp"),
]


def as_utf8(file: IO[bytes], encoding: str | None, report: Report) -> Iterator[bytes]:
    """The file's text, in pieces of whole lines that each end in a line feed."""
    declared = _declared(file)
    if encoding and (name := codecs.lookup(encoding).name) in ("utf-16", "utf-32"):
        encoding = name if declared == name else f"{name}-le"  # Without a mark, as on Windows.
    encoding = encoding or declared or _undeclared(file, report)
    if encoding is None:
        yield from map(_plain_lines, pieces_of(file, PIECE))
        return
    file.seek(0)
    with io.TextIOWrapper(file, encoding, newline="\n") as text:
        try:
            while lines := text.read(PIECE) + text.readline():
                # A byte-order mark recurs where files were joined.
                yield _plain_lines(lines.replace("\ufeff", "").encode())
        except UnicodeDecodeError as error:
            place = file.tell() - len(error.object) + error.start
            file.seek(0)
            line = file.read(place).count(b"\n") + 1
            raise InputError(
                f"The file is not valid {encoding} (see line {line:,}). Pass the encoding= that it "
                "was saved in, such as 'cp1252' or 'cp1250', or save it again as UTF-8."
            ) from None


def pieces_of(file: IO[bytes], size: int) -> Iterator[bytes]:
    """The file from its start, in pieces of whole lines."""
    file.seek(0)
    while piece := file.read(size):
        yield piece + file.readline()


def count_lines(file: IO[bytes]) -> int:
    file.seek(0)
    pieces = (np.frombuffer(piece, np.uint8) for piece in iter(lambda: file.read(4 * PIECE), b""))
    return sum(int(np.count_nonzero(piece == ord("\n"))) for piece in pieces)


def _plain_lines(piece: bytes) -> bytes:
    piece = piece.rstrip(b"\x1a\x00")  # Old programs end with Ctrl-Z.
    if (zero := piece.find(b"\x00")) >= 0:
        before = piece[:zero].rpartition(b"\n")[2][-30:].decode(errors="replace")
        raise InputError(
            f"The file holds binary data (a zero byte after {before!r}), and is of no kind that "
            "read_data knows. If it is text, remove that byte or pass its encoding=."
        )
    if b"\r" in piece:
        # Windows puts one before each line feed. Only other habits need the slow search.
        codes = np.frombuffer(piece, np.uint8)
        alone = ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any()
        piece = re.sub(rb"\r\r*\n?", b"\n", piece) if alone else piece.replace(b"\r", b"")
    return piece + b"\n" if piece and not piece.endswith(b"\n") else piece


def _declared(file: IO[bytes]) -> str | None:
    file.seek(0)
    content = file.read(4000)
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and separator.
    even, odd = (content[start::2].count(0) for start in (0, 1))
    if max(even, odd) > max(0.15 * len(content), 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _undeclared(file: IO[bytes], report: Report) -> str | None:
    """None for ASCII; else UTF-8, or a code page, which is a guess and so comes with a warning."""
    foreign = (piece for piece in pieces_of(file, PIECE) if not piece.isascii())
    if not (first := b"".join(islice(foreign, 16))):
        return None
    lenient = first.decode("utf-8", "replace")
    # Mostly valid accents mean UTF-8 with a stray byte, which a code page would garble.
    wrong = lenient.count("\ufffd") - first.count("\ufffd".encode())
    if not wrong or len(re.findall(r"[^\x00-\x7f\ufffd]", lenient)) > 2 * wrong:
        return "utf-8"
    if b"\x00" in first:
        return "latin-1"  # It is not text, and reading will say so.
    # Digits would drown the few words that tell code pages apart.
    pattern = re.compile(rb"(?<![A-Za-z])[A-Za-z]*[\x80-\xff][\x40-\x7e\x80-\xff]*")
    found = (word[0] for piece in chain([first], foreign) for word in pattern.finditer(piece))
    words = list(dict.fromkeys(islice(found, 5000)))
    encoding, *rivals = _guess(b" ".join(words))
    shown = listing([word.decode(encoding, "replace") for word in words[:3]])
    others = [f"{rival} gives {words[0].decode(rival, 'replace')!r}" for rival in rivals[:3]]
    doubt = f" The guess is uncertain: {', and '.join(others)}." if others else ""
    report.warn(
        "guessed_encoding",
        f"The file is not UTF-8. It was read as {encoding}, which gives {shown}.{doubt}",
        "If that is misspelt, pass encoding=.",
    )
    return encoding


def _guess(words: bytes) -> list[str]:
    """Western European, if that gives Latin words with a few accents; else the best other fits."""
    from charset_normalizer import from_bytes

    western = words.decode(_WESTERN, "replace")
    letters = [sign for sign in western if sign.isalpha()]
    accented = sum(not letter.isascii() for letter in letters)
    garbled = re.search(r"\ufffd|[A-Za-z][³¹¿£¥¾¼ˆ‰‡†ƒŸ][A-Za-z]|[a-z][ŽŠ]", western)
    if accented <= max(0.6 * len(letters), 2) and not garbled:
        return [_WESTERN]
    fits = list(from_bytes(words, cp_isolation=_CODE_PAGES))
    return [fit.encoding for fit in fits if fit.chaos <= fits[0].chaos + 0.05] or [_WESTERN]
