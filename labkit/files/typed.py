"""Stata, SPSS, SAS and Parquet files, whose columns already have types."""

import warnings
from functools import partial
from typing import IO, Any

import pandas as pd
import pyarrow as pa
from pyarrow import compute, parquet

from labkit._limits import limits
from labkit.files.options import Options, enforce_bytes, enforce_cells
from labkit.files.stored import Stored
from labkit.files.table import clean_names
from labkit.findings import Report
from labkit.sample.labels import KEY

_STATA_CELLS = 1 << 22  # With columns=, the cells that are read at a time.


def read_parquet(source: IO[bytes], options: Options, report: Report) -> Stored:
    """The table, with a named index as columns."""
    file = parquet.ParquetFile(source)
    meta, fields = file.metadata, file.schema_arrow.names
    names = dict(zip(clean_names(fields, Report()), fields, strict=True))
    wanted = [names[name] for name in options.choose(names)] if options.columns else None
    enforce_cells(meta.num_rows, len(wanted or fields))
    # The columns' own sizes are not asked for: if one is damaged, Arrow ends the whole process.
    groups = map(meta.row_group, range(meta.num_row_groups))
    enforce_bytes(sum(group.total_byte_size for group in groups), "Unpacked, the file has")
    _measure_texts_and_lists(source, file, wanted or fields)
    data = pd.read_parquet(source, columns=wanted)
    labels, data.attrs = data.attrs.get(KEY, {}), {}
    named = [name for name in data.index.names if name is not None and name not in data]
    data = (data.reset_index(named) if named else data).reset_index(drop=True)
    data = data.set_axis(clean_names(data, report), axis=1)
    return Stored(data[options.choose(list(data))], labels)


def _measure_texts_and_lists(source: IO[bytes], file: Any, wanted: list[str]) -> None:
    """One long text that is stored once may stand in every row, and a list may have any length."""
    varied = [f.name for f in file.schema_arrow if not pa.types.is_primitive(f.type)]
    texts = [c.path for c in file.schema if c.physical_type == "BYTE_ARRAY" and c.path in varied]
    file, size = parquet.ParquetFile(source, read_dictionary=texts), 0
    for name in set(varied) & set(wanted):
        for batch in file.iter_batches(65_536 if name in texts else 256, columns=[name]):
            if pa.types.is_dictionary((cells := batch[0]).type) and name in texts:
                lengths = compute.binary_length(cells.dictionary).take(cells.indices)
                size += lengths.sum().as_py() or 0
            else:
                size += cells.nbytes
            enforce_bytes(size, "Unpacked, the file has at least")


def read_stata(file: IO[bytes], options: Options, report: Report) -> Stored:
    """All of Stata's missing values, . and .a to .z, are NaN."""
    # pandas refuses a label that is used twice, and turns a partly labelled quantity to text.
    plain = partial(pd.read_stata, convert_categoricals=False, iterator=True)
    with (
        warnings.catch_warnings(record=True, action="always") as caught,
        plain(file) as reader,
    ):
        described = reader.variable_labels()
        chosen, rows = options.choose(described), reader._nobs
        keys = dict(zip(described, reader._lbllist, strict=True))
        enforce_cells(rows, len(chosen))
        # A part is copied, or it would keep the columns that were not chosen in memory.
        step = min(max(_STATA_CELLS // len(described), 1), rows) if options.columns else rows
        parts = [reader.read(step, columns=chosen).copy() for _ in range(0, rows or 1, step or 1)]
        sets = reader.value_labels()
    if any(issubclass(warning.category, UnicodeWarning) for warning in caught):
        text = "Some text in the file is not UTF-8, and was read as Latin-1."
        report.warn("guessed_encoding", text)
    labels = {name: sets.get(key, {}) for name, key in keys.items()}
    return Stored(pd.concat(parts, ignore_index=True), described, labels, widened=True)


def read_spss_or_sas(function: str, file: IO[bytes], options: Options, report: Report) -> Stored:
    """`function` names pyreadstat's reader of the format."""
    import pyreadstat

    def read(**arguments: Any) -> Any:
        arguments |= {"encoding": options.encoding} if options.encoding else {}
        # SPSS's declared codes are read as they are, so that the report can say what they became.
        arguments |= {"user_missing": True} if function == "read_sav" else {}
        file.seek(0)
        return getattr(pyreadstat, function)(file, dates_as_pandas_datetime=True, **arguments)

    meta = read(metadataonly=True)[1]
    chosen, widths = options.choose(meta.column_names), meta.variable_storage_width
    row_bytes, rows = sum(max(widths[name], 8) for name in chosen), meta.number_rows
    if not rows:
        # The file does not say how long it is, so look for a row past the limit.
        most = limits.file_bytes // row_bytes
        past = read(usecols=chosen[:1], row_offset=most, row_limit=1)[0]
        rows = most + 1 if len(past) else 0
    enforce_cells(rows, len(chosen))
    enforce_bytes(rows * row_bytes, "Unpacked, the file has")
    # Where the length is not known, pyreadstat makes room for 100,000 rows in each column.
    step = len(chosen) if rows else 200
    parts = [read(usecols=chosen[at : at + step])[0] for at in range(0, len(chosen), step)]
    data = pd.concat(parts, axis=1)
    numeric = data.select_dtypes(float)
    # These programs keep even whole numbers as floats.
    whole = ((numeric == numeric.round()) & (numeric.abs() < 2**53)).all()
    return Stored(
        data[chosen].astype(dict.fromkeys(whole.index[whole], "int64")),
        variable_labels=meta.column_names_to_labels,
        value_labels=meta.variable_value_labels,
        declared={
            name: [(each["lo"], each["hi"]) for each in ranges]
            for name, ranges in meta.missing_ranges.items()
        },
        widths={name: widths[name] for name in numeric if 2 < widths[name] < 8},
        widened=True,
    )
