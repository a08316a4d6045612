"""Who is alive: workers, reducers and local runs report here."""

from typing import Literal

import sqlalchemy as sql
from sqlalchemy import Connection

from nightvar_platform.execution.policy import policy
from nightvar_platform.store.database import now
from nightvar_platform.store.listing import StoredRow
from nightvar_platform.store.schema import services
from nightvar_platform.store.task_queue import process_name

Kind = Literal["worker", "reducer", "local"]

_MISSED_BEATS = 3
_FORGOTTEN_AFTER_SECONDS = 86_400


def heartbeat(
    connection: Connection, kind: Kind, slots: int, numerical_version: str, run_id: int | None = None
) -> None:
    sign_off(connection)
    service = {"kind": kind, "slots": slots, "numerical_version": numerical_version, "run_id": run_id}
    connection.execute(services.insert().values(name=process_name(), seen_at=now(connection), **service))


def sign_off(connection: Connection) -> None:
    long_dead = services.c.seen_at < now(connection) - _FORGOTTEN_AFTER_SECONDS
    connection.execute(services.delete().where((services.c.name == process_name()) | long_dead))


def live_services(connection: Connection) -> list[StoredRow]:
    recent = services.c.seen_at > now(connection) - _MISSED_BEATS * policy().heartbeat_seconds
    return list(connection.execute(sql.select(services).where(recent).order_by(services.c.name)))
