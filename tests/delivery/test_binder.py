"""Binder's own steps, in a clean environment: the pinned requirements, then postBuild."""

import os
import re

import pytest

from labkit.course.lesson import find_lessons
from tests.commands import ROOT, export_lesson
from tests.delivery.environments import copy_repository, new_environment, run, uv

# One worker takes them all, so the environment is built once.
pytestmark = pytest.mark.xdist_group("binder")


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    home = tmp_path_factory.mktemp("binder")
    source, programs = copy_repository(home / "repository"), new_environment(home)
    pins = ["--no-deps", "--compile-bytecode", "-r", "binder/requirements.txt"]
    uv("pip", "install", "--python", programs / "python", *pins, cwd=source)
    run("./binder/postBuild", cwd=source, PATH=f"{programs}{os.pathsep}{os.environ['PATH']}")
    return programs


def test_every_requirement_is_pinned_and_names_no_index():
    for line in (ROOT / "binder" / "requirements.txt").read_text().splitlines():
        assert re.fullmatch(r"[\w.-]+==[\w.]+", line)


@pytest.mark.slow
def test_the_pins_satisfy_the_package(programs):
    assert "No broken" in run(programs / "python", "-m", "pip", "check", cwd=programs)


@pytest.mark.slow
@pytest.mark.parametrize("lesson", find_lessons(), ids=lambda one: f"lesson_{one.number}")
def test_the_lesson_runs_unanswered_in_under_a_gigabyte(lesson, programs, tmp_path):
    page, peak = export_lesson(tmp_path, lesson, labkit=programs / "labkit")
    print(f"{lesson.path.name}: {peak / 1e6:.0f} MB")
    assert "is not answered yet" in page.text
    assert 0 < peak < 1e9
