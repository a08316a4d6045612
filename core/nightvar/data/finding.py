"""A remark on one series."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """`kind` is a short slug, such as "gap" or "skipped". `message` does not repeat the series' name."""

    series: str
    kind: str
    message: str
