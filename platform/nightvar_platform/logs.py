"""Log lines that carry the run and the task, as text or JSON, and never a password."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime

from nightvar._engine import redact

log = logging.getLogger("nightvar")

_ids: ContextVar[dict[str, int] | None] = ContextVar("ids", default=None)


@contextmanager
def logging_ids(**ids: int) -> Iterator[None]:
    token = _ids.set(ids)
    try:
        yield
    finally:
        _ids.reset(token)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self.as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        message, ids = redact(super().format(record)), _ids.get() or {}
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        if self.as_json:
            origin = {"time": time, "level": record.levelname, "logger": record.name, "pid": record.process}
            return json.dumps(origin | ids | {"message": message})
        return " ".join(
            [time, record.levelname, *(f"{name}={value}" for name, value in ids.items()), message]
        )


def log_to_stderr(as_json: bool) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)
