"""Redis, through Celery. It only delivers ids: whatever it loses is sent again from the database."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit
from uuid import uuid4

import redis
from celery import Celery
from kombu.exceptions import KombuError

from nightvar._engine import InputError, redact, redact_url
from nightvar_platform.errors import TransientError
from nightvar_platform.execution.policy import policy

QUEUES = {"compute": "nightvar.compute", "reduce": "nightvar.reduce", "finish": "nightvar.reduce"}

_SOCKET_SECONDS = 10


def check_broker_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        valid = parts.scheme in ("redis", "rediss") and parts.hostname and parts.port != 0
        valid = valid and (parts.path in ("", "/") or parts.path[1:].isdigit())
    except ValueError:
        valid = False
    if not valid:
        raise InputError(
            "--broker must be a URL such as redis://:password@host:6379/0, with the password percent-encoded."
        )
    return url


def celery_app(url: str) -> Any:
    app = Celery("nightvar", set_as_current=False)
    app.conf.update(
        # The read and write URLs are set too, since CELERY_BROKER_URL would override broker_url.
        broker_url=url,
        broker_read_url=url,
        broker_write_url=url,
        accept_content=["json"],
        task_ignore_result=True,
        # A worker takes a message only for a free process. One whose process died is not requeued,
        # which would loop for ever: its lease runs out, and the attempts are counted in SQL.
        task_acks_late=True,
        task_reject_on_worker_lost=False,
        worker_prefetch_multiplier=1,
        task_time_limit=policy().time_limit_seconds,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_channel_error_retry=True,
        broker_transport_options={
            "visibility_timeout": 2 * policy().time_limit_seconds,
            "socket_connect_timeout": _SOCKET_SECONDS,
            "socket_timeout": _SOCKET_SECONDS,
            "socket_keepalive": True,
        },
        worker_cancel_long_running_tasks_on_connection_loss=False,
        worker_enable_prefetch_count_reduction=False,
        worker_send_task_events=True,
        worker_redirect_stdouts=False,
    )
    return app


class Broker:
    """Belongs to one process."""

    def __init__(self, url: str) -> None:
        self.url = check_broker_url(url)
        self._app = celery_app(url)
        self._redis = redis.Redis.from_url(
            url,
            socket_timeout=_SOCKET_SECONDS,
            socket_connect_timeout=_SOCKET_SECONDS,
            retry=None,
            protocol=2,
        )

    def ping(self) -> None:
        with self._explaining():
            self._redis.ping()

    def send(self, stage: str, run_id: int, task_id: int, description: str) -> None:
        # Celery would spend a while reconnecting to a server that is down. The ping fails at once.
        self.ping()
        with self._explaining():
            self._app.send_task(
                f"nightvar.{stage}",
                kwargs={"run": run_id, "task": task_id},
                queue=QUEUES[stage],
                task_id=f"run{run_id}-task{task_id}-{uuid4().hex[:8]}",
                argsrepr=description,
            )

    def queued(self) -> set[int]:
        """The tasks whose messages are waiting. The queues are kept short, so this is cheap."""
        with self._explaining():
            waiting: list[Any] = [self._redis.lrange(queue, 0, -1) for queue in set(QUEUES.values())]
        return {task for messages in waiting for task in map(_task_of, messages) if task is not None}

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (redis.RedisError, KombuError, OSError) as error:
            cause = redact(str(error)).rstrip(".")
            raise TransientError(f"Cannot reach the broker {redact_url(self.url)}: {cause}.") from None


def _task_of(message: bytes) -> int | None:
    try:
        return int(json.loads(message)["headers"]["id"].split("-")[1].removeprefix("task"))
    except (ValueError, LookupError, TypeError):
        return None
