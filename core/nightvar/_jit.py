"""Compile kernels with numba, and cache them on disk under a hash of their source."""

import hashlib
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from nightvar._caches import cache_root

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parent


@cache
def source_hash(path: Path, *, leaving_out: str = "") -> str:
    """A hash of one Python file, or of all those under a folder, whatever their line ends."""
    digest = hashlib.sha256()
    for file in sorted(path.rglob("*.py"), key=Path.as_posix) if path.is_dir() else [path]:
        if file.parent.name != leaving_out:
            digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


@contextmanager
def cached_under(key: str) -> Iterator[bool]:
    """Send functions decorated in this block to their own cache folder. Yields whether there is one."""
    root = cache_root()
    before = numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / key)
    try:
        yield root is not None
    finally:
        numba.config.CACHE_DIR = before


def kernel(function: Function) -> Function:
    """Compile `function` on first call: strict IEEE arithmetic, one thread, the GIL released.

    numba's own cache misses edits to callees in other files, so the key covers the function's whole
    subpackage. A kernel may therefore call only kernels of its own subpackage.
    """
    file = Path(str(sys.modules[function.__module__].__file__))
    unit = _PACKAGE / file.relative_to(_PACKAGE).parts[0] if file.is_relative_to(_PACKAGE) else file
    # The optimiser knows no model part, so work on one does not compile it again.
    version = source_hash(unit, leaving_out="" if file.parent.name == "_parts" else "_parts")
    with cached_under(f"{unit.stem}-{version}") as cached:
        return cast(Function, numba.njit(cache=cached, nogil=True, error_model="numpy")(function))
