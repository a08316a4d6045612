"""Which code computes a run."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

import nightvar
from nightvar._jit import source_hash
from nightvar.rolling._design import Design

_PACKAGES = ("models", "_copulas", "_correlation", "rolling", "backtests", "simulation")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "llvmlite", "pyvinecopulib")


def _digest(*texts: str) -> str:
    return hashlib.sha256(" ".join(texts).encode()).hexdigest()[:12]


def numerical_version() -> str:
    """A hash of the code that computes forecasts and verdicts."""
    core = Path(nightvar.__file__).parent
    return _digest(*(source_hash(core / package) for package in _PACKAGES))


def numerical_version_of(design: Design) -> str:
    """The same, then a hash that covers the study's parts from other packages too."""
    return f"{numerical_version()}.{_digest(*(entry.model.identity for entry in design.entries))}"


def library_versions() -> dict[str, str]:
    own = {"nightvar": nightvar.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
