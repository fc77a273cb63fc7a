"""Read a user's own file."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from os import PathLike
from typing import IO, Any, Literal

import pandas as pd

from labkit.errors import InputError
from labkit.files.convert import convert
from labkit.files.delimited import read_delimited
from labkit.files.ipums import read_ipums
from labkit.files.missing import MissingCodes
from labkit.files.options import Options
from labkit.files.stored import Stored, finish
from labkit.files.typed import read_parquet, read_spss_or_sas, read_stata
from labkit.files.unpack import File, open_file
from labkit.files.workbooks import read_workbook
from labkit.findings import Report
from labkit.sample.labels import KEY, VariableLabels

Source = str | PathLike[str] | bytes | IO[Any]
Codes = str | float | Sequence[str | float]
_TYPED: dict[str, Callable[[IO[bytes], Options, Report], Stored]] = {
    "Stata": read_stata,
    "Parquet": read_parquet,
    "SPSS": partial(read_spss_or_sas, "read_sav"),
    "SPSS portable": partial(read_spss_or_sas, "read_por"),
    "SAS": partial(read_spss_or_sas, "read_sas7bdat"),
    "SAS transport": partial(read_spss_or_sas, "read_xport"),
}


def read_data(
    path: Source,
    *,
    columns: str | Sequence[str] | None = None,
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    skip_rows: int | Sequence[int] | None = None,
    missing: Codes | Mapping[str, Codes] | None = None,
    text: str | Sequence[str] | None = None,
    labels: bool | None = None,
    codebook: Source | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, OpenDocument, Stata, SPSS, SAS, Parquet or IPUMS file, zipped or not.

    The kind of file, its encoding, separator, decimal mark and header are found from its content.
    Where the content leaves a doubt, an error or a warning names the argument that settles it.

    Parameters
    ----------
    path
        The file's path, its bytes, or an open file.
    columns
        The names of the columns to read, in the order wanted. By default all.
    separator
        The character between the cells of a text file.
    decimal
        "." or ",". The other is then taken to separate thousands.
    encoding
        The encoding of a text, SPSS or SAS file, such as "cp1250".
    sheet
        The name of a workbook's sheet.
    header_row
        The row of names, counted from 1 as a spreadsheet does; 0 if there is none.
    skip_rows
        Rows to leave out, counted in the same way.
    missing
        Codes for no value, such as -9 or "refused", in every column; or a dict of them by
        column. Empty cells, ".", "NA", "#N/A" and the codes that a file declares need no mention.
    text
        Columns to keep as they are written.
    labels
        For value labels: True makes every labelled column categorical, and False keeps
        the numbers. By default a column becomes categorical if each of its values has a label of
        its own, unless it is coded 0/1.
    codebook
        The .xml codebook of an IPUMS extract, unless it lies beside the data under the same name.

    Returns
    -------
    DataFrame
        ``attrs["notes"]`` lists what was skipped, renamed or taken as missing. If the file
        describes its columns, ``attrs["variable_labels"]`` has the descriptions, which tables and
        figures then show.

    Examples
    --------
    >>> import labkit as lk
    >>> data = lk.read_data(b"Survey of 1991\\n\\nage;wage\\n31;1.204,50\\n45;#N/A\\n")
    >>> data
       age    wage
    0   31  1204.5
    1   45     NaN
    >>> data.attrs["notes"][1]
    "Took '#N/A' as missing in 1 row of 'wage'."
    """
    options = Options(
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_row=header_row,
        skip_rows=skip_rows,
        codes=MissingCodes(missing),
        columns=columns,
        text=text,
        labels=labels,
    )
    report = Report()
    try:
        with ExitStack() as opened:
            stored = _read(open_file(path, codebook, opened), options, report)
        data = finish(stored, options, report)
    except InputError:
        raise
    except Exception as error:
        if isinstance(error, MemoryError) or "Cannot allocate memory" in str(error):
            raise MemoryError(
                "The computer ran out of memory while reading the file. Choose the columns that "
                "you need, with columns=, or close other programs."
            ) from None
        # The libraries that unpack these formats fail on a damaged file in dozens of ways.
        raise InputError(
            f"The file cannot be read, and may be damaged or cut short ({error}). Save or "
            "download it again."
        ) from error
    data.attrs = {"notes": report.notes}
    described = stored.variable_labels
    if found := {name: label for name in data if (label := described.get(name))}:
        data.attrs[KEY] = VariableLabels(found)
    report.raise_warnings()
    return data


def _read(file: File, options: Options, report: Report) -> Stored:
    options.require_fit(file.kind)
    if file.codebook:
        return read_ipums(file.content, file.codebook, options, report)
    if file.kind in _TYPED:
        return _TYPED[file.kind](file.content, options, report)
    read = read_delimited if file.kind == "text" else partial(read_workbook, file.kind)
    return Stored(convert(read(file.content, options, report), options, report))
