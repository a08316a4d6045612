"""Keep passwords out of logs, messages, study files and stored runs."""

import re
from urllib.parse import quote, unquote

_IN_AUTHORITY = re.compile(r"(://[^\s:/]*:)(\S*)@")
# sslkey and passfile name files, which are no secrets.
_IN_QUERY = re.compile(
    r"(?i)((?:pass(?:word|wd|phrase|code)?|pwd|secret|token|(?:api|access|account|private|secret|[?&;])_?key)"
    r"(?:=|%3D))([^\s&]+)"
)


def redact(text: str) -> str:
    """`text` with the password of every URL and connection string in it replaced."""
    return _IN_QUERY.sub(r"\1***", _IN_AUTHORITY.sub(r"\1***@", text))


def redact_url(url: str) -> str:
    """As `redact`, for one whole URL, whose password may then hold spaces too."""
    return redact(_unbroken(url) if "://" in url else url)


def redact_echoes(message: str, url: str) -> str:
    """A driver's message without the passwords of `url`, of which it may repeat any piece in any encoding."""
    secrets = [
        match[2] for pattern in (_IN_AUTHORITY, _IN_QUERY) for match in pattern.finditer(_unbroken(url))
    ]
    wholes = {*secrets, *(unquote(secret) for secret in secrets)}
    # A connection string goes on after the password's semicolon.
    wholes |= {whole.partition(";")[0] for whole in wholes}
    forms = {form for whole in wholes for form in (whole, quote(whole, safe=""), *re.split("[@/]", whole))}
    for form in sorted(filter(None, forms), key=len, reverse=True):
        message = message.replace(form, "***")
    return message


def without_password(url: str) -> str:
    """Left out, and not starred, so that the driver looks for it in its usual places."""
    address, _, query = redact_url(url).replace(":***@", "@").partition("?")
    kept = "&".join(pair for pair in query.split("&") if not re.fullmatch(r"\w+=\*\*\*", pair))
    return f"{address}?{kept}" if kept else address


def _unbroken(url: str) -> str:
    return re.sub(r"\s", "%20", url)
