"""Open a database, bringing its tables up to date first."""

from pathlib import Path

import sqlalchemy as sql

from nightvar._engine import InputError
from nightvar_platform.errors import ServiceError
from nightvar_platform.store.database import Database, database_url, lock_store

VERSION_TABLE = "nightvar_version"

_MIGRATIONS = Path(__file__).parent / "migrations"


def open_database(text: str | None, *, create: bool = False) -> Database:
    database = Database(database_url(text))
    if database.is_sqlite and not Path(database.name).exists():
        if not create:
            raise InputError(
                f"There is no database {database.name}. Start a run first, or name one with --db."
            )
        try:
            Path(database.name).parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise ServiceError(
                f"Cannot create {database.name}: {error.strerror}. Name another with --db."
            ) from None
    migrate(database)
    return database


def migrate(database: Database) -> None:
    # Files are named after their revisions, so the usual case need not import Alembic.
    revisions = sorted(file.name.split("_")[0] for file in (_MIGRATIONS / "versions").glob("[0-9]*.py"))
    with database.read() as connection:
        revision = None
        if sql.inspect(connection).has_table(VERSION_TABLE):
            revision = connection.scalar(sql.text(f"SELECT version_num FROM {VERSION_TABLE}"))
    if revision == revisions[-1]:
        return
    if revision is not None and revision not in revisions:
        raise InputError(
            f"The database {database.name} has format {revision}, from a newer nightvar. Upgrade this one."
        )

    from alembic import command
    from alembic.config import Config

    with database.write() as connection:
        lock_store(connection, shared=False)
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, "head")
