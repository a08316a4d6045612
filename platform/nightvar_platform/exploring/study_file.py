"""A commented study.toml for some data."""

import json
import os
import textwrap
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from nightvar._engine import InputError, ReadOptions, defaults, listed, without_password
from nightvar_platform.exploring.reading import Reading
from nightvar_platform.output.terminal import plain
from nightvar_platform.study.settings import VERSION

_SHORT_WINDOW = 250
_LEAST_WINDOW = 100
_EXAMPLES = 3


def _toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(each)}' for key, each in value.items())} }}"
    # JSON's strings are TOML's, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _comment(text: str) -> str:
    return "\n".join(f"# {line}" for line in textwrap.wrap(plain(text), 98))


def _seen_from(folder: Path, source: str) -> str:
    if "://" in source:
        return without_password(source)
    path, folder = Path(source).expanduser().resolve(), folder.resolve()
    near = path.is_relative_to(folder.parent) and folder.parent != folder.parent.parent
    return Path(os.path.relpath(path, folder) if near else path).as_posix()


def study_text(reading: Reading, folder: Path) -> str:
    """`folder` is where the file will lie."""
    study, counts = reading.study, reading.returns.count()
    if (longest := int(counts.max())) <= _LEAST_WINDOW:
        raise InputError(
            f"A backtest needs over {_LEAST_WINDOW} returns, and the longest series has {longest}."
        )
    window = next(each for each in (defaults.WINDOW, _SHORT_WINDOW, _LEAST_WINDOW) if longest > each)
    names, sources = list(reading.returns.columns), [_seen_from(folder, each) for each in study.source]
    usual = ReadOptions()
    options = [each for each in fields(usual) if getattr(study.read, each.name) != getattr(usual, each.name)]
    reading_keys = [
        f"{each.name} = {_toml(getattr(study.read, each.name))}  # {each.metadata['help']}"
        for each in options
    ]
    if study.read.kind is None and not (study.read.differences or study.read.simple_returns):
        reading_keys.append(
            f"kind = {_toml(reading.dataset.kind)}  # As the data looked: prices, returns or pnl."
        )
    if not study.read.series:
        reading_keys.append(f"# series = {_toml(names[:_EXAMPLES])}  # Default: all.")
    first, last = (each.date() for each in reading.returns.index[[0, -1]])
    short = list(counts.index[counts <= window])
    too_short = f" Too short: {listed(short)}." if short else ""
    weights = dict.fromkeys(names[:2], 0.5)
    portfolio = f"# weights = {_toml(weights)}  # Backtest this portfolio, in place of the series.\n"
    return f"""\
# Run this study with: nightvar run FILE. A flag overrides the key of the same name.
version = {VERSION}
name = {_toml(study.name)}

# The data. Paths are relative to this file.
{_comment(f"Read {reading.dataset.summary}.")}
source = {_toml(sources[0] if len(sources) == 1 else sources)}
{chr(10).join(reading_keys)}
{"" if study.start else "# "}start = {study.start or first}  # Use no return before this day.
{"" if study.end else "# "}end = {study.end or last}  # Use no return after this day.
{portfolio * (len(names) > 1)}
# The models. `nightvar models` lists the parts, which are joined by +.
models = [
{chr(10).join(f"    {_toml(each.model)}," for each in study.models)}
    # {{ model = "historical(window=250)", label = "Desk model" }},
]

# The forecasts.
levels = {_toml(study.levels)}  # Confidence levels.
sides = {_toml(study.sides)}  # long, short or both.
{_comment(f"Returns in each fit. The longest series has {longest:,}.{too_short}")}
window = {window}
# expanding = true  # Keep all earlier returns in the window.
# refit_every = 5  # Days between fits. Default: 1.
# horizon = 10  # Days whose summed return is forecast. Default: 1.
# seed = 1  # Of every random draw.

# How to run it. These change no number.
# jobs = 4  # Processes. Default: one for each core.
# out = "results"  # Where report.html and verdicts.csv go.
# fail_on = "red"  # Exit with 4 if any verdict reaches this zone: amber or red.
"""
