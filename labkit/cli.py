"""The labkit command. Each command imports what it needs, so that the others start quickly."""

import argparse
import io
import os
import re
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from labkit._files import NOTEBOOKS
from labkit.course.lesson import find_lessons
from labkit.course.workspace import lay_out
from labkit.errors import EstimationError, InputError, count

DEFAULT_FOLDER = "labkit-course"
MOST_SEEDS = 2_000

_tell = partial(print, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    flags: list[str] = []
    if words[:1] == ["lab"] and not {"-h", "--help"} & set(words):
        own, flags = _part_from_jupyter(words[1:])
        words = ["lab", *own]
    options = _parser().parse_args(words, argparse.Namespace(flags=flags))
    try:
        options.run(options)
    except (InputError, EstimationError) as error:
        print(f"labkit: {error}", file=sys.stderr)
        return 1
    except OSError as error:
        cause = "That is a file, not a folder" if isinstance(error, FileExistsError) else None
        place = error.filename or options.folder
        print(f"labkit: cannot use {place}. {cause or error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _lab(options: argparse.Namespace) -> None:
    from jupyterlab.labapp import LabApp

    lessons = find_lessons()
    _tell(*lay_out(options.folder, lessons), sep="\n")
    ours = {
        "ServerApp.root_dir": options.folder.resolve(),
        "LabApp.default_url": f"/lab/tree/{lessons[0].path.name}",
    }
    given = {flag.partition("=")[0] for flag in options.flags}
    defaults = [f"--{name}={value}" for name, value in ours.items() if f"--{name}" not in given]
    # Jupyter refuses to start as root, which is the only user that most containers have.
    if _is_root() and "--ServerApp.allow_root" not in given:
        _tell("Starting as root, so code in the notebooks can change any file on this machine.")
        if "--allow-root" not in given:
            defaults.append("--allow-root")
    LabApp.launch_instance(argv=[*defaults, *options.flags])


def _is_root() -> bool:
    return hasattr(os, "geteuid") and os.geteuid() == 0


def _copy(options: argparse.Namespace) -> None:
    _tell(*lay_out(options.folder, find_lessons(), options.solutions), sep="\n")


def _export(options: argparse.Namespace) -> None:
    from labkit.course.site import CONTENTS, export

    lessons = find_lessons(options.lessons, options.source)
    export(options.folder, lessons, _tell, repository=options.repository)
    _tell(f"Open {options.folder / CONTENTS}")


def _solutions(options: argparse.Namespace) -> None:
    from labkit.course.kit import write_solutions

    write_solutions(options.folder, find_lessons(options.lessons))
    _tell(f"The lessons with their solutions are in {options.folder}.")


def _notes(options: argparse.Namespace) -> None:
    from labkit.course.notes import write_notes

    write_notes(options.folder, find_lessons(options.lessons), _tell, figures=options.figures)
    _tell(f"The notes are in {options.folder}, in a folder for each lesson.")


def _problems(options: argparse.Namespace) -> None:
    from labkit.course.kit import write_problem_sets

    seeds = sorted({seed for span in options.seeds for seed in span})
    write_problem_sets(options.folder, find_lessons(options.lessons), seeds)
    _tell(f"Give each student one folder from {options.folder / 'students'}.")
    _tell(f"Keep {options.folder / 'key'} to yourself.")


def _mark(options: argparse.Namespace) -> None:
    from labkit.course.marking.gradebook import page_beside, write_gradebook
    from labkit.course.marking.marks import mark

    if options.out.suffix.lower() != ".csv":
        raise InputError(f"The marks are a CSV file, so --out must end in .csv, not {options.out}.")
    marks = mark(options.folder, options.key)
    write_gradebook(marks, options.out)
    # On Windows, output that is sent to a file has a code page that cannot spell every name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    for row in marks.rows:
        if row.notes:
            _tell(f"{row.student}: {' '.join(row.notes)}")
    marked = sum(row.saved is not None for row in marks.rows)
    _tell(f"Marked {marked} of {count(marks.returns, 'student')}.")
    if absent := len(marks.rows) - marks.returns:
        _tell(f"No notebook was found for {count(absent, 'seed')} of the key.")
    _tell(f"The marks are in {options.out}, and the written answers in {page_beside(options.out)}.")


def _part_from_jupyter(words: list[str]) -> tuple[list[str], list[str]]:
    """Part the folder from Jupyter's flags. In ``--port 9000`` the number is not a folder."""
    from jupyter_server.serverapp import flags as server_flags
    from jupyterlab.labapp import LabApp

    switches = {*LabApp.flags, *server_flags}
    own: list[str] = []
    flags: list[str] = []
    for before, word in zip(["", *words], words, strict=False):
        is_value = (
            before.startswith("-") and "=" not in before and before.lstrip("-") not in switches
        )
        (flags if is_value or word.startswith("-") else own).append(word)
    return own, flags


def _seeds(word: str) -> range:
    if not (found := re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word)):
        raise argparse.ArgumentTypeError(
            f"{word!r} is not a whole number of up to nine digits, or a range such as 1-30"
        )
    seeds = range(int(found[1]), int(found[2] or found[1]) + 1)
    if not 0 < len(seeds) <= MOST_SEEDS:
        raise argparse.ArgumentTypeError(
            f"{word} holds {len(seeds):,} seeds, and a range may hold 1 to {MOST_SEEDS:,}. "
            "For a larger class, give several ranges"
        )
    return seeds


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="labkit", description="A course on sample selection.")
    parser.add_argument("--version", action="version", version=version("selection-labkit"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Callable[[argparse.Namespace], None], summary: str, **folder: str
    ) -> argparse.ArgumentParser:
        added = commands.add_parser(run.__name__.strip("_"), help=summary, description=summary)
        added.add_argument("folder", type=Path, metavar="FOLDER", **folder)  # type: ignore[arg-type]
        added.set_defaults(run=run)
        return added

    lab = command(
        _lab,
        "Copy the course to a working folder and open JupyterLab on the first lesson.",
        nargs="?",
        default=DEFAULT_FOLDER,
        help=f"by default {DEFAULT_FOLDER}; your edits there are always kept",
    )
    lab.epilog = "Other flags, such as --port 9000 or --no-browser, go to JupyterLab."
    copy = command(_copy, "Make or update a working folder without opening JupyterLab.")
    copy.add_argument(
        "--solutions",
        action=argparse.BooleanOptionalAction,
        help="turn lk.solution on or off in that folder",
    )
    export = command(_export, "Run the lessons and write them, with the manual, as a static site.")
    export.add_argument(
        "--source", type=Path, default=NOTEBOOKS, help="a folder of lessons to use in place of ours"
    )
    export.add_argument(
        "--repository",
        metavar="ADDRESS",
        help="the course's address on GitHub, which gives each lesson Binder and Colab buttons",
    )
    solutions = command(_solutions, "Write the lessons with every exercise solved.")
    notes = command(_notes, "Write the instructor's notes, the tours' answers and figures as PDF.")
    notes.add_argument(
        "--no-figures",
        dest="figures",
        action="store_false",
        help="leave out the figures, so that no lesson has to be run",
    )
    problems = command(_problems, "Write a problem set for each seed, and an answer key.")
    problems.add_argument(
        "--seeds", nargs="+", type=_seeds, required=True, help="one a student: 7 12, or 1-30"
    )
    mark = command(
        _mark,
        "Mark returned problem sets, without running them.",
        help="holds a folder or a file for each student",
    )
    mark.add_argument(
        "--out", type=Path, default="marks.csv", metavar="FILE", help="by default marks.csv"
    )
    mark.add_argument(
        "--key",
        type=Path,
        metavar="FILE",
        help="the set's key/answers.csv, which also shows whose work is missing",
    )
    for partial_course in (export, solutions, notes, problems):
        partial_course.add_argument(
            "--lessons", nargs="+", default=[], metavar="NN", help="only these, such as 00 01 04"
        )
    return parser
