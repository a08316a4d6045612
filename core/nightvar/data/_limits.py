"""The largest input that the reader takes. 20,000 series over 30 years are 151 million cells."""

from typing import Literal

from nightvar._base.errors import InputError

LIMITS = {
    "bytes": 8_000_000_000,
    "cells": 500_000_000,
    "series": 100_000,
    "files": 100_000,
    # Every cell of a workbook becomes a Python object on the way in.
    "workbook cells": 50_000_000,
}


def check_limit(
    unit: Literal["bytes", "cells", "series", "files", "workbook cells"], count: int, label: str
) -> None:
    """Refuse `label` if it holds more of `unit` than the reader takes."""
    if count > LIMITS[unit]:
        raise InputError(f"{label} is too large: the limit is {LIMITS[unit]:,} {unit}. Read it in parts.")
