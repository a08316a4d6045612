"""The library's messages name Python arguments. The command line turns them into flags."""

import ast
import re
from pathlib import Path

import nightvar

FLAG = re.compile(r"(?<![\w-])--[a-z]|^--$")


def messages(file):
    """Each string in the file with its line, apart from docstrings."""
    nodes = list(ast.walk(ast.parse(file.read_bytes())))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
            yield node.lineno, node.value


def test_no_string_of_the_library_names_a_flag():
    files = list(Path(nightvar.__file__).parent.rglob("*.py"))
    files = [file for file in files if file.parts.count("backtests") == 0]
    assert len(files) > 100
    assert not [f"{file}:{line}" for file in files for line, text in messages(file) if FLAG.search(text)]
