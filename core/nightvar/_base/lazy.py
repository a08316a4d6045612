"""Names that a module loads on first use, so that a command imports only the libraries that it needs."""

import ast
import inspect
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any


def lazy_names(module: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`. It loads what that module imports under `if TYPE_CHECKING`."""

    def load(name: str) -> Any:
        if name.startswith("__") or name not in _deferred_imports(module):
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, original = _deferred_imports(module)[name]
        if home == module:
            return import_module(f"{module}.{original}")
        return getattr(__import__(home, fromlist=[original]), original)

    return load


@cache
def _deferred_imports(module: str) -> dict[str, tuple[str, str]]:
    """For each name, the module that it comes from and its name there."""
    return {
        alias.asname or alias.name: (statement.module, alias.name)
        for block in ast.parse(inspect.getsource(sys.modules[module])).body
        if isinstance(block, ast.If)
        for statement in block.body
        if isinstance(statement, ast.ImportFrom) and statement.module
        for alias in statement.names
    }
