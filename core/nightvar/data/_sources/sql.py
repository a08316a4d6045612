"""Run a query through SQLAlchemy. No message or summary from here holds a password."""

from pathlib import Path

import pandas as pd

from nightvar._base.errors import InputError
from nightvar._base.redaction import redact_echoes
from nightvar.data._limits import check_limit

_ROWS_PER_FETCH = 50_000


def run_query(url: str, query: str | None) -> tuple[pd.DataFrame, str]:
    """The result of `query`, and a label for it. The transaction is never committed."""
    import sqlalchemy

    try:
        address = sqlalchemy.make_url(url)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError("The database URL is not of the form dialect://user:password@host/name.") from None
    backend = address.get_backend_name()
    if backend in ("http", "https", "ftp", "s3", "file"):
        raise InputError(f"A source cannot be a {backend}:// address. Give the path of a local file.")
    # A password with a bare @ spills into the host and the name, so the label shows neither.
    label = f"the {backend} query"
    if query is None:
        raise InputError('A database URL needs `query`, such as "SELECT date, ticker, close FROM prices".')
    if "@" in (address.host or ""):
        raise InputError("The database URL has a second @. Write an @ in a password as %40.")
    file = address.database
    if backend == "sqlite" and file and "uri" not in address.query and not Path(file).is_file():
        raise InputError(f"There is no SQLite database {file}.")  # Connecting would create it.
    try:
        engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
        with engine.connect() as connection:
            if backend == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            elif backend == "postgresql":
                connection.exec_driver_sql("SET TRANSACTION READ ONLY")
            # Without parameters, colons and percent signs in the query are the database's own.
            streaming = connection.execution_options(stream_results=True, no_parameters=True)
            result = streaming.exec_driver_sql(query)
            names = list(result.keys())
            parts, cells = [], 0
            for rows in result.partitions(_ROWS_PER_FETCH):
                cells += len(rows) * len(names)
                check_limit("cells", cells, label)
                parts.append(pd.DataFrame.from_records(rows, columns=names, coerce_float=True))
    except InputError:
        raise
    except ImportError as error:
        raise InputError(f"The driver for {backend} is not installed: no module {error.name}.") from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError, TypeError) as error:
        reason = " ".join(str(getattr(error, "orig", error)).split())
    else:
        return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(), label
    # Raised out here, so that the driver's error is not kept as its context.
    raise InputError(f"{label.capitalize()} failed: {redact_echoes(reason, url)}")
