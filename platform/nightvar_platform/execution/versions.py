"""Which code computes a run."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version

import nightvar
from nightvar._engine import Design, package_hash

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "llvmlite", "pyvinecopulib")


def _digest(*texts: str) -> str:
    return hashlib.sha256(" ".join(texts).encode()).hexdigest()[:12]


@cache
def numerical_version() -> str:
    """A hash of the library's code, without its comments and docstrings."""
    return _digest(package_hash("nightvar"))


def numerical_version_of(design: Design) -> str:
    """`numerical_version`, a dot, and a hash of the study's models, which covers plug-ins too."""
    return f"{numerical_version()}.{_digest(*(spec.model.identity for spec in design.specs))}"


def library_versions() -> dict[str, str]:
    base = {"nightvar": nightvar.__version__, "python": platform.python_version()}
    return base | {name: version(name) for name in _LIBRARIES}
