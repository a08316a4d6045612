"""Alembic's entry point. `migrate` supplies the connection, inside a transaction that holds the lock."""

from alembic import context

from nightvar_platform.store.migrate import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
