"""Queries for one series, one page of verdicts, and the differences between two runs."""

from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sql
from sqlalchemy import ColumnElement, Connection, func

from nightvar._engine import VERDICT_COLUMNS, InputError, suggest
from nightvar_platform.store.aggregates import ZONES, flag, severity
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.schema import run_series, verdict_column, verdicts


def position_of(connection: Connection, run_id: int, series: str) -> int | None:
    s = run_series.c
    position: int | None = connection.scalar(
        sql.select(s.position).where(s.run_id == run_id, s.name == series)
    )
    return position


def series_only_in(connection: Connection, run_id: int, other_id: int) -> Listing:
    s = run_series.c
    in_other = sql.select(s.name).where(s.run_id == other_id)
    query = sql.select(s.name.label("series")).where(s.run_id == run_id, s.name.not_in(in_other))
    return Listing(connection, query.order_by(s.position))


def chosen_verdicts(
    connection: Connection,
    run_id: int,
    columns: Iterable[str],
    equal: Mapping[str, Any],
    search: str = "",
    sort: str = "",
) -> Listing:
    """`search` is part of a series' or a model's name. `sort` is a column, behind a minus to descend."""
    v = verdicts.c
    if (zone := equal.get("zone")) and zone not in ZONES:
        raise InputError(f"There is no zone '{zone}'. {suggest(zone, ZONES)}")
    query = sql.select(*map(verdict_column, columns)).where(v.run_id == run_id)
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
    return Listing(connection, query.order_by(v.position, v.number))


def _changes(before: int, after: int) -> sql.Subquery:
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
    period = of(after, v.period).label("period")
    both = sql.select(*keys, period, *pairs).where(v.run_id.in_([before, after])).group_by(*keys)
    b = both.having(func.count() == 2).subquery().c
    step = func.coalesce(severity(b.zone_after) - severity(b.zone_before), 0).label("step")
    differs = b.zone_before.is_distinct_from(b.zone_after) | b.passed_before.is_distinct_from(b.passed_after)
    return sql.select(*b, step).where(differs).subquery()


def changed_verdicts(
    connection: Connection, before: int, after: int, focus: str | None = None, *, zones_only: bool = False
) -> Listing:
    """The cases whose zone or result differs between two runs. Those that got worse come first."""
    changes = _changes(before, after)
    c = changes.c
    query = sql.select(changes).where(c.step != 0) if zones_only else sql.select(changes)
    order = [flag(c.step > 0).desc(), flag(c.step < 0).desc(), flag(c.model == focus).desc()]
    order += [severity(c.zone_after).desc().nulls_last(), c.level.desc()]
    return Listing(connection, query.order_by(*order, c.series, c.model, c.horizon, c.side))


def count_changes(connection: Connection, before: int, after: int) -> dict[str, int]:
    c = _changes(before, after).c
    kinds = {
        "worse": c.step > 0,
        "better": c.step < 0,
        "failing": c.passed_after < c.passed_before,
        "passing": c.passed_after > c.passed_before,
    }
    sums = (func.coalesce(func.sum(flag(kind)), 0) for kind in kinds.values())
    return dict(zip(kinds, connection.execute(sql.select(*sums)).one(), strict=True))
