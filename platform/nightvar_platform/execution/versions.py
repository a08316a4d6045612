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
    """The same, then a hash that covers the study's parts from other packages too."""
    return f"{numerical_version()}.{_digest(*(spec.model.identity for spec in design.specs))}"


def library_versions() -> dict[str, str]:
    own = {"nightvar": nightvar.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
