"""Nothing leaves the public interface, and nothing enters it by accident."""

import pkgutil
import re
from importlib import import_module
from pathlib import Path

import pytest

from release.interface import MODULES, interface

ROOT = Path(__file__).parents[2]


def items(lines):
    return {(what, member) for what, members in lines.items() for member in ("", *members)}


@pytest.fixture(scope="module")
def promised():
    lines = Path(__file__).with_name("interface.txt").read_text().splitlines()
    return items({what: members.split() for what, _, members in (line.partition(":") for line in lines)})


def test_all_that_was_promised_is_there(promised):
    assert promised - items(interface()) == set()


def test_all_that_is_public_was_promised(promised):
    assert items(interface()) - promised == set(), "Make it private, or add it to interface.txt"


def test_the_manual_names_every_public_function_and_class():
    manual = "".join(page.read_text() for page in ROOT.glob("docs/*.md"))
    names = [name for module in MODULES for name in import_module(module).__all__]
    assert [name for name in names if not re.search(rf"[`.@]{name}[`(]", manual)] == []


def test_every_other_module_of_the_library_is_private():
    found = pkgutil.walk_packages(import_module("nightvar").__path__, "nightvar.")
    public = [each.name for each in found if "._" not in each.name]
    assert [name for name in public if import_module(name).__all__] == MODULES[1:]
