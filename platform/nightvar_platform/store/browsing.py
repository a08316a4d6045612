"""Queries for one series, one page of verdicts, and the differences between two runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sql
from sqlalchemy import ColumnElement, Connection, func

from nightvar._engine import VERDICT_COLUMNS, InputError, suggest
from nightvar_platform.store.runs import Run, list_runs
from nightvar_platform.store.schema import run_series, runs, verdicts
from nightvar_platform.store.summaries import ZONES, flag, severity

ENDED = ("done", "partial")


def previous_run(connection: Connection, run: Run) -> Run | None:
    """The study's latest earlier run that has verdicts."""
    earlier = (runs.c.name == run.name, runs.c.id < run.id, runs.c.state.in_(ENDED))
    return next(iter(list_runs(connection, *earlier, limit=1)), None)


def position_of(connection: Connection, run_id: int, series: str) -> int | None:
    s = run_series.c
    found: int | None = connection.scalar(sql.select(s.position).where(s.run_id == run_id, s.name == series))
    return found


def series_only_in(run_id: int, other_id: int) -> sql.Select[Any]:
    s = run_series.c
    theirs = sql.select(s.name).where(s.run_id == other_id)
    return (
        sql.select(s.name.label("series"))
        .where(s.run_id == run_id, s.name.not_in(theirs))
        .order_by(s.position)
    )


def chosen_verdicts(
    run_id: int, columns: Iterable[str], equal: Mapping[str, Any], search: str = "", sort: str = ""
) -> sql.Select[Any]:
    """`search` is part of a series' or a model's name. `sort` is a column, behind a minus to descend."""
    v = verdicts.c
    if (zone := equal.get("zone")) and zone not in ZONES:
        raise InputError(f"There is no zone '{zone}'. {suggest(zone, ZONES)}")
    query = sql.select(*(v[name] for name in columns)).where(v.run_id == run_id)
    query = query.where(*(v[name] == value for name, value in equal.items() if value != ""))
    if search:
        query = query.where(
            v.series.icontains(search, autoescape=True) | v.model.icontains(search, autoescape=True)
        )
    if sort:
        if (name := sort.removeprefix("-")) not in VERDICT_COLUMNS:
            raise InputError(f"Verdicts have no column '{name}' to sort by. {suggest(name, VERDICT_COLUMNS)}")
        key = severity(v[name]) if name.endswith("zone") else v[name]
        query = query.order_by((key.asc() if name == sort else key.desc()).nulls_last())
    return query.order_by(v.position, v.number)


def changed_verdicts(before: int, after: int) -> sql.Subquery:
    """The cases of both runs whose zone or result differs. `step` is positive for a worse zone."""
    v = verdicts.c

    def of(run_id: int, column: ColumnElement[Any]) -> ColumnElement[Any]:
        return func.max(sql.case((v.run_id == run_id, column)))

    # Grouped and not joined, since no index leads from a series' name to its verdicts.
    keys = (v.series, v.model, v.level, v.horizon, v.side)
    values = {
        "zone": v.zone,
        "exceptions": v.zone_exceptions,
        "passed": sql.case((v.passed, 1), (~v.passed, 0)),
    }
    pairs = [
        of(run_id, column).label(f"{name}_{when}")
        for name, column in values.items()
        for when, run_id in (("before", before), ("after", after))
    ]
    both = sql.select(*keys, *pairs).where(v.run_id.in_([before, after])).group_by(*keys)
    b = both.having(func.count() == 2).subquery().c
    step = func.coalesce(severity(b.zone_after) - severity(b.zone_before), 0).label("step")
    differs = b.zone_before.is_distinct_from(b.zone_after) | b.passed_before.is_distinct_from(b.passed_after)
    return sql.select(*b, step).where(differs).subquery()


def gravest_first(changed: sql.Subquery, focus: str | None = None) -> sql.Select[Any]:
    c = changed.c
    order = [flag(c.step > 0).desc(), flag(c.step < 0).desc(), flag(c.model == focus).desc()]
    order += [severity(c.zone_after).desc().nulls_last(), c.level.desc()]
    return sql.select(changed).order_by(*order, c.series, c.model, c.horizon, c.side)


def count_changes(connection: Connection, changed: sql.Subquery) -> dict[str, int]:
    c = changed.c
    kinds = {
        "worse": c.step > 0,
        "better": c.step < 0,
        "failing": c.passed_after < c.passed_before,
        "passing": c.passed_after > c.passed_before,
    }
    sums = (func.coalesce(func.sum(flag(kind)), 0) for kind in kinds.values())
    return dict(zip(kinds, connection.execute(sql.select(*sums)).one(), strict=True))
