"""Keep finished replications in a folder. docs/monte_carlo.md describes the format."""

import json
import math
import os
import tempfile
import uuid
from collections import Counter
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from labkit.errors import InputError, count, listing
from labkit.findings import Report
from labkit.montecarlo.answers import FIELDS, Row
from labkit.montecarlo.fingerprint import digest
from labkit.montecarlo.identity import Identity
from labkit.montecarlo.shortage import is_shortage

_FORMAT, _VERSION = "labkit-monte-carlo", 1
# Add one whenever a correction changes an estimator's numbers. A batch without it has edition 1.
_EDITION = 3

# A cell's place, and the number of a replication in it.
Key = tuple[int, int]


class Checkpoint:
    """A folder of batches. Each file stands alone, so losing one loses nothing else.

    A study that uses its world's `default_list` of estimators says so in the batches it writes.
    """

    def __init__(self, folder: str | os.PathLike[str], *, default_list: bool = False) -> None:
        if not isinstance(folder, str | os.PathLike) or not str(folder):
            raise InputError(f"checkpoint must be the path of a folder, not {folder!r}.")
        self._folder, self._default_list = Path(folder).expanduser(), default_list
        self._release = metadata.version("selection-labkit")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise self._unwritable(error) from None
        files = {path.name: self._read(path) for path in sorted(self._folder.glob("batch-*.json"))}
        self._batches = {name: batch for name, batch in files.items() if batch is not None}
        self._damaged = [name for name in files if name not in self._batches]

    @property
    def predates_seeding(self) -> bool:
        """Whether some batch is of edition 1, which left a user's own generators unseeded."""
        return any("edition" not in batch for batch in self._batches.values())

    def left_out(self, names: Sequence[str], report: Report) -> list[str]:
        """The estimators that a world's default list has gained since the study began."""
        batches = self._batches.values()
        stored = {row["estimator"] for batch in batches for row in batch["rows"]}
        # Edition 1 did not record where its list came from.
        by_default = [batch.get("default_list") for batch in batches]
        if not self._default_list or False in by_default or not set() < stored < set(names):
            return []
        gained = [name for name in names if name not in stored]
        report.note(
            "checkpoint_estimators",
            f"The world's list of estimators has {listing(gained)}, which the checkpoint was "
            "begun without. The study keeps to the estimators that it began with.",
            "To include the others, use a new folder.",
            warn=None in by_default,
        )
        return gained

    def load(self, identity: Identity, wanted: Sequence[Key], report: Report) -> list[Row]:
        """The wanted replications that it has. Another study's is refused, and left alone."""
        identity.check(list(self._batches.values()), str(self._folder), report)
        if self._damaged:
            report.note(
                "checkpoint_damaged",
                f"Ignored {count(len(self._damaged), 'damaged file')} in the checkpoint "
                f"({listing(self._damaged)}). Any replications that were missing were run again.",
            )
        # What computed each replication: a release and an edition.
        makers = dict.fromkeys(wanted, (self._release, _EDITION))
        rows, starved = [], set[Key]()
        for batch in self._batches.values():
            short = {key_of(row) for row in batch["rows"] if is_shortage(row["error"])}
            starved |= short & makers.keys()
            for row in batch["rows"]:
                if (key := key_of(row)) in makers and key not in short:
                    makers[key] = batch["labkit"], batch.get("edition", 1)
                    rows.append(row)
        if again := len(starved - set(map(key_of, rows))):
            report.note(
                "checkpoint_memory",
                f"The checkpoint had {count(again, 'replication')} in which memory ran out. That "
                "is no failure of an estimator, so those were run again.",
            )
        self._report_makers(Counter(makers.values()), report)
        return rows

    def _report_makers(self, makers: Counter[tuple[str, int]], report: Report) -> None:
        total = makers.total()
        if not (old := total - makers[self._release, _EDITION]):
            return
        others = sorted({release for release, _ in makers} - {self._release})
        source = "another revision of labkit"
        if others:
            source = f"labkit {', '.join(others)}, and this is {self._release}"
        mixed = len(makers) > 1
        outcome = "mixes its old and new numbers" if mixed else "has its old numbers"
        report.note(
            "checkpoint_release",
            f"{old:,} of this study's {count(total, 'replication')} came from {source}. If an "
            f"estimator has been corrected in between, the table {outcome}.",
            "The page Upgrading lists the corrections. If one applies, use a new folder.",
            warn=mixed or bool(others),
        )

    def check_writable(self) -> None:
        try:
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise self._unwritable(error) from None

    def save(self, identity: Identity, rows: Sequence[Row]) -> None:
        """Write one batch, all or nothing."""
        batch = {
            "format": _FORMAT,
            "version": _VERSION,
            "labkit": self._release,
            "edition": _EDITION,
            "default_list": self._default_list,
            **identity.record(),
            "rows": [{key: _encode(value) for key, value in row.items()} for row in rows],
        }
        first, last = rows[0], rows[-1]
        name = f"batch-{first['cell']}-{first['replication']:07}-{last['replication']:07}.json"
        while name in self._batches:
            # Replications that are run again must not replace the file that has their neighbours.
            name = name.replace(".json", "-again.json")
        partial = self._folder / f".{uuid.uuid4().hex}.part"
        try:
            with partial.open("w", encoding="ascii") as file:
                file.write(json.dumps(batch | {"sha256": _checksum(batch)}))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self._folder / name)
        except OSError as error:
            raise self._unwritable(error) from None
        finally:
            partial.unlink(missing_ok=True)

    def _read(self, path: Path) -> dict[str, Any] | None:
        """A file's batch, or None if it is damaged."""
        try:
            batch = json.loads(path.read_bytes())
            if batch["format"] != _FORMAT:
                return None
            version = batch["version"]
            if version == _VERSION:
                if batch.pop("sha256") != _checksum(batch):
                    return None
                return batch | {"rows": [_decode(row) for row in batch["rows"]]}
        except (OSError, ValueError, KeyError, TypeError):
            return None
        raise InputError(
            f"{str(path)!r} has checkpoint format {version!r}, and this labkit reads format "
            f"{_VERSION}. Upgrade labkit, or use a new folder."
        )

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot write to the checkpoint {str(self._folder)!r}: {error}. It must be a folder "
            "that you can write to, with room. Whatever it already holds is kept."
        )


def key_of(row: Row) -> Key:
    return row["cell"], row["replication"]


def _checksum(batch: Mapping[str, Any]) -> str:
    return digest(json.dumps(batch, sort_keys=True))


def _encode(value: object) -> object:
    """JSON has no number for "nan", "inf" or "-inf"."""
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _decode(row: Row) -> Row:
    return row | {key: float(row[key]) for key in (*FIELDS, "truth") if key in row}
