"""A commented study.toml for some data."""

import os
import textwrap
from pathlib import Path
from typing import Any

from nightvar._engine import InputError, defaults, listed, without_password
from nightvar_platform.exploring.reading import Reading
from nightvar_platform.output.terminal import plain
from nightvar_platform.output.toml_text import toml_value
from nightvar_platform.study.keys import SETTINGS, keys_in
from nightvar_platform.study.settings import VERSION

_SHORT_WINDOW = 250
_LEAST_WINDOW = 100
_EXAMPLES = 3


def _line(key: str, value: Any, *, active: bool = True) -> str:
    """A key with its help. An inactive one is an example behind a #, so its help gives the default too."""
    setting = SETTINGS[key]
    if active:
        return f"{key} = {toml_value(value)}  # {setting.help}"
    return f"# {key} = {toml_value(value)}  # {setting.explanation}"


def _examples(**values: Any) -> str:
    return "\n".join(_line(key, value, active=False) for key, value in values.items())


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
    study = reading.study
    counts = reading.returns.count()
    if (longest := int(counts.max())) <= _LEAST_WINDOW:
        raise InputError(
            f"A backtest needs over {_LEAST_WINDOW} returns, and the longest series has {longest}."
        )
    window = next(length for length in (defaults.WINDOW, _SHORT_WINDOW, _LEAST_WINDOW) if longest > length)
    names = list(reading.returns.columns)
    sources = [_seen_from(folder, source) for source in study.source]
    options = {key: getattr(study.read, key) for key in keys_in("read")}
    reading_keys = [_line(key, value) for key, value in options.items() if value != SETTINGS[key].default]
    if study.read.kind is None and not (study.read.differences or study.read.simple_returns):
        reading_keys.append(
            f"kind = {toml_value(reading.dataset.kind)}  # As the data looked: prices, returns or pnl."
        )
    if not study.read.series:
        reading_keys.append(f"# series = {toml_value(names[:_EXAMPLES])}  # Default: all.")
    first, last = (timestamp.date() for timestamp in reading.returns.index[[0, -1]])
    short = list(counts.index[counts <= window])
    too_short = f" Too short: {listed(short)}." if short else ""
    weights = dict.fromkeys(names[:2], 0.5)
    portfolio = _examples(weights=weights) + "\n" if len(names) > 1 else ""
    return f"""\
# Run this study with: nightvar run FILE. A flag overrides the key of the same name.
version = {VERSION}
name = {toml_value(study.name)}

# The data. Paths are relative to this file.
{_comment(f"Read {reading.dataset.summary}.")}
source = {toml_value(sources[0] if len(sources) == 1 else sources)}
{chr(10).join(reading_keys)}
{_line("start", study.start or first, active=bool(study.start))}
{_line("end", study.end or last, active=bool(study.end))}
{portfolio}
# The models. `nightvar models` lists the parts, which are joined by +.
models = [
{chr(10).join(f"    {toml_value(table.model)}," for table in study.models)}
    # {{ model = "historical(window=250)", label = "Desk model" }},
]

# The forecasts.
{_line("levels", study.levels)}
{_line("sides", study.sides)}
{_comment(f"The longest series has {longest:,} returns.{too_short}")}
{_line("window", window)}
{_examples(expanding=True, refit_every=5, horizon=10, seed=1)}

# How to run it. These change no number.
{_examples(jobs=4, out="results", fail_on="red")}
"""
