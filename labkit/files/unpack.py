"""A path or an upload becomes an open file of a known kind, within the limit on size.

Nothing is read whole here. Each file that is opened is left with `opened`, which closes it.
"""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from contextlib import ExitStack
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NamedTuple

from labkit._limits import limits
from labkit.errors import InputError, did_you_mean, listing
from labkit.files.options import enforce_bytes

_PACKED: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_KINDS = {
    rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01": "Stata",
    rb"PAR1\x15": "Parquet",
    rb"\xd0\xcf\x11\xe0": "Excel 97",
    rb"\$FL[23]": "SPSS",
    rb"(?s).{0,200}SPSS PORT FILE.*SPSSPORT": "SPSS portable",
    rb"\x00{12}\xc2\xea\x81\x60": "SAS",
    rb"HEADER RECORD\*": "SAS transport",
    rb"(?s)(\xef\xbb\xbf)?\s*(<.*)?<codeBook\b": "codebook",
}
_FOREIGN = {
    rb"\x00{12}\xc2\xea\x81\x63|\*\*COMPRESSED\*\*": "a SAS catalogue or a file from PROC CPORT",
    rb"RD[XA]\d\n|X\n\x00": "an R data file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"%PDF-": "a PDF",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
_SAVE_AS = "Save it as CSV, Excel (.xlsx), Stata (.dta) or Parquet."
_IN_MEMORY = 1 << 25


class File(NamedTuple):
    """An unpacked file of a known kind. An IPUMS extract comes with its codebook."""

    kind: str
    content: IO[bytes]
    codebook: IO[bytes] | None = None


def open_file(source: Any, codebook: Any, opened: ExitStack) -> File:
    """The file, judged by its content and not its name."""
    file = _open(source, opened)
    if file.kind == "codebook":
        data = _beside(source, r"\.xml$", [".dat.gz", ".dat", ".csv.gz", ".csv"])
        if data is None:
            raise InputError(
                "This is the codebook of an IPUMS extract, without its data. Put the .dat.gz file "
                "beside it, or read that file and pass this one as codebook=."
            )
        return _extract(_open(data, opened), file)
    if codebook is not None:
        return _extract(file, _open(codebook, opened))
    if file.kind == "text" and (beside := _beside(source, r"\.dat(\.\w+)?$", [".xml"])):
        book = _open(beside, opened)
        return _extract(file, book) if book.kind == "codebook" else file
    return file


def _extract(data: File, book: File) -> File:
    if data.kind != "text":
        raise InputError(f"codebook does not apply to {data.kind} files. Leave it out.")
    if book.kind != "codebook":
        raise InputError("codebook must be the DDI file (.xml) of an IPUMS extract.")
    return File("IPUMS", data.content, book.content)


def _beside(path: Any, ending: str, others: list[str]) -> str | None:
    """A file with the same name as this one, but one of the other endings."""
    if not isinstance(path, str | os.PathLike):
        return None
    stem, found = re.subn(f"(?i){ending}", "", os.path.expanduser(os.fsdecode(path)))
    return next((stem + other for other in others if found and os.path.isfile(stem + other)), None)


def _open(source: Any, opened: ExitStack) -> File:
    """A path, an open file or an upload."""
    if isinstance(source, bytes | bytearray | memoryview):
        enforce_bytes(memoryview(source).nbytes, "The file has")
        return _identify(io.BytesIO(source), opened)
    if isinstance(source, str | os.PathLike):
        return _identify(_from_path(os.fsdecode(source), opened), opened)
    if hasattr(source, "read"):
        return _identify(_copy(source, opened), opened)
    raise InputError(f"read_data takes a file's path or its bytes, not a {type(source).__name__}.")


def _identify(file: IO[bytes], opened: ExitStack, archived: bool = False) -> File:
    for magic, opener in _PACKED.items():
        if re.match(magic, _start(file)):
            file = _copy(opener(file), opened, packed=True)
            break
    if (start := _start(file)).startswith(b"PK\x03\x04"):
        return _unzip(file, opened, archived)
    for pattern, kind in _KINDS.items():
        if re.match(pattern, start):
            return File(kind, file)
    for pattern, kind in _FOREIGN.items():
        if re.match(pattern, start[:200]):
            raise InputError(f"This is {kind}, which read_data does not read. {_SAVE_AS}")
    return File("text", file)


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(1000)
    file.seek(0)
    return start


def _from_path(name: str, opened: ExitStack) -> IO[bytes]:
    if re.match(r"\w{2,}://", name):
        raise InputError("read_data reads files on this computer. Download the file first.")
    path = Path(os.path.expanduser(name))
    try:
        if path.is_dir():
            raise InputError(f"{name!r} is a folder. Name a file in it.")
        enforce_bytes(path.stat().st_size, "The file has")
        file = opened.enter_context(path.open("rb"))
        return file if path.is_file() else _copy(file, opened)
    except FileNotFoundError:
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        hint = did_you_mean(path.name, beside)
        hint = hint if hint.startswith("Did") else f"The working folder is {os.getcwd()!r}."
        raise InputError(f"There is no file {name!r}. {hint}") from None
    except OSError as error:
        raise InputError(f"{name[:200]!r} cannot be opened: {error.strerror}.") from None


def _copy(stream: Any, opened: ExitStack, packed: bool = False) -> IO[bytes]:
    """A stream does not say how large it is. A large one is copied to a temporary file."""
    copy = opened.enter_context(SpooledTemporaryFile(_IN_MEMORY))  # noqa: SIM115
    while piece := stream.read(1 << 20):
        copy.write(piece.encode() if isinstance(piece, str) else piece)
        size = copy.tell()
        if packed and size >= _IN_MEMORY:
            # Seeking unpacks without keeping, so a file that is too large never fills the disk.
            size, packed = stream.seek(limits.file_bytes + 1), False
            if size <= limits.file_bytes:
                stream.seek(copy.tell())
        enforce_bytes(size, "Unpacked, the file has at least")
    return copy


def _unzip(file: IO[bytes], opened: ExitStack, archived: bool) -> File:
    """A workbook, or the one file in an archive, or an IPUMS extract's two."""
    with zipfile.ZipFile(file) as archive:
        enforce_bytes(sum(part.file_size for part in archive.infolist()), "Unpacked, the file has")
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if office := {"mimetype", "[Content_Types].xml"} & set(names):
            types = archive.open(office.pop()).read(1 << 22)
            if b"opendocument.spreadsheet" in types:
                return File("OpenDocument", file)
            if re.search(rb"spreadsheetml\.(sheet|template|worksheet)", types):
                return File("Excel", file)
            raise InputError(f"This is an office document that read_data does not read. {_SAVE_AS}")
        if archived:
            raise InputError("This is an archive inside an archive. Unpack it first.")
        books = [name for name in names if name.lower().endswith(".xml") and len(names) == 2]
        if len(names) - len(books) != 1:
            raise InputError(f"The archive holds {listing(names)}. Unpack it, and read one file.")
        names.sort(key=books.count)
        copies = [_copy(archive.open(name), opened) for name in names]
        data, *book = (_identify(copy, opened, archived=True) for copy in copies)
        return _extract(data, book[0]) if book else data
