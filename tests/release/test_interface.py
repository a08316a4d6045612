"""Nothing leaves the public interface, and no name enters it by accident."""

import hashlib
import pkgutil
import re
from functools import cache
from importlib import import_module
from pathlib import Path

import pytest

from release.interface import AREAS, lacking, list_area, read_list
from release.lister.library import MODULES, arguments
from support.paths import ROOT

HERE = Path(__file__).parent
RELEASES = sorted(HERE.glob("interfaces/[0-9]*.txt"))
NEXT = HERE / "interfaces/next.txt"
# The SHA-256 of each file that a release froze. A new release adds lines here, and none ever changes.
FROZEN = {
    "interfaces/0001.txt": "b3081cdac009a17a60bc1622bb090e2bb2cc12042464913f4d6a3e79c0f865ce",
    "plugins_0001/first_release_parts.py": "1df667a8972dee1cd16db3f33cb218e3254865f820016b37132a49de19f6c0e7",
    "plugins_0001/program.py": "bc1bdc2b99e6ef6b7e2e01b29126a0cc3ba0e133c4a5732602cfa04c7ff1ac32",
}

current = cache(list_area)


@pytest.mark.parametrize("area", AREAS)
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_all_that_was_released_is_there(release, area):
    lost = lacking(read_list(release).get(area, {}), current(area))
    assert not lost, "\n".join([f"Release {release.stem} had these, and programs rely on them:", *lost])


def test_a_new_name_command_flag_or_route_is_declared():
    declared = {}
    for path in (*RELEASES, NEXT):
        for subject, members in read_list(path)["names"].items():
            declared.setdefault(subject, set()).update(members)
    new = lacking(current("names"), declared)
    assert not new, "\n".join(["Make these private, or add them to interfaces/next.txt:", *new])


def test_all_that_is_declared_for_the_next_release_is_there():
    assert lacking(read_list(NEXT)["names"], current("names")) == []


def test_every_released_area_is_still_listed():
    assert {area for release in RELEASES for area in read_list(release)} == set(AREAS)


def test_the_frozen_files_are_unchanged():
    files = [*RELEASES, *HERE.glob("plugins_[0-9]*/*.py")]
    texts = {path.relative_to(HERE).as_posix(): path.read_text() for path in files}
    assert {name: hashlib.sha256(text.encode()).hexdigest() for name, text in texts.items()} == FROZEN


@pytest.mark.parametrize(
    ("later", "compatible"),
    [
        (lambda a, b=1, d=0, *, c=2, e=0: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda a, d=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, /, b=1, *, c=2: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, b=1, *, c=2, e: None, False),
        (lambda a, b, *, c=2: None, False),
    ],
)
def test_a_signature_may_only_widen(later, compatible):
    assert (set(arguments(lambda a, b=1, *, c=2: None)) <= set(arguments(later))) == compatible


def test_the_manual_names_every_public_function_and_class():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    names = [name for module in MODULES for name in import_module(module).__all__]
    assert [name for name in names if not re.search(rf"[`.@]{name}[`(]", manual)] == []


def test_every_other_module_of_the_library_is_private():
    found = pkgutil.walk_packages(import_module("nightvar").__path__, "nightvar.")
    public = [each.name for each in found if "._" not in each.name]
    assert [name for name in public if import_module(name).__all__] == MODULES[1:]
