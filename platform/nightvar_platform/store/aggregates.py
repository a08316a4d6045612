"""What can be said of a whole run. The database adds up, and hands over only the rows that are shown.

`focus` is the model whose verdicts come first. None stands for all models.
"""

from collections.abc import Collection, Sequence
from datetime import date
from typing import Any

import sqlalchemy as sql
from sqlalchemy import ColumnElement, Connection, Table, func

from nightvar_platform.store.listing import Listing, StoredRow
from nightvar_platform.store.schema import findings, last_days, latest, verdicts

#: A zone's index is its severity.
ZONES = ("green", "amber", "red")
GREEN, AMBER, RED = range(3)


def severity(zone: ColumnElement[Any]) -> ColumnElement[Any]:
    return sql.case({name: number for number, name in enumerate(ZONES)}, value=zone)


def flag(condition: ColumnElement[Any]) -> ColumnElement[Any]:
    """1 or 0, since PostgreSQL cannot add booleans."""
    return sql.case((condition, 1), else_=0)


def _in_focus(table: Table, focus: str | None) -> ColumnElement[bool]:
    return sql.true() if focus is None else table.c.model == focus


def _worst_zones(run_id: int, focus: str | None) -> sql.Subquery:
    """A row for each series: its worst zone under the `focus`, under any model, and in P&L attribution."""
    v = verdicts.c
    return (
        sql.select(
            v.position,
            v.series,
            func.max(sql.case((_in_focus(verdicts, focus), severity(v.zone)), else_=-1)).label("focus"),
            func.max(severity(v.zone)).label("worst"),
            func.max(severity(v.pla_zone)).label("attribution"),
            func.sum(flag(v.zone == "red")).label("reds"),
            func.sum(flag(v.zone == "amber")).label("ambers"),
        )
        .where(v.run_id == run_id)
        .group_by(v.position, v.series)
        .subquery()
    )


def series_worst_first(
    connection: Connection,
    run_id: int,
    focus: str | None,
    *,
    zone: int | None = None,
    zone_of_others: int | None = None,
    attribution_zone: int | None = None,
) -> Listing:
    """Each series' `position` and name, of all series or of those in a zone.

    `zone` is the worst under the `focus`. `zone_of_others` is a worse one, which only other models reach.
    """
    worst = _worst_zones(run_id, focus).c
    query = sql.select(worst.position, worst.series)
    if zone is not None:
        query = query.where(worst.focus == zone)
    if zone_of_others is not None:
        query = query.where(worst.focus < zone_of_others, worst.worst == zone_of_others)
    if attribution_zone is not None:
        query = query.where(worst.attribution == attribution_zone)
    order = (worst.focus.desc().nulls_last(), worst.reds.desc(), worst.ambers.desc(), worst.position)
    return Listing(connection, query.order_by(*order))


def map_cells(connection: Connection, run_id: int, positions: Collection[int]) -> Sequence[StoredRow]:
    """For each of these series and each model: the worst zone, and the cases that did not pass."""
    v = verdicts.c
    query = sql.select(
        v.position,
        v.model,
        func.max(severity(v.zone)).label("worst"),
        func.sum(flag(~v.passed)).label("failed"),
        func.sum(flag(v.verdict == "inconclusive")).label("inconclusive"),
        func.max(flag(v.recommended)).label("recommended"),
    ).where(v.run_id == run_id, v.position.in_(positions))
    return connection.execute(query.group_by(v.position, v.model)).all()


def last_date(connection: Connection, run_id: int, position: int | None = None) -> date | None:
    """The last day of one series, or the latest of all. None if no series was backtested."""
    query = sql.select(func.max(last_days.c.date)).where(last_days.c.run_id == run_id)
    if position is not None:
        query = query.where(last_days.c.position == position)
    day: date | None = connection.scalar(query)
    return day


def series_ended(connection: Connection, run_id: int, before: date) -> Listing:
    """The series that end before a day, with their last `date`."""
    d = last_days.c
    end = func.max(d.date)
    query = sql.select(d.series, end.label("date")).where(d.run_id == run_id).group_by(d.position, d.series)
    return Listing(connection, query.having(end < before).order_by(end.desc(), d.position))


def last_hits(
    connection: Connection, run_id: int, day: date, focus: str | None, *, in_focus: bool
) -> Listing:
    """Each series' worst hit on a day: under the `focus`, or else under the other models alone."""
    d = last_days.c
    focused = flag(_in_focus(last_days, focus))
    worst = func.row_number().over(
        partition_by=d.position, order_by=[focused.desc(), d.level.desc(), d.var, d.number]
    )
    hits = sql.select(last_days, focused.label("focused"), worst.label("place"))
    h = hits.where(d.run_id == run_id, d.date == day, d.loss > d.var).subquery().c
    ratio = h.loss / sql.case((h.var > 0, h.var))
    query = sql.select(h.series, h.model, h.level, h.horizon, h.side, h.period, h.loss, h.var)
    query = query.where(h.place == 1, h.focused == int(in_focus))
    return Listing(connection, query.order_by(h.level.desc(), ratio.desc().nulls_last(), h.position))


def last_gaps(connection: Connection, run_id: int, day: date) -> Listing:
    """The series that lack a forecast or the outcome on a day."""
    d = last_days.c
    query = sql.select(d.series).where(d.run_id == run_id, d.date == day, d.loss.is_(None) | d.var.is_(None))
    return Listing(connection, query.group_by(d.position, d.series).order_by(d.position))


def failed_fits(connection: Connection, run_id: int) -> Listing:
    """For each series and model, the days without a sound forecast, at the level that has the most."""
    d = last_days.c
    implausible = func.coalesce(d.implausible, 0)
    counts = (d.failed, implausible.label("implausible"), d.stale)
    most = func.row_number().over(
        partition_by=[d.position, d.model],
        order_by=[d.failed.desc(), implausible.desc(), d.stale.desc(), d.number],
    )
    troubled = sql.select(d.position, d.number, d.series, d.model, *counts, d.reason, most.label("place"))
    t = troubled.where(d.run_id == run_id, d.failed + implausible + d.stale > 0).subquery().c
    query = sql.select(t.series, t.model, t.failed, t.stale, t.implausible, t.reason).where(t.place == 1)
    order = (t.failed.desc(), t.implausible.desc(), t.stale.desc(), t.position, t.number)
    return Listing(connection, query.order_by(*order))


def implausible_forecasts(connection: Connection, run_id: int) -> Listing:
    """For each series and model, their number at the level that has the most."""
    d = last_days.c
    most = func.max(d.implausible)
    query = sql.select(d.series, d.model, most.label("implausible"))
    query = query.where(d.run_id == run_id, d.implausible > 0).group_by(d.position, d.series, d.model)
    return Listing(connection, query.order_by(most.desc(), d.position, d.model))


def implausible_tomorrow(connection: Connection, run_id: int) -> Listing:
    """Each series and model whose forecast for the next period is implausible in some case."""
    t = latest.c
    query = sql.select(t.series, t.model).where(t.run_id == run_id, t.status == "implausible")
    return Listing(connection, query.group_by(t.position, t.series, t.model).order_by(t.position, t.model))


def data_findings(connection: Connection, run_id: int) -> Listing:
    f = findings.c
    query = sql.select(f.series, f.kind, f.message).where(f.run_id == run_id)
    return Listing(connection, query.order_by(f.number))
