"""Keep passwords out of logs, messages and stored runs."""

import re

_IN_AUTHORITY = re.compile(r"(://[^\s:/]*:)\S*@")
_IN_QUERY = re.compile(r"(?i)((?:password|passwd|pwd|secret|token)(?:=|%3D))[^\s&]+")


def redact(text: str) -> str:
    """`text` with the password of every URL and connection string in it replaced."""
    return _IN_QUERY.sub(r"\1***", _IN_AUTHORITY.sub(r"\1***@", text))


def redact_url(url: str) -> str:
    """As `redact`, for one whole URL, whose password may then hold spaces too."""
    return redact(re.sub(r"\s", "%20", url)) if "://" in url else redact(url)
