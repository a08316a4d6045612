"""Where compiled code is kept between runs."""

import os
import tempfile
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path


@cache
def cache_root() -> Path | None:
    """None if that place cannot be written."""
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache_path("nightvar"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError:
        return None
    return root
