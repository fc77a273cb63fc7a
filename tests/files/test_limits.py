"""A small file that would fill the memory is refused, in every format, before it does."""

import bz2
import gzip
import io
import lzma
import re
import struct
import subprocess
import sys
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import labkit as lk
from tests.files import writers
from tests.files.writers import read, readstat, stata, workbook, zipped

ONES = pd.DataFrame(np.ones((400, 10), "int8")).add_prefix("V")
BOOK = writers.codebook(*((name, 1, 0, "") for name in ONES))
SMALL = {
    "csv": lambda: ONES.to_csv(index=False),
    "dta": lambda: stata(ONES),
    "parquet": ONES.to_parquet,
    "zsav": lambda: readstat("sav", ONES, compress=True),
    "por": lambda: readstat("por", ONES),
    "xpt": lambda: readstat("xport", ONES.astype(str)),
    "ipums": lambda: zipped(**{"a.xml": BOOK, "a.dat": "1111111111\n" * 400}),
}


@pytest.mark.parametrize("kind", SMALL)
def test_the_limit_counts_the_table_and_only_the_chosen_columns(kind, monkeypatch):
    content = SMALL[kind]()
    monkeypatch.setattr(lk.limits, "file_bytes", 30_000)
    with pytest.raises(lk.InputError, match=r"columns=.*lk\.limits\.file_bytes"):
        read(content)
    assert read(content, columns=["V7", "V2"]).astype(int).equals(ONES[["V7", "V2"]].astype(int))


def wide(kind):
    """A file of about 24 MB, with 20,000 rows and 150 columns, and the argument that it needs."""
    data = pd.DataFrame(np.full((20_000, 150), 1234567.0)).add_prefix("V")
    if kind == "ipums":
        book = writers.codebook(*((name, 8, 0, "") for name in data))
        return (b"01234567" * 150 + b"\n") * len(data), {"codebook": book}
    if kind == "sav":
        one = readstat("sav", data[:1])
        return patched(one, 80, "<i", len(data)) + one[-1200:] * (len(data) - 1), {}
    if kind == "parquet":
        return data.to_parquet(compression=None, use_dictionary=False), {}
    if kind == "dta":
        return stata(data), {}
    return (",".join(data) + ("\n" + ",".join(["1234567"] * 150)) * len(data)).encode(), {}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["csv", "gz", "dta", "sav", "parquet", "ipums"])
def test_with_chosen_columns_a_wide_file_is_never_in_memory_whole(kind, tmp_path, monkeypatch):
    content, options = wide(kind)
    (tmp_path / "wide").write_bytes(gzip.compress(content, 1) if kind == "gz" else content)
    # The parts are made small, as they are beside a file of real size.
    for name in ("delimited._BLOCK", "ipums._BLOCK", "unpack._IN_MEMORY", "typed._STATA_CELLS"):
        monkeypatch.setattr(f"labkit.files.{name}", 1 << 17)
    read(tmp_path / "wide", columns="V1", **options)  # Imports would count too.
    tracemalloc.start()
    data = read(tmp_path / "wide", columns=["V70", "V2"], **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.sum().tolist() == [20_000 * 1234567] * 2
    assert peak < len(content) / 2


def test_running_out_of_memory_is_called_that(monkeypatch):
    def fail(*_, **__):
        raise pa.ArrowMemoryError("malloc of size 64 failed")

    monkeypatch.setattr("pyarrow.csv.read_csv", fail)
    with pytest.raises(MemoryError, match=r"ran out of memory.*columns="):
        read("a,b\n1,2\n")


def patched(content, at, layout, number):
    return content[:at] + struct.pack(layout, number) + content[at + struct.calcsize(layout) :]


def in_sheet(content, pattern, new):
    with zipfile.ZipFile(io.BytesIO(content)) as old:
        return zipped(**{n: re.sub(pattern, new, old.read(n)) for n in old.namelist()})


def lengthened(kind, data, times):
    """A portable or transport file, which does not say how long it is, with its rows repeated."""
    if kind == "xport":
        return readstat(kind, data, file_format_version=5) + b"1" * data.size * times
    head, _ = readstat(kind, data).replace(b"\r\n", b"").split(b"F1/1/", 1)
    text = head + b"F" + b"1/" * data.size * times + b"Z" * 80
    return b"".join(text[at : at + 80] + b"\r\n" for at in range(0, len(text) - 80, 80))


def bombs():
    """Each is under the limit of 100 MB as a file, and far past it as a table."""
    dta, sav, long = stata(ONES), readstat("sav", ONES), "x" * 30_000
    rowwise = readstat("sav", ONES, row_compress=True)
    first_row = rowwise.index(struct.pack("<2i", 999, 0)) + 8  # From there, 101 stands for a 1.
    zsav = readstat("sav", ONES, compress=True)
    lists = pa.FixedSizeListArray.from_arrays(np.zeros(15 * 10**6), 5000).cast(
        pa.list_(pa.float64())
    )
    repeated = pa.DictionaryArray.from_arrays(np.zeros(200_000, "int8"), [long])
    wide = writers.ods_cell(1, 'table:number-columns-repeated="2000000000"')
    corner = in_sheet(
        workbook(a=[["a"], [1]]), rb'r="2"><c r="A2"', b'r="1048576"><c r="XFD1048576"'
    )
    archive = zipped(a="1,2\n")
    return {
        "packed.gz": gzip.compress(b"1,2\n" * 10**6) * 1000,
        "packed.bz2": bz2.compress(b"1" * 10**7) * 400,
        "packed.xz": lzma.compress(b"1" * 10**7, preset=0) * 400,
        "long.csv": b"a,b,c,d,e\n" + b"1,2,3,4,5\n" * 5 * 10**6,
        "declared.zip": patched(archive, archive.index(b"PK\x01\x02") + 24, "<I", 4 * 10**9),
        "columns.csv": b"a," * 10**6 + b"\n",
        "ragged.csv": b"a,b\n" * 100_000 + b"1," * 9000 + b"\n",
        "widening.csv": b"a,b\n" + b"1," * 90 + b"\n" + b"1,2\n" * 5 * 10**6,
        "declared.dta": patched(dta, dta.index(b"<N>") + 3, "<Q", 10**11),
        "declared.sav": patched(sav, 80, "<i", 10**9),
        "repeated.parquet": writers.saved(
            lambda file: parquet.write_table(pa.table({"a": repeated}), file, store_schema=False)
        ),
        "declared.zsav": patched(zsav, 80, "<i", 10**9),
        "unstated.sav": patched(rowwise[:first_row], 80, "<i", -1) + bytes([101]) * 5 * 10**7,
        "long.por": lengthened("por", ONES, 5000),
        "long.xpt": lengthened("xport", ONES.astype(str), 10_000),
        "declared.sas7bdat": writers.sas7bdat(ONES, rows=2 * 10**9),
        "lists.parquet": writers.saved(partial(parquet.write_table, pa.table({"a": lists}))),
        "corner.xlsx": corner,
        "corner.xls": writers.xls([["a"], *[[]] * 65_534, [None] * 255 + [1]]),
        "rows.ods": writers.ods([["a"]], writers.ods_row(writers.ods_cell(1), 10**10)),
        "columns.ods": writers.ods([["a"]], writers.ods_row(wide)),
        "text.ods": writers.ods([["a"]], writers.ods_row(writers.ods_cell(long), 10**6)),
        "ipums.zip": zipped(**{"a.xml": BOOK, "a.dat": "1111111111\n" * 2 * 10**6}),
    }


CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_DATA, (15 * 10**8,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
import labkit as lk

lk.limits.file_bytes = 100_000_000
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        lk.read_data(path)
    except lk.InputError as error:
        assert "lk.limits.file_bytes" in str(error), (path, error)
    else:
        raise AssertionError(path)
# This is within the limit, but pyreadstat would take 0.8 MB for each column.
assert lk.read_data(sys.argv[2]).shape == (2, 2000)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="The caps are Linux's.")
def test_they_are_refused_under_a_cap_on_memory_and_time(tmp_path, monkeypatch):
    (folder := tmp_path / "bombs").mkdir()
    for name, content in bombs().items():
        (folder / name).write_bytes(content)
    (tmp_path / "wide").write_bytes(
        readstat("xport", pd.DataFrame(np.ones((2, 2000))).add_prefix("V"))
    )
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    command = [sys.executable, "-c", CAPPED, folder, tmp_path / "wide"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
