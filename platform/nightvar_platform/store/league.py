"""A stored run's league table, from sums that the database makes."""

from typing import Any, NamedTuple

import pandas as pd
import sqlalchemy as sql
from sqlalchemy import ColumnElement, Connection, func

from nightvar._engine import finish_league
from nightvar_platform.store.aggregates import ZONES, flag
from nightvar_platform.store.listing import Listing
from nightvar_platform.store.runs import Run
from nightvar_platform.store.schema import verdicts

_RELATIVE = {"relative_loss": "quantile_loss", "relative_var": "mean_var", "relative_capital": "mean_capital"}


def league_of_run(connection: Connection, run: Run) -> pd.DataFrame:
    return as_ranked_in(run, league(connection, run.id))


def as_ranked_in(run: Run, league: pd.DataFrame) -> pd.DataFrame:
    """A run of format 1 keeps the order that its report had, which its `recommended` follows."""
    if not run.has_first_rules:
        return league
    order = ["pass_rate", "mean_rank", "relative_loss", "model", "window"]
    return league.sort_values(order, ascending=[False, True, True, True, True], ignore_index=True)


def league(connection: Connection, run_id: int) -> pd.DataFrame:
    """`nightvar.backtests.league_table`, without reading the verdicts. A test keeps the two alike."""
    v = verdicts.c
    of_run = v.run_id == run_id
    ranked = sql.select(v.position, v.level, v.horizon, v.side).where(of_run, v.rank.is_not(None)).distinct()
    keys = (v.model, v.window, v.level, v.horizon, v.side)
    sums = (func.sum(v.hits).label("hits"), func.sum(v.expected).label("expected"))
    hits = Listing(connection, sql.select(*keys, *sums).where(of_run).group_by(*keys)).frame()
    hits = hits.astype({"model": "str", "window": "Int64", "level": float, "hits": float, "expected": float})
    return finish_league(_sums_by_model(connection, run_id), Listing(connection, ranked).count(), hits)


def _rows(run_id: int) -> sql.Subquery:
    """The verdicts, with the figures that compare each with the other models of its case."""
    v = verdicts.c

    def in_case(total: sql.FunctionElement[Any]) -> ColumnElement[Any]:
        return total.over(partition_by=[v.position, v.level, v.horizon, v.side])

    all_have_es = in_case(func.count(v.fz_rank)) == in_case(func.count(v.rank))
    compared = [
        sql.case((in_case(func.count(v.in_mcs)) > 0, flag(v.in_mcs))).label("in_mcs"),
        ((v.rank + sql.case((all_have_es, v.fz_rank), else_=v.rank)) / 2.0).label("joint_rank"),
    ]
    for name, source in _RELATIVE.items():
        typical = in_case(func.avg(v[source]))
        compared.append((v[source] / sql.case((typical > 0, typical))).label(name))
    plain = "series model window verdict passed passed_fdr rank recommended n hits expected missing zone"
    return sql.select(*(v[name] for name in plain.split()), *compared).where(v.run_id == run_id).subquery()


def _sums_by_model(connection: Connection, run_id: int) -> pd.DataFrame:
    r = _rows(run_id).c

    def mean(column: ColumnElement[Any]) -> ColumnElement[Any]:
        return func.avg(sql.cast(column, sql.Double))

    passes = func.sum(flag(r.passed & r.verdict.is_distinct_from("inconclusive")))
    fails = func.sum(flag(~r.passed))
    columns = {
        "series": func.count(r.series.distinct()),
        "verdicts": func.count(),
        "pass_rate": mean(flag(r.passed)),
        "pass_rate_fdr": mean(flag(r.passed_fdr)),
        "mean_rank": mean(r.rank),
        "mcs_rate": mean(r.in_mcs),
        "recommended": func.count(sql.case((r.recommended, r.series)).distinct()),
        "hit_ratio": func.sum(r.hits) / func.nullif(func.sum(r.expected), 0, type_=sql.Double),
        **{name: mean(r[name]) for name in _RELATIVE},
        **{zone: func.sum(flag(r.zone == zone)) for zone in ZONES},
        "missing": func.coalesce(func.sum(r.missing), 0),
        "passes": passes,
        "fails": fails,
        "inconclusive": func.count() - passes - fails,
        "days": func.coalesce(func.sum(r.n), 0),
        "ranked": func.count(r.joint_rank),
        "rank_sum": func.coalesce(func.sum(r.joint_rank), 0),
    }
    rows = connection.execute(sql.select(r.model, r.window, *columns.values()).group_by(r.model, r.window))
    table = pd.DataFrame(rows.all(), columns=["model", "window", *columns])
    floats = dict.fromkeys(["mean_rank", "mcs_rate", "hit_ratio", "rank_sum", *_RELATIVE], float)
    return table.astype(floats | {"model": "str", "window": "Int64"})


def recommendations(connection: Connection, run_id: int) -> dict[str, int]:
    """The number of series for each strength of the recommendation. Empty for a run of format 1."""
    v = verdicts.c
    query = sql.select(v.recommendation, func.count(v.position.distinct()))
    query = query.where(v.run_id == run_id, v.recommendation.is_not(None)).group_by(v.recommendation)
    return dict(connection.execute(query).all())


class Narrowed(NamedTuple):
    series: str
    model: str
    shared_days: int
    days: int


def most_narrowed(connection: Connection, run_id: int) -> Narrowed | None:
    """The comparison that a late model cut shortest, if any lost over half of the days that another has."""
    v = verdicts.c
    longest = func.max(v.n).over(partition_by=[v.position, v.level, v.horizon, v.side])
    columns = (v.series, v.model, v.shared_days, longest.label("days"), (v.n + v.missing).label("own"))
    r = sql.select(*columns).where(v.run_id == run_id, v.rank.is_not(None)).subquery().c
    query = sql.select(r.series, r.model, r.shared_days, r.days).where(2 * r.shared_days < r.days)
    row = connection.execute(query.order_by(r.shared_days, r.own, r.series, r.model).limit(1)).first()
    return None if row is None else Narrowed(*row)
