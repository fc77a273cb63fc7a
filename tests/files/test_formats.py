"""Every format gives the same frame, with what the file says about its columns."""

import bz2
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import labkit as lk
from tests.files import writers
from tests.files.writers import read, read_with_codes, readstat, saved, stata, workbook, zipped

DATA = pd.DataFrame(
    {
        "AGE": [31, 45, 28, 52],
        "WAGE": [12.25, np.nan, 999.99, -9.0],
        "TOWN": ["Leeds", "York", "Hull", "York"],
        "KIDS": [0, 2, 1, -9],
    }
)
ROWS = [list(DATA), *DATA.to_numpy().tolist()]
LABELS = {"AGE": "Age in years", "WAGE": "Hourly wage, $"}
DESCRIBED = {
    "dta": lambda: stata(DATA, variable_labels=LABELS),
    "sav": lambda: readstat("sav", DATA, column_labels=LABELS),
    "zsav": lambda: readstat("sav", DATA, column_labels=LABELS, compress=True),
    "por": lambda: readstat("por", DATA, column_labels=LABELS),
    "xpt 5": lambda: readstat("xport", DATA, column_labels=LABELS, file_format_version=5),
    "xpt 8": lambda: readstat("xport", DATA, column_labels=LABELS),
    "sas7bdat": lambda: writers.sas7bdat(DATA, LABELS),
    "zipped sav": lambda: zipped(data=DESCRIBED["sav"]()),
    "parquet": lambda: read(DESCRIBED["dta"]()).to_parquet(),
}
FORMATS = DESCRIBED | {
    "csv": lambda: DATA.to_csv(index=False),
    "bz2": lambda: bz2.compress(DATA.to_csv(index=False).encode(), 5),
    "xlsx": lambda: workbook(data=ROWS),
    "xls": lambda: writers.xls(ROWS),
    "ods": lambda: writers.ods(ROWS),
}


@pytest.mark.parametrize("kind", FORMATS)
def test_each_format_gives_the_frame_and_takes_columns_and_missing(kind):
    content = FORMATS[kind]()
    data, codes = read_with_codes(content)
    pd.testing.assert_frame_equal(data, DATA)
    assert not codes
    assert data.attrs.get("variable_labels") == (LABELS if kind in DESCRIBED else None)

    data, codes = read_with_codes(content, columns=["KIDS", "WAGE"], missing={"WAGE": [999.99, -9]})
    expected = DATA[["KIDS", "WAGE"]].assign(WAGE=[12.25, np.nan, np.nan, np.nan])
    pd.testing.assert_frame_equal(data, expected)
    assert not codes

    data, codes = read_with_codes(content, missing=["-9", "Hull", 77])
    assert data.isna().sum().tolist() == [0, 2, 1, 1]
    assert codes == ["unmatched_missing_code"]
    assert "is 77." in data.attrs["notes"][-1]
    with pytest.raises(lk.InputError, match=r"columns: .*Did you mean 'WAGE'"):
        read(content, columns="wage")
    with pytest.raises(lk.InputError, match=r"missing: .*Did you mean 'WAGE'"):
        read(content, missing={"wage": -9})


@pytest.mark.parametrize(
    "kind", ["dta", "sav", "zsav", "sas7bdat", "parquet", "xlsx", "xls", "ods"]
)
def test_a_file_that_is_cut_short_is_refused(kind):
    content = FORMATS[kind]()
    with pytest.raises(lk.InputError, match="damaged"):
        read(content[: len(content) // 2])


def test_damage_is_not_taken_for_a_want_of_memory():
    content = FORMATS["xpt 5"]()
    count = content.index(b"!!!!!!!0000000004")
    with pytest.raises(lk.InputError, match="damaged"):
        read(content[: count + 13] + b"0000" + content[count + 17 :])


def test_a_damaged_column_of_a_parquet_file_does_not_end_the_process():
    content = pd.DataFrame({"a": [1.5]}).to_parquet()
    # The schema's a is now said to be required, which its statistics contradict.
    damaged = content.replace(b"\x25\x02\x18\x01a", b"\x25\x00\x18\x01a")
    assert damaged != content
    try:
        assert list(read(damaged)) == ["a"]  # Older versions of Arrow do not look.
    except lk.InputError as error:
        assert "damaged" in str(error)


def test_pandas_agrees_that_our_sas7bdat_is_one():
    theirs = pd.read_sas(io.BytesIO(FORMATS["sas7bdat"]()), format="sas7bdat", encoding="utf-8")
    pd.testing.assert_frame_equal(theirs, DATA, check_dtype=False)


@pytest.mark.parametrize("width", [3, 4, 7])
def test_a_code_matches_as_sas_has_shortened_it(width):
    content = writers.sas7bdat(DATA, width=width)
    assert 999 < read(content).WAGE[2] < 999.99
    assert read(content, missing=999.99).WAGE.isna().tolist() == [False, True, True, False]


@pytest.mark.parametrize("write", [stata, pd.DataFrame.to_parquet])
def test_a_code_matches_as_32_bits_hold_it(write):
    single = pd.DataFrame({"wage": [5.5, 999.99, 99999999]}, dtype="float32")
    data = single.assign(widened=single.wage.astype(float), exact=[999.990001, 999.99, 1e8])
    found = read(write(data), missing=[999.99, 99999999]).isna()
    assert found.wage.tolist() == [False, True, True]
    assert found.widened[1]
    assert found.exact.tolist() == [False, True, False]


def test_spss_has_value_labels_and_declared_missing_values():
    data = pd.DataFrame({"sex": [1, 2, 9, 1], "pay": [5, 9998, 7, -1], "job": list("abZa")})
    content = readstat(
        "sav",
        data,
        variable_value_labels={"sex": {1: "man", 2: "woman", 9: "refused"}},
        missing_ranges={"sex": [9], "pay": [{"lo": 9990, "hi": 9999}, -1], "job": ["Z"]},
    )
    found, codes = read_with_codes(content)
    assert not codes
    assert found.isna().to_numpy().nonzero()[0].tolist() == [1, 2, 2, 3]
    assert list(found.sex.cat.categories) == ["man", "woman"]
    assert "Took 9998 and -1 as missing in 2 of the values of 'pay'." in found.attrs["notes"]
    np.testing.assert_array_equal(read(content, labels=False).sex, [1, 2, np.nan, 1])
    assert read(content, missing="woman").sex.count() == 2


def test_the_attrs_survive_concat_and_parquet():
    data = read(DESCRIBED["dta"](), missing=-9)
    assert pd.concat([data, data.copy()]).attrs == data.attrs
    assert pd.read_parquet(io.BytesIO(data.to_parquet())).attrs == data.attrs
    assert len(pd.concat([data, read(FORMATS["csv"]())])) == 8


def category(value, label, attributes=""):
    return f"<catgry {attributes}><catValu>{value}</catValu><labl>{label}</labl></catgry>"


BOOK = writers.codebook(
    ("KIND", 1, 0, '<varFormat type="character"/>'),
    ("SEX", 1, 0, category(1, "Male") + category(2, "Female") + category(9, "NIU", 'missing="Y"')),
    ("AGE", 2, 0, category("30", "30") + category("41", "41")),
    ("WEIGHT", 6, 2, "<labl>Person weight</labl>"),
    ("INCOME", 5, 0, "<codInstr>\n99999 = N.I.U.\nValues can be negative.</codInstr>"),
)
RECORDS = b"P130012345-0250\r\nP24100010099999\r\nP930000050     \r\n"


def test_an_ipums_extract_is_read_from_either_path_from_bytes_and_from_a_zip(tmp_path):
    (tmp_path / "cps.xml").write_bytes(BOOK)
    (tmp_path / "cps.dat.gz").write_bytes(gzip.compress(RECORDS))
    expected = pd.DataFrame(
        {
            "KIND": ["P"] * 3,
            "SEX": pd.Categorical(["Male", "Female", None], ["Male", "Female"]),
            "AGE": [30, 41, 30],
            "WEIGHT": [123.45, 1, 0.5],
            "INCOME": [-250, 99999, np.nan],
        }
    )
    as_csv = expected.assign(SEX=[1, 2, 9]).to_csv(index=False)
    for source, options in [
        (tmp_path / "cps.xml", {}),
        (tmp_path / "cps.dat.gz", {}),
        (RECORDS, {"codebook": BOOK}),
        (as_csv, {"codebook": BOOK}),
        (zipped(**{"cps.xml": BOOK, "cps.dat.gz": gzip.compress(RECORDS)}), {}),
    ]:
        with pytest.warns(lk.AssumptionWarning, match=r"'INCOME'.*99999 = 'N\.I\.U\.'"):
            data = read(source, **options)
        pd.testing.assert_frame_equal(data, expected)
        assert data.attrs["variable_labels"] == {"WEIGHT": "Person weight"}
    data, codes = read_with_codes(RECORDS, codebook=BOOK, columns="INCOME", missing=99999)
    assert (data.count().to_dict(), codes) == ({"INCOME": 1}, [])


@pytest.mark.parametrize(
    ("content", "book", "message"),
    [
        (RECORDS, None, "fixed-width.*codebook="),
        (BOOK, None, "without its data"),
        (RECORDS[:-5], BOOK, "Row 3 has 12 characters, and the codebook describes 15"),
        (RECORDS.replace(b"41", b"4x"), BOOK, "'AGE' should hold digits"),
        (RECORDS, writers.codebook(structure="hierarchical"), "hierarchical"),
        (RECORDS, RECORDS, "codebook must be"),
        (stata(DATA), BOOK, "codebook does not apply"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_an_extract_that_cannot_be_read_says_why(content, book, message):
    with pytest.raises(lk.InputError, match=message):
        read(content, codebook=book)


def test_merged_cells_and_formulas_with_no_value_are_reported_but_a_merged_title_is_not():
    book = openpyxl.Workbook()
    for row in (["Pay"], ["state", "wage", "log"], ["NY", 10, 2.3], [None, 20, 3], ["CA", 40, 3.6]):
        book.active.append(row)
    book.active.merge_cells("A1:C1")
    assert read_with_codes(saved(book.save))[1] == []
    book.active.merge_cells("A3:A4")
    book.active["C4"] = "=LN(B4)"
    cells = writers.ods_cell("NY", 'table:number-columns-spanned="2"') + writers.ods_cell(None)
    cells += writers.ods_cell(None, 'table:formula="of:=1"')
    sheet = writers.ods([["a", "b", "c"], ["CA", 1, 2]], writers.ods_row(cells))
    for content in (saved(book.save), sheet):
        assert read_with_codes(content)[1] == ["merged_cells", "unsaved_formulas"]


def test_an_xls_keeps_dates_booleans_errors_and_merges():
    book, day = xlwt.Workbook(), datetime.datetime(2024, 5, 1)
    sheet = book.add_sheet("data")
    for column, name in enumerate(["day", "union", "wage", "state"]):
        sheet.write(0, column, name)
    for row in (1, 2):
        sheet.write(row, 0, day, xlwt.easyxf(num_format_str="YYYY-MM-DD"))
        sheet.write(row, 1, row == 1)
    sheet.write(1, 2, 1.234)
    sheet.row(2).set_cell_error(2, "#DIV/0!")
    sheet.write_merge(1, 2, 3, 3, "NY")
    data, codes = read_with_codes(saved(book.save))
    assert data.iloc[0].tolist() == [day, True, 1.234, "NY"]
    assert codes == ["merged_cells", "taken_as_missing"]


def test_an_ods_repeats_rows_and_cells():
    twice = writers.ods_row(writers.ods_cell(7, 'table:number-columns-repeated="2"'), 3)
    assert read(writers.ods([["a", "b"]], twice)).to_numpy().tolist() == [[7, 7]] * 3


def test_a_workbook_may_keep_its_parts_under_other_names():
    with zipfile.ZipFile(io.BytesIO(FORMATS["xlsx"]())) as old:
        parts = {
            name.replace("workbook.xml", "book.xml"): old.read(name).replace(
                b"/workbook.", b"/book."
            )
            for name in old.namelist()
        }
    pd.testing.assert_frame_equal(read(zipped(**parts)), DATA)
