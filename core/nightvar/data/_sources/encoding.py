"""Find the encoding of a text file and turn it into UTF-8."""

import codecs
import re

from nightvar._base.errors import InputError
from nightvar.data._parsing.words import role

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gbk", "mac_roman", "cp850")
_SAMPLE_BYTES = 1 << 16
# What other scripts and code pages look like when read as Western European.
_GARBLED = re.compile(r"[\xc0-\xff]{4}|[^\W\d_][\x81-\x9f\xa1-\xb3\xb5-\xbf][^\W\d_]|[\xc2\xc3][\x80-\xbf]")


def to_utf8(raw: bytes, encoding: str | None, label: str) -> tuple[bytes, str]:
    """The text as UTF-8 with no byte-order mark and with plain line feeds, and how it was decoded."""
    name = encoding or _marked(raw)
    if name is None and not raw.isascii():
        name = "utf-8" if _decodes(raw, "utf-8") else None
        if name is None:
            page = _code_page(raw, label)
            return _tidy(_recode(raw, page, label), label), f"{page} (assumed)"
    return _tidy(_recode(raw, name, label) if name else raw, label), name or "utf-8"


def _marked(raw: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if raw.startswith(mark):
            return name
    # Digits and separators leave zero bytes in fixed places of the wide encodings.
    head = raw[:4096]
    zeros = tuple(head[place::4].count(0) > len(head) / 8 for place in range(4))
    return {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }.get((zeros[0], zeros[1], zeros[2], zeros[3]))


def _decodes(raw: bytes, name: str) -> bool:
    try:
        raw.decode(name)
    except UnicodeError:
        return False
    return True


def _code_page(raw: bytes, label: str) -> str:
    """The code page under which most headers are known words; else Western European, if it reads well."""
    head = raw[:_SAMPLE_BYTES]
    _refuse_binary(head, label)

    def known_headers(name: str) -> int:
        cells = set(re.split(r'[,;\t|"\r\n]', head.decode(name, "replace")))
        return sum(role(cell) is not None for cell in cells if not cell.isascii() and "\ufffd" not in cell)

    best = max(_CODE_PAGES, key=known_headers)
    garbled = _GARBLED.search(head.decode("latin-1").replace("\x92", "'").replace("\x96", "-"))
    if (known_headers(best) or not garbled) and _decodes(raw, best):
        return best
    first = re.search(rb"[\x80-\xff]", raw)
    line = raw.count(b"\n", 0, first.start() if first else 0) + 1
    raise InputError(
        f"{label}, line {line}: the text is not UTF-8, and its code page is not evident. "
        "Name it, as in `encoding='cp1250'`. Other usual ones are cp1251 and cp932."
    )


def _recode(raw: bytes, name: str, label: str) -> bytes:
    try:
        return raw.decode(name).encode()
    except UnicodeError as error:
        line = raw.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"{label}, line {line}: the text is not valid {name}. Name its encoding with `encoding`."
        ) from None


def _tidy(text: bytes, label: str) -> bytes:
    # Files joined end to end keep their marks, and old tools close a file with Ctrl-Z or zeros.
    if not text.isascii():
        text = text.replace(codecs.BOM_UTF8, b"")
    text = text.rstrip(b"\x1a\x00")
    _refuse_binary(text, label)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text if text.endswith(b"\n") else text + b"\n"


def _refuse_binary(text: bytes, label: str) -> None:
    if b"\x00" in text:
        raise InputError(
            f"{label} holds zero bytes, so it is neither text, a workbook nor Parquet. "
            "If it is text, name its encoding with `encoding`."
        )
