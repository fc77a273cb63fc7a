"""`wives`, saved as people save it, gives the clean frame or a message that names the cause."""

import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import labkit as lk
from tests.files.writers import read, read_with_codes, saved, stata, workbook, zipped

WIVES = lk.datasets.load("wives").head(150)
WIVES = WIVES.assign(
    dollars=(1000 * WIVES.other_income).round().astype(int),
    région=["Île", "Côte d'Azur", "Nord, est; sud"] * 50,
)
CSV = WIVES.to_csv(index=False, lineterminator="\n")
HEADER, BODY = CSV.split("\n", 1)
EUROPEAN = {"index": False, "sep": ";", "decimal": ","}


def grouped(mark):
    return WIVES.assign(dollars=[f"{value:,}".replace(",", mark) for value in WIVES.dollars])


ROWS = [list(WIVES), *WIVES.to_numpy().tolist()]
ORDINARY = {
    "plain": lambda: CSV,
    **{
        encoding: lambda encoding=encoding: CSV.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    "windows lines": lambda: CSV.replace("\n", "\r\n"),
    "old mac lines": lambda: CSV.replace("\n", "\r"),
    "tabs": lambda: WIVES.to_csv(index=False, sep="\t"),
    "bars": lambda: WIVES.to_csv(index=False, sep="|"),
    "spaces": lambda: WIVES.to_csv(index=False, sep=" ", na_rep="NA", quoting=2),
    "aligned columns": lambda: WIVES.to_csv(index=False, sep=" ", na_rep=".", quoting=2).replace(
        "\n", "  \n   ", 40
    ),
    "full-width digits": lambda: CSV.translate({48 + digit: 0xFF10 + digit for digit in range(10)}),
    "decimal commas": lambda: WIVES.to_csv(**EUROPEAN),
    "quoted decimal commas": lambda: WIVES.to_csv(index=False, decimal=","),
    "excel's hint": lambda: "sep=;\n" + WIVES.to_csv(**EUROPEAN),
    "thousands commas": lambda: grouped(",").to_csv(index=False),
    "thousands points": lambda: grouped(".").to_csv(**EUROPEAN),
    "thousands spaces": lambda: grouped("\u202f").to_csv(**EUROPEAN),
    "thousands apostrophes": lambda: grouped("'").to_csv(index=False, sep=";"),
    "title": lambda: f"Wives, 1991\n\n{CSV}",
    "padded title": lambda: f"Wives{',' * 10}\nSource:,CPS{',' * 9}\n{',' * 10}\n{CSV}",
    "title over semicolons": lambda: "Wives, CPS, 1991\n" + WIVES.to_csv(**EUROPEAN),
    "empty rows": lambda: CSV.replace("\n", "\n\n,,,\n", 5) + "\n \n",
    "padded names": lambda: f" {HEADER.replace(',', ' , ')}\xa0\n{BODY}",
    "trailing separators": lambda: CSV.replace("\n", ",\n"),
    "joined files": lambda: WIVES[:70].to_csv(index=False) + WIVES[70:].to_csv(index=False),
    **{
        f"missing as {code}": lambda code=code: WIVES.to_csv(index=False, na_rep=code)
        for code in (".", "NA", "#N/A", ".a", " ")
    },
    "gzip": lambda: gzip.compress(CSV.encode()),
    "zip": lambda: zipped(wives=CSV),
    "excel": lambda: workbook(data=ROWS),
    "excel with errors": lambda: saved(WIVES.to_excel, index=False, na_rep="#N/A"),
    "excel with a title": lambda: workbook(
        readme=[["About"]], data=[["Wives"], [], *([None, *row] for row in ROWS)]
    ),
    "excel with numbers as text": lambda: saved(WIVES.astype(str).to_excel, index=False),
    "stata": lambda: stata(WIVES),
    "stata with labels": lambda: stata(WIVES, value_labels={"college": {0: "no", 1: "yes"}}),
    "parquet": lambda: WIVES.to_parquet(),
    "parquet with an index": lambda: WIVES.set_index("worked").to_parquet(),
}


@pytest.mark.parametrize("way", ORDINARY)
def test_an_ordinary_file_gives_the_clean_frame_without_a_warning(way):
    content = ORDINARY[way]()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pd.testing.assert_frame_equal(read(content), WIVES, rtol=1e-14)


def test_a_path_an_open_file_and_an_upload_agree(tmp_path):
    path = tmp_path / "misnamed données.xlsx"
    path.write_text(CSV, encoding="utf-8")
    with path.open("rb") as file:
        for source in (path, str(path), file, io.StringIO(CSV), memoryview(CSV.encode())):
            pd.testing.assert_frame_equal(lk.read_data(source), WIVES)
    with pytest.raises(lk.InputError, match="Did you mean 'misnamed données"):
        lk.read_data(tmp_path / "misnamed donnees.xlsx")


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Île", "Köln", "España"]),
        ("cp1250", ["Łódź", "Wrocław", "Białystok"]),
        ("cp1251", ["Москва", "Новосибирск", "Екатеринбург"]),
        ("cp932", ["東京都", "さいたま市", "北海道"]),
    ],
)
def test_a_code_page_is_found_and_named(encoding, words):
    data = pd.DataFrame({"age": [30, 40, 50], "town": words})
    with pytest.warns(lk.AssumptionWarning, match=f"read as {encoding}.*encoding="):
        pd.testing.assert_frame_equal(read(data.to_csv(index=False).encode(encoding)), data)


@pytest.mark.parametrize(
    ("content", "message", "options", "wages"),
    [
        (
            "id;wage\n1;1.234\n2;12.500\n",
            "'1.234' in row 2.*decimal=",
            {"decimal": ","},
            [1234, 12500],
        ),
        ("id\twage\n1\t1,234\n2\t7\n", "decimal=", {"decimal": ","}, [1.234, 7]),
        ("id,wage\n,euros\n1,5\n2,6\n", r"skip_rows=\[2\]", {"skip_rows": 2}, [5, 6]),
        ("id,wage\n-,-\n1,5\n2,6\n", r"skip_rows=\[2\]", {"skip_rows": 2}, [5, 6]),
        ("Wives, 1991 CPS\nid,wage\n1,5\n2,6\n", "header_row=2", {"header_row": 2}, [5, 6]),
        ("id,wage\n1,5\n2,6,5\n3,7\n", "Row 3 has 3 cells", {"skip_rows": [3]}, [5, 7]),
        ("id,wage\n1,5\n2,6\nTotal,11\n", r"skip_rows=\[4\]", {"skip_rows": [4]}, [5, 6]),
        ("id,wage\nAnn,dk\nBo,6\nCy,7\n", "header_row=1 if", {"header_row": 1}, ["dk", "6", "7"]),
        ("1,5\n2,6\n3,7\n", "header_row=", {"header_row": 0}, [5, 6, 7]),
        (
            workbook(a=[["id", "x"], [1, 2]], b=[["id", "wage"], [1, 5]]),
            "sheet='a'",
            {"sheet": "b"},
            [5],
        ),
        (
            "é,è,wage\né,è,5\n".encode() + b"\xe9,a,6\n",
            "line 3.*encoding=",
            {"encoding": "cp1252"},
            [5, 6],
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_doubt_is_refused_and_the_named_argument_settles_it(content, message, options, wages):
    with pytest.raises(lk.InputError, match=message):
        read(content)
    assert read(content, **options).iloc[:, -1].tolist() == wages


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,wage\n1,"1,234"\n2,900\n', "'1,234' in row 2.*decimal="),
        ("id,wage\n1,5\n2,refused\n3,7\n4,8\n", r"missing=\['refused'\]"),
        ("id,wage\n1,5\n2,6\n3,idle\n4,idle\n5,idle\n6,7\n", r"missing=\['idle'\]"),
        ("id,wage\n1,5\n2,6\n3,\u0667\n", "kept as text.*row 4"),
        ("id,wage\n1,5\n2,#DIV/0!\n", "'#DIV/0!' as missing"),
        ("id,wage,age\n1,5,30\n2,6,40\n3,7", "fewer cells.*row 4"),
        ("wage,wage\n1,5\n", "repeats the name 'wage'"),
        ("id,land\n1,DE\n2,NA\n", r"text=\['land'\]"),
        ("id,wage\n1,5\n2,6\nSource: the survey\n", "remarks.*row 4"),
        ("a;b\n1.5;2,5\n", "'a' has decimal points and 'b' has decimal commas"),
        (workbook(a=[["id", "x"], [1, 2.5], [2, pd.Timestamp("2024-05-01")]]), "numbers and dates"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_change_a_conclusion_is_a_warning_and_a_note(content, message):
    with pytest.warns(lk.AssumptionWarning, match=message) as caught:
        data = read(content)
    assert str(caught[0].message) in data.attrs["notes"]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (b"", {}, "empty"),
        (workbook(a=[]), {}, "empty"),
        (HEADER, {}, "no rows"),
        ("id;wage\n1;1.5\n2;2,5\n", {}, "mixes decimal marks"),
        ('id,a,b\n1,"tall,2\n2,x,3\n', {}, "quotation mark in row 2"),
        ('id,a,b\n1,"tall,2\n2,x,3\n3,"short,4\n', {}, "quotation mark in row 2"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), {}, r"\.xls"),
        (saved(WIVES.to_pickle), {}, "pickle"),
        (b"<!DOCTYPE html><p>Sign in", {}, "web page"),
        (bytes(range(256)), {}, "binary"),
        ("id,town\n1,Le\0eds\n", {}, "zero byte after '1,Le'"),
        (zipped(a=CSV, b=CSV), {}, "holds 'a' and 'b'"),
        *((ORDINARY[way]()[:900], {}, "damaged") for way in ("excel", "stata", "parquet", "gzip")),
        ("".join(f"P2022{row:05d}0417\n" for row in range(50)), {}, "fixed-width"),
        (CSV, {"columns": []}, "columns is empty"),
        (CSV, {"missing": {"age": [None]}}, "missing must"),
        (CSV, {"sheet": "a"}, "sheet does not apply"),
        (CSV, {"labels": False}, "labels does not apply"),
        (stata(WIVES), {"decimal": ","}, "decimal does not apply"),
        (CSV, {"encoding": "klingon"}, "encoding must"),
        (CSV, {"text": "Age"}, "Did you mean 'age'"),
        (CSV, {"header_row": 999}, "no row 999"),
        (WIVES, {}, "not a DataFrame"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(content, options, message):
    with pytest.raises(lk.InputError, match=message):
        read(content, **options)


def test_columns_keep_their_meaning():
    data = read(
        "zip,id,union,degree,pay,hours\n"
        "01001,9007199254740993,TRUE,None,$1200.50,-9\n"
        "10001,9007199254740992,FALSE,BA,−$3.5,40\n",
        missing=-9,
    )
    assert data.iloc[0, :5].tolist() == ["01001", 9007199254740993, True, "None", 1200.5]
    np.testing.assert_array_equal(data[["pay", "hours"]], [[1200.5, np.nan], [-3.5, 40]])


def test_the_frame_can_be_changed():
    data = read("a,b,c,d,e\n1,10,1.5,$2,x\n2,20,2.5,$3,y\n")
    data.iloc[0] = data.iloc[1]
    assert data.iloc[0].tolist() == [2, 20, 2.5, 3, "y"]


def test_a_missing_code_in_the_first_row_is_not_a_name():
    data = read("name,wage\nAnn,refused\nBo,6\nCy,7\n", missing="refused")
    np.testing.assert_array_equal(data.wage, [np.nan, 6, 7])


@pytest.mark.parametrize("debit", ["(1,500.75)", "($1,500.75)", "1500.75-"])
def test_an_accountants_negative_is_read_with_a_warning(debit):
    rows = [["income", "model"], [20.5, "(1)"], [debit, "(2)"]]
    for content in (pd.DataFrame(rows).to_csv(index=False, header=False), workbook(a=rows)):
        with pytest.warns(lk.AssumptionWarning, match="'income'.*row 3.*negative"):
            data = read(content)
        assert data.to_numpy().tolist() == [[20.5, "(1)"], [-1500.75, "(2)"]]


def test_the_row_names_that_r_writes_do_not_shift_the_columns():
    data = read('"age"\t"wage"\n"1"\t30\t5.5\n"2"\t40\t6.5\n')
    assert data[["age", "wage"]].to_numpy().tolist() == [[30, 5.5], [40, 6.5]]


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_labels_and_extended_missing_codes(version):
    data = pd.DataFrame({"region": [1, 2, 3, 3], "grade": [1, 2, 3, 3], "age": [30, 40, -9, 77]})
    labels = {
        "region": {1: "north", 2: "east", 3: "south"},
        "grade": {1: "low", 2: "low", 3: "high"},
        "age": {-9: "refused"},
    }
    content = stata(data.astype("int8"), value_labels=labels, version=version)
    # In a byte, 102 is .a.
    content = content.replace(bytes([3, 3, 77]), bytes([3, 3, 102]))
    with pytest.warns(lk.AssumptionWarning) as caught:
        default = read(content)
    assert "labels repeat" in str(caught[0].message)
    assert "-9 = 'refused'" in str(caught[1].message)
    assert list(default.region.cat.categories) == ["north", "east", "south"]
    assert default.grade.tolist() == [1, 2, 3, 3]
    np.testing.assert_array_equal(read(content, missing=-9).age, [30, 40, np.nan, np.nan])
    assert read(content, labels=True).grade.tolist() == ["low (1)", "low (2)", "high", "high"]
    assert (100 * read(content, labels=False).region).tolist() == [100, 200, 300, 300]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (";", ".")]),
)
def test_numbers_come_back_to_the_last_bit(values, marks):
    data = pd.DataFrame({"half": 0.5, "value": values})
    text = data.to_csv(index=False, sep=marks[0], decimal=marks[1])
    pd.testing.assert_frame_equal(read(text), data, check_exact=True)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.text('ab1.,;"\n\n \t-#', max_size=30))
def test_any_text_is_read_or_refused_for_a_reason(text):
    try:
        assert len(read(text)) > 0
    except lk.InputError as error:
        assert error.__cause__ is None


@pytest.mark.parametrize("way", ORDINARY)
def test_chosen_columns_are_those_of_the_whole_file(way):
    chosen = ["dollars", "log_wage"]
    pd.testing.assert_frame_equal(read(ORDINARY[way](), columns=chosen), WIVES[chosen], rtol=1e-14)


def test_a_row_that_is_empty_only_in_the_chosen_columns_stays():
    rows = "".join(f",{row},{'' if row % 2 else 5},\n" for row in range(700))
    data = read(f"a,id,wage,z\n{rows}", columns="wage", skip_rows=701)
    assert (len(data), data.wage.count()) == (699, 350)


@pytest.mark.parametrize(
    ("content", "wages", "code"),
    [
        ('wage,jobs\n2.345,"1,2"\n1.872,3\n', [2.345, 1.872], "mixed_decimal_marks"),
        ("wage;nace\n2.345;10.1\n980;47.11\n", [2.345, 980], "guessed_decimal_mark"),
        ("wage;jobs;more\n2.345;1,2;3,4\n1.872;3;1\n", [2345, 1872], "guessed_decimal_mark"),
        ("wage\tnace\n2,345\t10.1\n980\t47.11\n", [2345, 980], "guessed_decimal_mark"),
        ("wage;share\n2.345;0,25\n980;0,5\n", [2345, 980], None),
        ("wage\thours\n2.345\t37.5\n1.872\t40\n", [2.345, 1.872], None),
    ],
)
def test_a_column_of_codes_never_changes_a_decimal_mark_in_silence(content, wages, code):
    data, codes = read_with_codes(content)
    assert (data.wage.tolist(), codes) == (wages, [code] if code else [])


@pytest.mark.parametrize(
    "cell", ["12 High St, Flat 2,\nLeeds", "x" * 140_000, 'a, ""b""\n\nc'], ids=len
)
@pytest.mark.parametrize("title", ["", "Addresses\n"])
def test_a_valid_file_is_read_as_pandas_reads_it(cell, title):
    content = f'id,wage,address\n1,2.5,"{cell}"\n2,3.5,x\n3,4.5,5" nail\n'
    data, codes = read_with_codes(title + content)
    pd.testing.assert_frame_equal(data, pd.read_csv(io.StringIO(content)))
    assert not codes


def test_rows_inside_a_valid_cell_are_a_warning():
    assert read_with_codes('id,a,b\n1,"tall,2\n2,x,3\n3,short",4\n')[1] == ["rows_in_a_cell"]


def test_remarks_over_several_cells_are_not_the_names():
    rows = [["pilot", "wave", "only", None, "not"], ["see", "codebook"]]
    names = ["name", "job", "age", "town", "state"]
    people = [[f"p{i}", "clerk", 20 + i, "a", "b"] for i in range(12)]
    below = [["Some"], [None, "more"], [None, None, "at the", "end"]]
    data, codes = read_with_codes(workbook(a=[*rows, names, *people, *below]))
    assert (list(data), data.age.tolist(), codes) == (names, [*range(20, 32)], ["skipped_remarks"])


LONG = "id,name,wage,kids\n" + "".join(f"{row},p{row % 7},{row}.25,2\n" for row in range(150))


@pytest.mark.parametrize(
    "late",
    [
        *("", "1,a,,", "007,a,1.5,2", "0x10,a,1.5,2", "1,a,nan,2", "1,a,NA,.", "1,a,1.5,2.5"),
        *(",,,", "# a remark,,,", "1,NA,1.5,2", "9007199254740993,a,1,1\n,a,1,1", "1,a,1.5"),
        *("id,name,wage,kids", '1," a\nb",1e3,"2"', "1,a,refused,2", "-9,a,-9,9", "1,a,inf,x"),
        '+1,a,"1,204.5",$2',
    ],
)
@pytest.mark.parametrize("early", ["", "5,b,NA,-9\n"])
def test_arrows_numbers_are_those_that_judging_each_cell_gives(early, late, monkeypatch):
    content = "A title\n\n" + LONG.replace("\n", f"\n{early}", 1) + f"{late}\n" * bool(late)
    options = {"missing": -9} if early else {}
    quick = read(content, **options)
    monkeypatch.setattr("labkit.files.convert.read_plain", lambda *_: {})
    judged = read(content, **options)
    pd.testing.assert_frame_equal(quick, judged, check_exact=True)
    assert quick.attrs == judged.attrs


@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"quoting": 1}])
@pytest.mark.parametrize("gap", ["", "NA", "-9"])
def test_the_cells_of_plain_numbers_are_not_judged_one_by_one(options, gap, monkeypatch):
    data = pd.DataFrame({"x": np.random.default_rng(0).lognormal(0, 20, 400), "n": range(400)})
    data.loc[::3, "x"] = np.nan
    monkeypatch.delattr("labkit.files.grid.Column.kinds")
    monkeypatch.setattr("labkit.files.table._skip_remarks", lambda *_: None)
    found = read(data.to_csv(index=False, na_rep=gap, **options), missing=-9)
    pd.testing.assert_frame_equal(found, data, check_exact=True)


@pytest.fixture
def small_blocks(monkeypatch):
    """A few lines at a time, so that a short file is parsed as a long one is."""
    for name, size in {"encodings.PIECE": 30, "delimited._BLOCK": 1}.items():
        monkeypatch.setattr(f"labkit.files.{name}", size)
    monkeypatch.setattr("labkit.files.delimited._HEAD_LINES", 140)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_block_may_end_inside_a_cell_and_a_column_may_begin_late(ending, encoding, small_blocks):
    texts = [np.nan] * 200 + ['Flat 2,\n12 "High" St, \n' * 4 + "Köln", "x"] * 10
    data = pd.DataFrame({"id": range(220), "address": texts, "wage": 1.5})
    content = data.to_csv(index=False, lineterminator="\n").replace("\n", ending).encode(encoding)
    pd.testing.assert_frame_equal(read(content), data)
    pd.testing.assert_frame_equal(read(content, columns="address"), data[["address"]])


@pytest.mark.parametrize("columns", [None, "wage"])
@pytest.mark.parametrize(
    ("late", "message"),
    [
        (b'1,"tall,1.5,2', "quotation mark in row 152 "),
        (b"1,a,1.5,2,3", "Row 152 has 5 cells"),
        (b"1,K\xf6ln,1.5,2", "line 152"),
    ],
)
def test_a_fault_in_a_later_block_is_named_by_its_row(late, message, columns, small_blocks):
    content = LONG.encode() + late + b"\n1,a,1.5,2" * 20
    with pytest.raises(lk.InputError, match=message):
        read(content, columns=columns, encoding="utf-8")


@pytest.mark.parametrize("saved_as", ["utf-16", "utf-16-le"])
def test_utf_16_may_be_named_with_or_without_its_mark(saved_as):
    pd.testing.assert_frame_equal(read(CSV.encode(saved_as), encoding="UTF16"), WIVES)


def test_an_uncertain_code_page_says_so():
    with pytest.warns(lk.AssumptionWarning, match="uncertain.*encoding="):
        read("age,town\n30,北京\n40,上海\n".encode("gb18030"))
