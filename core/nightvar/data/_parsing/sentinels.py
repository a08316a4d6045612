"""Numbers such as -999 that a vendor writes where it has no value."""

import numpy as np

from nightvar._base.arrays import Floats

_NINES = (99.99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.99, 999999, 9999999, 99999999)
_SENTINELS = np.array([-99, -99.9, -8888, -999.25, *_NINES[1:], *(-nines for nines in _NINES)])


def blank_sentinels(values: Floats) -> str | None:
    """Set to NaN those sentinels that cannot be values of this series, and say which they were."""
    large = values[np.abs(values) >= 99]
    # Every sentinel is within 1.01 of a multiple of 100, or is -8888: a cheap first sieve.
    suspects = large[(np.abs(large - 100 * np.rint(large / 100)) <= 1.01) | (large == -8888)]
    present = _SENTINELS[(suspects[:, None] == _SENTINELS).any(axis=0)]
    if not len(present):
        return None
    rest = values[np.isfinite(values) & ~np.isin(values, present)]
    sentinels = [mark for mark in present if _is_foreign(mark, int(np.sum(values == mark)), rest)]
    if not sentinels:
        return None
    marked = np.isin(values, sentinels)
    values[marked] = np.nan
    return f"{' and '.join(f'{mark:.10g}' for mark in sentinels)} ({np.count_nonzero(marked):,} of them)"


def _is_foreign(mark: float, count: int, rest: Floats) -> bool:
    if not len(rest) or abs(mark) > 3 * np.abs(rest).max() or (mark < 0 < rest.min()):
        return True
    # Within the range of a P&L, a value is a sentinel only if it recurs far more often than any other.
    _, repeats = np.unique(rest[rest != 0], return_counts=True)
    return bool(rest.min() < 0 and count >= 5 * repeats.max())
