"""A remark on one series."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    """A remark on the data of one series.

    Attributes
    ----------
    series
        Its name.
    kind
        One word, such as ``"gap"`` or ``"skipped"``. The manual's page on reading data lists them.
    message
        A sentence, which does not repeat the name.
    """

    series: str
    kind: str
    message: str
