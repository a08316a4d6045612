"""An answer that may have many rows, of which the caller fetches only those that it shows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import sqlalchemy as sql
from sqlalchemy import Connection

if TYPE_CHECKING:
    import pandas as pd

StoredRow = sql.Row[*tuple[Any, ...]]


class Excerpt(NamedTuple):
    rows: Sequence[StoredRow]
    total: int
    """The number of rows in the whole listing."""


class Listing:
    """Ordered rows. Nothing is read until a method asks, so the connection must still be open then."""

    def __init__(self, connection: Connection, query: sql.Select[*tuple[Any, ...]]) -> None:
        self._connection = connection
        self._query = query

    def count(self) -> int:
        unordered = self._query.order_by(None).subquery()
        return self._connection.execute(sql.select(sql.func.count()).select_from(unordered)).scalar_one()

    def excerpt(self, limit: int, offset: int = 0) -> Excerpt:
        rows = self._connection.execute(self._query.limit(limit).offset(offset)).all()
        has_all = not offset and len(rows) < limit
        return Excerpt(rows, len(rows) if has_all else self.count())

    def records(self) -> list[dict[str, Any]]:
        return [dict(row) for row in self._connection.execute(self._query).mappings()]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        result = self._connection.execute(self._query)
        return pd.DataFrame(result.all(), columns=list(result.keys()))
