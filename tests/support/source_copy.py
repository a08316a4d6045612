"""A copy of the source that a test may edit, and that a subprocess imports through PYTHONPATH."""

import ast
import re
import shutil

from support.paths import ROOT


def copy_source(folder):
    for package in ("core/nightvar", "platform/nightvar_platform"):
        source = ROOT / package
        shutil.copytree(source, folder / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    return folder


def comment_every_file(folder):
    """Add a comment at the top and above each docstring, and change the docstring."""
    for file in folder.rglob("*.py"):
        source = file.read_text(encoding="utf-8")
        lines = source.split("\n")
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str):
                docstring = lines[node.lineno - 1].replace('"""', '"""Reworded. ', 1)
                lines[node.lineno - 1] = f"# A comment.\n{docstring}"
        file.write_text("\n".join(["# A comment.", *lines]), encoding="utf-8")


def file_with(folder, pattern):
    """The one file in which a line matches."""
    (file,) = (f for f in folder.rglob("*.py") if re.search(pattern, f.read_text(encoding="utf-8"), re.M))
    return file


def file_of_part(folder, name):
    return file_with(folder, rf'^    name = .*"{name}"$')


def change_code(file, *, methods_only=False):
    """Put a statement that does nothing before each `return`."""
    indent = " {8,}" if methods_only else " +"
    source = file.read_text(encoding="utf-8")
    changed, count = re.subn(rf"^({indent})return\b", r"\1_ = 0\n\1return", source, flags=re.M)
    assert count
    file.write_text(changed, encoding="utf-8")
