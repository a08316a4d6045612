"""Version 1 of the JSON API. Fields may be added, but none renamed or removed: see docs/reports.md."""

import math
from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

import pandas as pd

from nightvar._engine import VERDICT_COLUMNS
from nightvar_platform.execution.status import read_status, timestamp
from nightvar_platform.store import browsing
from nightvar_platform.store.league import league_of_run
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.results import load_forecasts
from nightvar_platform.store.runs import run_headlines
from nightvar_platform.web.request_context import NotFoundError, RequestContext

Json = dict[str, Any]

PAGING = ("limit", "offset")

_USUAL_ROWS, _MOST_ROWS = 100, 1000


def _plain(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return f"{value:%Y-%m-%d}" if isinstance(value, date) else value


def _rows(rows: Iterable[Mapping[Any, Any]]) -> list[Json]:
    return [{name: _plain(value) for name, value in row.items()} for row in rows]


def _page(request: RequestContext, listing: Listing) -> Json:
    limit = request.number("limit", _USUAL_ROWS, 1, _MOST_ROWS)
    rows, total = listing.excerpt(limit, offset=request.number("offset", 0))
    return {"total": total, "rows": _rows(row._asdict() for row in rows)}


def _whole(table: pd.DataFrame) -> Json:
    return {"total": len(table), "rows": _rows(table.to_dict("records"))}


def runs(request: RequestContext) -> Json:
    page = _page(request, run_headlines(request.connection, request.text("name")))
    rows = [
        {
            "run": row["id"],
            "name": row["name"],
            "state": row["state"],
            "created": timestamp(row["created_at"]),
        }
        | {count: row[count] for count in ("series", "chunks", "chunks_reused", "forecasts")}
        for row in page["rows"]
    ]
    return page | {"rows": rows}


def run(request: RequestContext, run_id: str) -> Json:
    return read_status(request.connection, request.run(run_id).id).as_json()


def league(request: RequestContext, run_id: str) -> Json:
    return _whole(league_of_run(request.connection, request.ended_run(run_id)))


def verdicts(request: RequestContext, run_id: str) -> Json:
    return _page(request, request.verdicts(request.ended_run(run_id), list(VERDICT_COLUMNS)))


def forecasts(request: RequestContext, run_id: str) -> Json:
    ended = request.ended_run(run_id)
    position = request.position(ended)
    model = request.model(ended, required=True)
    if horizons := load_forecasts(request.connection, ended, position, [model]):
        return _whole(
            pd.concat(
                [model_at_horizon.frame("both", ended.layout["regimes"]) for model_at_horizon in horizons]
            )
        )
    raise NotFoundError(f"'{model}' was not run on '{request.text('series')}', which is too short for it.")


def changes(request: RequestContext, run_id: str) -> Json:
    after = request.ended_run(run_id)
    if (before := request.earlier_run(after)) is None:
        return {"since": None, "total": 0, "rows": []}
    page = _page(request, browsing.changed_verdicts(request.connection, before.id, after.id))
    for row in page["rows"]:
        del row["step"], row["period"]
        row |= {name: row[name] == 1 for name in ("passed_before", "passed_after") if row[name] is not None}
    return {"since": before.id} | page
