"""Turn whatever the user names into sheets."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from nightvar._base.errors import InputError, suggest
from nightvar.data._limits import check_limit
from nightvar.data._options import ReadOptions
from nightvar.data._parsing.sheet import Origin, Sheet
from nightvar.data._sources.files import PACKED_SUFFIXES, TABLE_SUFFIXES, read_file
from nightvar.data._sources.frames import sheet_from_frame
from nightvar.data._sources.sql import run_query

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = PathLike | Sequence[PathLike] | pd.Series | pd.DataFrame
Part: TypeAlias = Path | str | pd.DataFrame  # a file, a database URL or a table in memory

# One slash is enough, since a URL that went through pathlib has lost the other.
_URL = re.compile(r"[A-Za-z][\w+]+:/")


def parts_of(source: Source, options: ReadOptions) -> list[Part]:
    """The tables that `source` stands for, not yet read."""
    parts: list[Part] = []
    if isinstance(source, pd.Series):
        parts.append(source.to_frame("series" if source.name is None else source.name))
    elif isinstance(source, pd.DataFrame):
        parts.append(source)
    else:
        for item in source if isinstance(source, list | tuple) else [source]:
            if not isinstance(item, str | os.PathLike):
                raise InputError(
                    "A source is a path, a list of paths, a database URL, or a pandas Series or "
                    f"DataFrame, not {type(item).__name__}."
                )
            name = os.fspath(item)
            parts += [name] if _URL.match(name) else _files(Path(name).expanduser())
    if not parts:
        raise InputError("The list of files is empty.")
    if options.query is not None and not any(isinstance(part, str) for part in parts):
        raise InputError("`query` needs a database URL as the source, such as sqlite:///prices.db.")
    check_limit("files", len(parts), "The source")
    check_limit("bytes", sum(part.stat().st_size for part in parts if isinstance(part, Path)), "The source")
    return parts


def read_part(part: Part, options: ReadOptions) -> list[Sheet]:
    if isinstance(part, Path):
        return read_file(part, options)
    if isinstance(part, str):
        frame, label = run_query(part, options.query)
        return [sheet_from_frame(frame, options, Origin(label), [])]
    return [sheet_from_frame(part, options, Origin("the pandas object"), [])]


def _files(path: Path) -> list[Path]:
    try:
        if path.is_dir():
            if files := _tables_in(path):
                return files
            raise InputError(f"The folder {path} holds no CSV, workbook or Parquet file.")
        if path.exists():
            return [path]
        near = [file.name for file in _tables_in(path.parent)] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    raise InputError(f"There is no file {path}. {suggest(path.name, near) if near else ''}".strip())


def _tables_in(folder: Path) -> list[Path]:
    """Its data files, less hidden ones and the lock files of open workbooks."""
    return [
        file
        for file in sorted(folder.iterdir())
        if file.suffix.lower() in TABLE_SUFFIXES + PACKED_SUFFIXES
        and not file.name.startswith((".", "~$"))
        and file.is_file()
    ]
