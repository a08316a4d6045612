"""Who is alive: workers, reducers and local runs report here."""

from typing import Any, Literal

import sqlalchemy as sql
from sqlalchemy import Connection, Row

from nightvar_platform.execution.policy import policy
from nightvar_platform.store.database import now
from nightvar_platform.store.ledger import process_name
from nightvar_platform.store.schema import services

Kind = Literal["worker", "reducer", "local"]

_MISSED_BEATS = 3
_FORGOTTEN_AFTER_SECONDS = 86_400


def beat(
    connection: Connection, kind: Kind, slots: int, numerical_version: str, run_id: int | None = None
) -> None:
    sign_off(connection)
    about = {"kind": kind, "slots": slots, "numerical_version": numerical_version, "run_id": run_id}
    connection.execute(services.insert().values(name=process_name(), seen_at=now(connection), **about))


def sign_off(connection: Connection) -> None:
    long_dead = services.c.seen_at < now(connection) - _FORGOTTEN_AFTER_SECONDS
    connection.execute(services.delete().where((services.c.name == process_name()) | long_dead))


def live_services(connection: Connection) -> list[Row[Any]]:
    recent = services.c.seen_at > now(connection) - _MISSED_BEATS * policy().heartbeat_seconds
    return list(connection.execute(sql.select(services).where(recent).order_by(services.c.name)))
