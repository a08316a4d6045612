"""What a risk team should know about a series before it trusts a backtest on it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """One remark on one series."""

    series: str
    kind: str
    message: str
