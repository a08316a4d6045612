"""The code is laid out as docs/architecture.md says."""

import ast
import re
import tomllib
from collections import Counter

import pytest

from support.paths import ROOT

PACKAGES = [ROOT / "core/nightvar", ROOT / "platform/nightvar_platform", ROOT / "workers/nightvar_workers"]
ARCHITECTURE = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")


def folders_in(top):
    """Without those that hold only bytecode, which a moved package leaves behind."""
    files = [file for file in top.rglob("*") if file.is_file() and "__pycache__" not in file.parts]
    return {folder for file in files for folder in file.parents if folder.is_relative_to(top)}


def test_the_tree_names_every_folder_and_no_other():
    tree = re.search(r"## Folders\s+```text\n(.*?)```", ARCHITECTURE, re.S)[1]
    named, parents = set(), [ROOT]
    for line in tree.splitlines():
        indent, name = re.match(r"( *)(\S+/) +\S", line).groups()
        depth = len(indent) // 2
        parents[depth + 1 :] = [parents[depth] / name]
        named.add(parents[-1])
    tests = ROOT / "tests"
    of_tests = {folder for folder in folders_in(tests) if tests in (folder, folder.parent)}
    assert named == of_tests.union(*map(folders_in, PACKAGES))


@pytest.mark.parametrize("package", PACKAGES[:2], ids=lambda package: package.name)
def test_each_folder_of_tests_mirrors_one_of_the_source(package):
    tests = ROOT / "tests" / package.parent.name
    mirrored = {
        tests.joinpath(*(name.lstrip("_") for name in folder.relative_to(package).parts))
        for folder in folders_in(package)
    }
    assert folders_in(tests) - mirrored == set()


def test_the_order_of_imports_is_the_one_that_is_enforced():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"]["contracts"]
    (layers,) = (contract["layers"] for contract in contracts if contract.get("containers") == ["nightvar"])
    assert "\n".join(["```", *layers, "```"]) in ARCHITECTURE


@pytest.mark.parametrize("page", ["architecture", "contributing", "glossary"])
def test_the_paths_in_the_pages_for_contributors_exist(page):
    text = (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
    paths = [path.as_posix() for top in (*PACKAGES, ROOT / "tests") for path in (top, *top.rglob("*"))]
    named = re.findall(r"`([\w/]+(?:/|\.py))`", text)
    assert named
    assert [name for name in named if not any(path.endswith(f"/{name.rstrip('/')}") for path in paths)] == []


def test_no_two_classes_have_the_same_name():
    names = Counter(
        node.name.lstrip("_")
        for package in PACKAGES
        for file in package.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []
