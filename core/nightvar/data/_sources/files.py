"""Read one file, by what it holds and not by its extension."""

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from io import BufferedIOBase, BytesIO
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile

import pyarrow as pa
import pyarrow.parquet as pq

from nightvar._base.errors import InputError
from nightvar.data._limits import check_limit
from nightvar.data._options import SEPARATOR_NAMES, ReadOptions
from nightvar.data._parsing.body import sheets_from_grid
from nightvar.data._parsing.sheet import NoTableError, Origin, Sheet
from nightvar.data._sources.delimited import split_text
from nightvar.data._sources.encoding import to_utf8
from nightvar.data._sources.frames import sheet_from_frame
from nightvar.data._sources.workbook import check_extent, read_workbook

TABLE_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".xlsx", ".xlsm", ".xls", ".parquet", ".pq")
PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip")

_UNPACKERS: dict[bytes, Callable[[BytesIO], BufferedIOBase]] = {
    b"\x1f\x8b": lambda stream: gzip.GzipFile(fileobj=stream),
    b"BZh91AY": bz2.BZ2File,
    b"\xfd7zXZ": lzma.LZMAFile,
}
_ZIP, _OLD_EXCEL, _PARQUET = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"PAR1"
_OTHER_FORMATS = {
    rb"\s*<(!doctype|html|\?xml|table|head)": "HTML or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
    rb"%PDF-": "a PDF document",
    rb"SQLite format 3": "a SQLite database, which is read as sqlite:///FILE with `query`",
}
_CHUNK_BYTES = 1 << 24
_SMALL_BYTES = 1 << 28


def read_file(path: Path, options: ReadOptions) -> list[Sheet]:
    """The table in the file, or several if they stand side by side."""
    label = path.name
    name = path.stem if path.suffix.lower() in PACKED_SUFFIXES else path.name
    stem = Path(name).stem if Path(name).suffix.lower() in TABLE_SUFFIXES else name
    content, is_workbook = _content(path)
    if is_workbook:
        return read_workbook(content, options, Origin(label, stem))
    if options.sheet is not None:
        raise InputError(f"`sheet` is for workbooks, and {label} is not one.")
    if content.startswith(_PARQUET):
        return [_read_parquet(content, options, Origin(label, stem))]
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, content[:200], re.IGNORECASE):
            raise NoTableError(f"{label} is not CSV, a workbook or Parquet, but {what}.")
    content, encoding = to_utf8(content, options.encoding, label)
    grid, separator = split_text(content, options.separator_character, label)
    del content
    word = next((word for word, mark in SEPARATOR_NAMES.items() if mark == separator), repr(separator))
    details = [f"{word}-separated", encoding]
    return sheets_from_grid(grid, options, Origin(label, stem, "line"), details, separator)


def _content(path: Path) -> tuple[bytes, bool]:
    """The file's bytes, unpacked, and whether they are a workbook."""
    try:
        check_limit("bytes", path.stat().st_size, path.name)
        with path.open("rb") as stream:
            content = stream.read() if path.is_file() else b"".join(_chunks(stream, path.name))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    try:
        for signature, unpack in _UNPACKERS.items():
            if content.startswith(signature):
                content = _unpacked(content, unpack, path.name)
        if content.startswith(_ZIP):
            return _unzipped(content, path.name)
    except (OSError, EOFError, RuntimeError, BadZipFile, lzma.LZMAError, zlib.error) as error:
        raise InputError(f"{path.name} is damaged, cut short or locked: {error}.") from None
    return content, content.startswith(_OLD_EXCEL)


def _chunks(stream: IO[bytes] | BufferedIOBase, label: str) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        check_limit("bytes", size, label)
        # No row of a table is this long, so there is no need to read on.
        if len(chunk) == _CHUNK_BYTES and b"\n" not in chunk and b"\r" not in chunk:
            raise InputError(f"{label} is not a table: it has a line of more than {_CHUNK_BYTES:,} bytes.")
        yield chunk


def _unpacked(content: bytes, unpack: Callable[[BytesIO], BufferedIOBase], label: str) -> bytes:
    """Unpack. What swells far more than data does is measured first, so that it never fills the memory."""
    label += ", unpacked,"
    kept: list[bytes] = []
    size = 0
    for chunk in _chunks(unpack(BytesIO(content)), label):
        size += len(chunk)
        if size <= max(_SMALL_BYTES, 10 * len(content)):
            kept.append(chunk)
    return b"".join(kept) if sum(map(len, kept)) == size else unpack(BytesIO(content)).read()


def _unzipped(content: bytes, label: str) -> tuple[bytes, bool]:
    with ZipFile(BytesIO(content)) as archive:
        check_limit("bytes", sum(member.file_size for member in archive.infolist()), f"{label}, unpacked,")
        if "xl/workbook.xml" in archive.namelist():
            check_extent(archive, label)
            return content, True
        members = [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX" not in name]
        if len(members) != 1:
            raise InputError(
                f"{label} is neither an xlsx workbook nor an archive of one file. "
                "Save it as xlsx, or unpack it and give the folder."
            )
        with archive.open(members[0]) as stream:
            return b"".join(_chunks(stream, label)), False


def _read_parquet(content: bytes, options: ReadOptions, origin: Origin) -> Sheet:
    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_limit("cells", about.num_rows * about.num_columns, origin.label)
        groups = (about.row_group(index) for index in range(about.num_row_groups))
        check_limit("bytes", sum(group.total_byte_size for group in groups), f"{origin.label}, unpacked,")
        frame = file.read().to_pandas(date_as_object=False)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{origin.label} cannot be read as Parquet: {error}") from None
    return sheet_from_frame(frame, options, origin, ["Parquet"])
