"""Where the own-data panel's table comes from, and the line of code that loads it again."""

import os
import re
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import ipywidgets as widgets
import pandas as pd

from labkit import datasets
from labkit.errors import AssumptionWarning, InputError
from labkit.files.read import read_data
from labkit.panels._findings import Note, first_sentence
from labkit.sample import columns
from labkit.sample.labels import labels_of

_WAGES = {"outcome": "log_wage", "selected": "worked", "covariates": ("age", "black", "hispanic")}
# The roles with which each shipped set starts.
SHIPPED: dict[str, dict[str, Any]] = {
    "nsw": {"outcome": "log_earnings", "treatment": "train", "selected": "worked"},
    "wives": {**_WAGES, "treatment": "college", "instruments": ("young_child", "other_income")},
    "couples": {**_WAGES, "treatment": "male", "cluster": "couple"},
    "gss": {"outcome": "log_earnings", "treatment": "male", "selected": "worked"},
    "star": {"outcome": "score_3", "treatment": "small", "cluster": "school"},
    "mroz": {
        "outcome": "lwage",
        "treatment": "city",
        "selected": "inlf",
        "covariates": ("educ", "exper"),
        "instruments": ("nwifeinc", "kidslt6"),
    },
}


@dataclass(frozen=True)
class Table:
    """A data frame, the code that makes it `data`, and what its user should know."""

    data: pd.DataFrame
    code: str
    remarks: list[str | Note] = field(default_factory=list)
    roles: Mapping[str, Any] = field(default_factory=dict)

    def menu(self) -> list[tuple[str, Hashable]]:
        """Each column, after its name and any variable label."""
        names = self.data.columns.unique()
        labels = labels_of(self.data, names)
        return [(f"{n}: {labels[str(n)]}" if str(n) in labels else str(n), n) for n in names]


def shipped(name: str) -> Table:
    return Table(datasets.load(name), f"data = lk.datasets.load({name!r})", roles=SHIPPED[name])


def passed(data: Any) -> Table:
    """A frame or a path that was given to the panel."""
    if columns.is_frame(data):
        frame = columns.frame(data) if len(data) else pd.DataFrame(data)
        return Table(frame, "# data is the frame that was given to the panel.")
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"own_data takes a data frame or a path, not a {type(data).__name__}.")
    frame, remarks = _read(data)
    return Table(frame, f"data = lk.read_data({os.fspath(data)!r})", remarks)


def take_files(upload: widgets.FileUpload) -> dict[str, bytes]:
    """The uploaded files by name. The control is emptied, so that the same file can come again."""
    value = upload.value
    # ipywidgets 7 has a read-only dict by name, and version 8 a tuple.
    named = value.items() if isinstance(value, dict) else [(file["name"], file) for file in value]
    upload.set_trait("value", type(value)())
    return {name: bytes(file["content"]) for name, file in named}


def uploaded(files: Mapping[str, bytes]) -> Table:
    """One file, or an IPUMS extract's two. They are saved, so that the code can read them."""
    name, *books = sorted(files, key=lambda name: name.lower().endswith(".xml"))
    if len(books) > 1 or not all(book.lower().endswith(".xml") for book in books):
        raise InputError("Upload one file, or the data and the .xml codebook of an IPUMS extract.")
    try:
        frame, remarks = _read(files[name], files[books[0]] if books else None)
    except (InputError, MemoryError) as error:
        both = " To upload both, select them together." * ("codebook=" in str(error))
        raise InputError(
            f"{name} was not read. {error}{both} To pass an argument, call lk.read_data in a cell, "
            "and give the frame to lk.panels.own_data."
        ) from None
    paths = [name, *books]
    try:
        paths = [_keep(each, files[each]).as_posix() for each in paths]
        remarks.insert(0, f"The code reads the copy in {paths[0]}.")
    except OSError as error:
        remarks.insert(0, f"No copy could be saved ({error.strerror}): mend the code's path.")
    codebook = f", codebook={paths[1]!r}" if books else ""
    return Table(frame, f"data = lk.read_data({paths[0]!r}{codebook})", remarks)


def _read(source: Any, codebook: bytes | None = None) -> tuple[pd.DataFrame, list[str | Note]]:
    """The frame, with the reader's warnings and then its notes."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        frame = read_data(source, codebook=codebook)
    warned = [str(each.message) for each in caught if each.category is AssumptionWarning]
    notes = [f"Note: {text}" for text in frame.attrs["notes"] if text not in warned]
    return frame, [*(Note(*first_sentence(text)) for text in warned), *notes]


def _keep(name: str, content: bytes) -> Path:
    """Save under uploads/, never over another file and never outside that folder."""
    plain = Path(re.sub(r"[^\w .-]", "_", name).strip(". ")[-100:] or "data")
    Path("uploads").mkdir(exist_ok=True)
    for number in count(1):
        path = Path("uploads", plain.with_stem(f"{plain.stem}-{number}") if number > 1 else plain)
        if not os.path.lexists(path):
            path.write_bytes(content)
        if path.is_file() and path.read_bytes() == content:
            break
    return path
