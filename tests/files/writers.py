"""Files of each kind, as bytes."""

import io
import struct
import tempfile
import warnings
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import pandas as pd
import pyreadstat
import xlwt

import labkit as lk


def read(content, **options):
    return lk.read_data(content.encode() if isinstance(content, str) else content, **options)


def read_with_codes(content, **options):
    """The frame, and the codes of the warnings."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        data = read(content, **options)
    return data, [warning.message.finding.code for warning in caught]


def saved(writer, **options):
    buffer = io.BytesIO()
    writer(buffer, **options)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as book:
        for name, rows in sheets.items():
            sheet = book.book.create_sheet(name)
            for row in rows:
                sheet.append([None if pd.isna(value) else value for value in row])
    return buffer.getvalue()


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def stata(data, **options):
    return saved(data.to_stata, write_index=False, **({"version": 118} | options))


def readstat(kind, data, **options):
    with tempfile.TemporaryDirectory() as folder:
        getattr(pyreadstat, f"write_{kind}")(data, Path(folder, "file"), **options)
        return Path(folder, "file").read_bytes()


def sas7bdat(data, labels=None, width=8, rows=None):
    """SAS's 32-bit layout, which no package writes: a header, a page of descriptions, one of rows.

    Numbers keep their `width` highest bytes. `rows` is the number that the file claims to have.
    """
    words, size, count = bytearray(28), 2**16, data.shape[1]

    def word(text):
        words.extend(text.encode().ljust(64))
        return struct.pack("<3H", 0, len(words) - 64, len(text.encode()))

    def listing(signature, body):
        return struct.pack("<iH6x", signature, len(body) + 8) + body + bytes(8)

    def cell(value):
        is_text = isinstance(value, str)
        return value.encode().ljust(8) if is_text else struct.pack("<d", value)[8 - width :]

    records = [[cell(value) for value in row] for row in data.itertuples(index=False)]
    names, places, formats, end = b"", b"", [], 0
    for name, first in zip(data, records[0], strict=True):
        names += word(name) + bytes(2)
        kind = 2 if isinstance(data[name][0], str) else 1
        places += struct.pack("<2iH2B", end, len(first), 4, kind, 0)
        formats.append(struct.pack("<i36x6s6x", -1026, word((labels or {}).get(name, ""))))
        end += len(first)
    struct.pack_into("<H", words, 0, len(words) - 8)
    parts = [
        struct.pack("<I16x2i8xi440x", 0xF7F7F7F7, end, rows or len(data), count),
        struct.pack("<Ii4x", 0xF6F6F6F6, count),
        struct.pack("<i", -3) + words,
        listing(-1, names),
        listing(-4, places),
        *formats,
    ]
    pointers, start = b"", 24 + 12 * len(parts)
    for part in parts:
        pointers += struct.pack("<2i4x", start, len(part))
        start += len(part)
    magic = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
    # Little-endian, in UTF-8, with a header of 1,024 bytes and two pages.
    header = struct.pack("<32s5xB32xB125x3i8x8s", magic, 1, 20, 1024, size, 2, b"9.0401M0")
    described = struct.pack("<16x4H", 0, len(parts), len(parts), 0) + pointers + b"".join(parts)
    page = struct.pack("<16x4H", 256, len(data), 0, 0) + b"".join(map(b"".join, records))
    return header.ljust(1024, b"\0") + described.ljust(size, b"\0") + page.ljust(size, b"\0")


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, values in enumerate(rows):
        for column, value in enumerate(values):
            if not pd.isna(value):
                sheet.write(row, column, value)
    return saved(book.save)


def ods_cell(value, attributes=""):
    if pd.isna(value):
        return f"<table:table-cell {attributes}/>"
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value!r}"'
    text = f"<text:p>{escape(str(value))}</text:p>"
    return f"<table:table-cell office:value-type={kind} {attributes}>{text}</table:table-cell>"


def ods_row(cells, repeats=1):
    return f'<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>'


def ods(rows=(), more=""):
    """As LibreOffice does, it writes out the empty rest of the sheet."""
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(ods_row("".join(map(ods_cell, row))) for row in rows)
    rest = ods_row(ods_cell(None, 'table:number-columns-repeated="16384"'), 1_000_000)
    content = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="data">{body}{more}{rest}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped(mimetype=kind, **{"content.xml": content})


def codebook(*variables, structure="rectangular"):
    """An IPUMS codebook of (name, width, decimals, further XML), one after another."""
    parts, end = [], 0
    for name, width, decimals, more in variables:
        place = f'<location StartPos="{end + 1}" EndPos="{end + width}" width="{width}"/>'
        parts.append(f'<var ID="{name}" name="{name}" dcml="{decimals}">{place}{more}</var>')
        end += width
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<codeBook xmlns="ddi:codebook:2_5"><fileDscr>'
        f'<fileTxt><fileStrc type="{structure}"/></fileTxt></fileDscr>'
        f"<dataDscr>{''.join(parts)}</dataDscr></codeBook>"
    ).encode()
