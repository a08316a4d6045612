"""Confidence levels, as users give them."""

import numbers
from fractions import Fraction
from functools import lru_cache
from typing import Any

from nightvar._base.checks import as_list
from nightvar._base.errors import InputError

MOST_LEVELS = 20
HIGHEST_LEVEL = 0.99999


def check_levels(levels: Any) -> list[float]:
    """The highest first."""
    listed = as_list(levels)
    for level in listed:
        if not isinstance(level, numbers.Real):
            raise InputError(f"A level is a number such as 0.99, not {level!r}.")
        if not 0.5 < (value := float(level)) <= HIGHEST_LEVEL:
            meant = value / 100 if 50 < value < 100 else 1 - value if 0 < value < 0.5 else None
            hint = f" Did you mean {meant:g}?" if meant else ""
            raise InputError(
                f"A level is a confidence above 0.5 and at most {HIGHEST_LEVEL}, not {value:g}.{hint}"
            )
    if not 1 <= len(set(listed)) <= MOST_LEVELS:
        raise InputError(f"A study has from 1 to {MOST_LEVELS} levels, not {len(set(listed))}.")
    # Rounded, so that 1 - 0.07 is the level 0.93.
    return sorted({round(float(level), 9) for level in listed}, reverse=True)


def median_level(level: float) -> float:
    """The median of the losses beyond the VaR is the VaR at this level."""
    return round((1 + level) / 2, 10)


@lru_cache(maxsize=256)
def tail_share(level: float) -> Fraction:
    """Exactly as written: in floats, 100 x (1 - 0.95) is not 5, and the rank would be off by one."""
    return 1 - Fraction(repr(float(level))).limit_denominator(10**9)
