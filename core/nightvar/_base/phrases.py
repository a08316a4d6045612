"""Pieces of messages. Text from a file enters a message only through `quoted` or `listed`."""

from collections.abc import Sequence

_LONGEST_QUOTE = 60


def quoted(text: str) -> str:
    """`text` in quotes, cut short and with control characters escaped."""
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def counted(count: int, noun: str) -> str:
    """The count with its noun: "1 row", "1,200 rows"."""
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"


def first_few(items: Sequence[str], total: int, most: int = 3) -> str:
    """The first `most` items, and how many of `total` that leaves out."""
    return ", ".join(items[:most]) + (f" and {total - most:,} more" if total > most else "")


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few names, quoted."""
    return first_few([quoted(name) for name in names[:most]], len(names), most)
