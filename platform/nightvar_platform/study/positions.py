"""Portfolios' weights, from a flag or from a positions file."""

import csv
import re
from collections.abc import Iterable
from datetime import date
from fractions import Fraction
from pathlib import Path

import pandas as pd

from nightvar._engine import DEFAULT_NAME, Holdings, InputError, namesakes, to_utf8

_COLUMNS = {"portfolio", "date", "series", "weight"}
_LARGEST_FILE = 500_000_000
# Not the comma in a name such as rho[1,3].
_BETWEEN_ITEMS = re.compile(r",(?![^\[\],=]*\])")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WEIGHT = re.compile(r"[-+]?(\d+/\d+|(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?) ?%?", re.ASCII)


def _number(text: str) -> float | None:
    """Such as -0.4, 60% or 2/3."""
    if not _WEIGHT.fullmatch(text := text.strip().replace("\N{MINUS SIGN}", "-")) or len(text) > 50:
        return None
    try:
        return float(Fraction(text.rstrip("% ")) / (100 if text.endswith("%") else 1))
    except ZeroDivisionError:
        return None


def named_numbers(texts: Iterable[str], flag: str) -> dict[str, float]:
    """From `A=0.6,B=0.4`."""
    numbers: dict[str, float] = {}
    for item in (item for text in texts for item in _BETWEEN_ITEMS.split(text)):
        name, _, written = (part.strip() for part in item.rpartition("="))
        if not name or (value := _number(written)) is None:
            raise InputError(
                f"{flag} takes NAME=NUMBER, joined by commas, such as A=0.6,B=-1/3. Not '{item}'."
            )
        if name in numbers:
            raise InputError(f"{flag} names '{name}' twice.")
        numbers[name] = value
    return numbers


def read_positions(path: Path) -> dict[str, Holdings]:
    """A portfolio's rows of one date are all that it holds from that day's close on."""
    rows: dict[str, dict[date | None, dict[str, float]]] = {}
    lines, delimiter = _lines(path)
    for line, cells in lines:
        place = f"{path.name}, line {line}"
        for name in (name for name, cell in cells.items() if not cell):
            raise InputError(f"{place}: the {name} is empty.")
        written = cells["weight"]
        if delimiter != "," and _THOUSANDS.fullmatch(written) and ("," in written or delimiter == ";"):
            raise InputError(
                f"{place}: the weight '{written}' may hold a decimal or a thousands mark. Add a digit."
            )
        if (weight := _number(written if delimiter == "," else written.replace(",", "."))) is None:
            raise InputError(f"{place}: the weight '{written}' is no number.")
        portfolio = cells.get("portfolio", DEFAULT_NAME)
        held = rows.setdefault(portfolio, {}).setdefault(_day(cells.get("date"), place), {})
        if cells["series"] in held:
            raise InputError(f"{place}: '{cells['series']}' has a weight in this portfolio already.")
        held[cells["series"]] = weight
    if not rows:
        raise InputError(f"{path.name} has a header and no positions.")
    # Two spellings of one desk would split its positions, and each half would look sound.
    for name, earlier in namesakes(rows):
        line = next(line for line, cells in lines if cells["portfolio"] == name)
        raise InputError(
            f"{path.name}, line {line}: the portfolio {name!a} is nearly {earlier!a}. "
            "Spell them alike, or rename one."
        )
    return {
        name: by_date[None]
        if None in by_date
        else pd.DataFrame(list(by_date.values()), pd.DatetimeIndex(list(by_date))).fillna(0.0)
        for name, by_date in rows.items()
    }


def _day(text: str | None, place: str) -> date | None:
    try:
        return (
            None
            if text is None
            else date.fromisoformat(re.sub(r"[ T]00:00(:00)?$", "", text).replace("/", "-"))
        )
    except ValueError:
        raise InputError(f"{place}: write the date as 2020-01-31, not as '{text}'.") from None


def _lines(path: Path) -> tuple[list[tuple[int, dict[str, str]]], str]:
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise InputError(f"{path} is larger than {_LARGEST_FILE:,} bytes.")
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if content.startswith((b"PK", b"PAR1", b"\xd0\xcf")) and b"\0" in content[:100]:
        raise InputError(f"{path.name}: a positions file is text. Save it as CSV.")
    text = to_utf8(content, None, path.name)[0].decode()
    delimiter = max(",;\t", key=text.lstrip().partition("\n")[0].count)
    reader = csv.reader(text.split("\n"), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [
            (reader.line_num, [cell.strip() for cell in row]) for row in reader if any(map(str.strip, row))
        ]
    except csv.Error as error:
        raise InputError(f"{path.name}, line {reader.line_num}: {error}.") from None
    header = [cell.lower() for cell in rows[0][1]] if rows else []
    named = [name for name in header if name]
    if not {"series", "weight"} <= {*named} <= _COLUMNS or len({*named}) < len(named):
        raise InputError(
            f"{path.name} needs the columns series and weight, and may have portfolio and date. "
            f"It has: {', '.join(named[:10]) or 'none'}."
        )
    for line, cells in rows[1:]:
        padded = header + [""] * len(cells)
        if len(cells) < header.index(named[-1]) + 1 or any(
            c for c, name in zip(cells, padded, strict=False) if not name
        ):
            raise InputError(
                f"{path.name}, line {line}: there are {len(cells)} cells under {len(named)} headings."
            )
    return [
        (line, {name: cell for name, cell in zip(header, cells, strict=False) if name})
        for line, cells in rows[1:]
    ], delimiter
