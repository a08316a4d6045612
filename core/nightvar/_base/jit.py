"""Compile kernels with numba, and cache them on disk under a hash of the code that they run."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from nightvar._base.caches import cache_root
from nightvar._base.code_hash import code_hash

Function = TypeVar("Function", bound=Callable[..., Any])


class KeyedLocator:
    """Tells numba where to cache a function.

    numba's own locators go by the file's path and text. They miss an edit to a callee in another file, and
    compile again after an edit to a comment.
    """

    next_folder: ClassVar[Path]

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    @classmethod
    def from_function(cls, function: object, file: str) -> "KeyedLocator":
        locator = cls(cls.next_folder)
        # numba names this file in its warnings.
        vars(locator)["_py_file"] = file
        return locator

    def get_cache_path(self) -> str:
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return self.folder.name

    def get_disambiguator(self) -> str:
        return "0"


@contextmanager
def cached_under(key: str) -> Iterator[bool]:
    """Send functions decorated in this block to their own cache folder. Yields whether there is one."""
    root = cache_root()
    before = numba.config.CACHE_LOCATOR_CLASSES
    if root is not None:
        KeyedLocator.next_folder = root / f"numba-{numba.__version__}-numpy-{np.__version__}" / key
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{KeyedLocator.__name__}"
    try:
        yield root is not None
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = before


def kernel(function: Function) -> Function:
    """Compile `function` on first call: strict IEEE arithmetic, one thread, the GIL released."""
    # With types, because the cache holds the classes of named tuples that the kernel is given.
    with cached_under(code_hash(function, with_types=True)) as cached:
        return cast(Function, numba.njit(cache=cached, nogil=True, error_model="numpy")(function))


def kernel_step(function: Function) -> Function:
    """Compile `function` into the kernels that call it, without counting references to its arrays.

    That makes a call cheap, but a step can neither allocate nor return an array.
    Nor can a kernel that it calls, since numba passes the option on. From Python, a step runs uncompiled.
    """
    return cast(Function, register_jitable(_nrt=False, error_model="numpy")(function))


def allocating_step(function: Function) -> Function:
    """A `kernel_step` that counts references, and so may allocate. It compiles faster than a `kernel`."""
    return cast(Function, register_jitable(error_model="numpy")(function))
