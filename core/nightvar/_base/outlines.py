"""A module's definitions, each as a digest of its syntax tree and the names that it uses.

Comments, docstrings and formatting leave no trace, and neither does the version of Python.
"""

import ast
import hashlib
import json
import os
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

from nightvar._base.caches import cache_root

ON_IMPORT = ""
"""The name given to a module's statements that define nothing, such as a loop that fills a table."""

_ANNOTATIONS = ("annotation", "returns")
_OWN_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).digest()


class Definition(NamedTuple):
    digest: str
    uses: list[str]
    """Names as written, such as `loss_sign` or `defaults.WINDOW`."""
    annotations: list[str]
    """The names in its type annotations."""


class Outline(NamedTuple):
    definitions: dict[str, Definition]
    imports: dict[str, list[str]]
    """For each imported name, the dotted paths that it stands for anywhere in the module."""


@cache
def outline_of(file: Path, package: str) -> Outline:
    """Parsing the whole library takes seconds, so outlines are kept on disk under a hash of the file."""
    source, root = file.read_bytes(), cache_root()
    if root is None:
        return _outline(source, package)
    kept = root / "outlines" / hashlib.sha256(_OWN_SOURCE + package.encode() + source).hexdigest()[:32]
    with suppress(OSError, ValueError, TypeError):
        definitions, imports = json.loads(kept.read_bytes())
        return Outline({name: Definition(*fields) for name, fields in definitions.items()}, imports)
    outline = _outline(source, package)
    with suppress(OSError):
        kept.parent.mkdir(exist_ok=True)
        draft = kept.with_suffix(f".{os.getpid()}")
        draft.write_text(json.dumps(outline))
        draft.replace(kept)
    return outline


def _outline(source: bytes, package: str) -> Outline:
    tree = ast.parse(source)
    statements: dict[str, list[ast.stmt]] = {}
    for statement in tree.body:
        for name in _defined_names(statement):
            statements.setdefault(name, []).append(statement)
    return Outline({name: _definition(body) for name, body in statements.items()}, _imports(tree, package))


def _defined_names(statement: ast.stmt) -> list[str]:
    match statement:
        case ast.FunctionDef(name=name) | ast.ClassDef(name=name) | ast.AnnAssign(target=ast.Name(id=name)):
            return [name]
        case ast.Assign(targets=[ast.Name(id=name)]):
            return [name]
        case ast.Assign(targets=[ast.Tuple(elts=targets)]) if all(isinstance(t, ast.Name) for t in targets):
            return [ast.unparse(target) for target in targets]
        case ast.Import() | ast.ImportFrom() | ast.If(test=ast.Name(id="TYPE_CHECKING"), orelse=[]):
            return []
    return [] if _is_remark(statement) else [ON_IMPORT]


def _is_remark(node: object) -> bool:
    """A docstring, or the `pass` that stands where there is none."""
    match node:
        case ast.Expr(value=ast.Constant(value=str())) | ast.Pass():
            return True
    return False


def _imports(tree: ast.Module, package: str) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            for alias in node.names:
                top = alias.name.partition(".")[0]
                paths.setdefault(alias.asname or top, []).append(alias.name if alias.asname else top)
        elif isinstance(node, ast.ImportFrom):
            with suppress(ImportError):
                module = resolve_name("." * node.level + (node.module or ""), package)
                for alias in node.names:
                    paths.setdefault(alias.asname or alias.name, []).append(f"{module}.{alias.name}")
    return paths


def _definition(statements: list[ast.stmt]) -> Definition:
    uses: set[str] = set()
    annotations: set[str] = set()

    def as_text(node: object, names: set[str]) -> str:
        if isinstance(node, list):
            return ",".join(as_text(item, names) for item in node if not _is_remark(item))
        if not isinstance(node, ast.AST):
            return ascii(node)
        if dotted := _dotted_name(node):
            names.add(dotted)
            return dotted
        fields = []
        for field, value in ast.iter_fields(node):
            if isinstance(node, ast.JoinedStr):
                # Some versions of Python put empty pieces into an f-string.
                value = [piece for piece in value if getattr(piece, "value", None) != ""]
            # Empty fields are left out, since later versions of Python add some.
            if value is not None and (
                text := as_text(value, annotations if field in _ANNOTATIONS else names)
            ):
                fields.append(f"{field}={text}")
        return f"{type(node).__name__}({';'.join(fields)})"

    digest = hashlib.sha256(as_text(statements, uses).encode()).hexdigest()[:16]
    return Definition(digest, sorted(uses), sorted(annotations))


def _dotted_name(node: ast.AST) -> str | None:
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(node, ast.Attribute) and (owner := _dotted_name(node.value)):
        return f"{owner}.{node.attr}"
    return None
