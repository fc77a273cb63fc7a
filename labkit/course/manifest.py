"""The record, kept in a working copy of the course, of what labkit wrote there.

docs/install.md specifies the format. Every later release must read every earlier format.
"""

import json
import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

NAME = ".labkit.json"
FORMAT = 1


class UnreadableManifest(Exception):
    """The manifest is damaged, or in the format of a later release."""


@dataclass
class Manifest:
    """For each lesson, the fingerprint of the edition that was last delivered."""

    lessons: dict[str, str] = field(default_factory=dict)
    solutions: bool = True
    other: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def read(cls, folder: Path) -> "Manifest":
        """The folder's manifest, or an empty one if it has none."""
        try:
            stored = json.loads((folder / NAME).read_text(encoding="utf-8-sig"))
            version = stored.pop("format")
            if version > FORMAT:
                raise UnreadableManifest(f"{NAME} was written by a later release of labkit")
            return cls(dict(stored.pop("lessons")), bool(stored.pop("solutions", True)), stored)
        except FileNotFoundError:
            return cls()
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise UnreadableManifest(f"{NAME} is damaged") from error

    def write(self, folder: Path) -> None:
        stored = {"format": FORMAT, "solutions": self.solutions, "lessons": self.lessons}
        replace(folder / NAME, (json.dumps(stored | self.other, indent=1) + "\n").encode())


def solutions_withheld(folder: Path) -> bool:
    """Whether the working copy that holds this folder was handed out without solutions."""
    for place in (folder, *folder.parents):
        with suppress(UnreadableManifest, OSError):
            if (place / NAME).exists():
                return not Manifest.read(place).solutions
    return False


def replace(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
