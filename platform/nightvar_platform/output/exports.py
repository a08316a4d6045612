"""A run's tables, read one series at a time."""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import partial

import pandas as pd

from nightvar._engine import Forecasts, InputError, league_table, suggest
from nightvar_platform.store.database import Database
from nightvar_platform.store.league import as_ranked_in
from nightvar_platform.store.results import (
    load_findings,
    load_forecasts,
    load_simulation,
    load_verdicts,
    series_positions,
)
from nightvar_platform.store.runs import Run


def _by_series(run: Run) -> dict[str, Callable[[Forecasts], pd.DataFrame]]:
    return {
        "forecasts": lambda forecasts: forecasts.frame("backtest", run.layout["regimes"]),
        "latest": lambda forecasts: forecasts.frame("latest", run.layout["regimes"]),
        "parameters": Forecasts.parameters,
        "contributions": Forecasts.contribution_rows,
        "exceptions": _exceptions,
        "zones": _zones,
    }


def _exceptions(forecasts: Forecasts) -> pd.DataFrame:
    from nightvar._engine import exceptions_of

    return exceptions_of(forecasts.forecast_series())


def _zones(forecasts: Forecasts) -> pd.DataFrame:
    from nightvar._engine import zones_of

    return zones_of(forecasts.forecast_series())


def tables_of(
    database: Database, run: Run, what: str, series: Collection[str] = (), models: Collection[str] = ()
) -> Iterable[pd.DataFrame]:
    """The table in pieces, of all series and models or of those named."""
    with database.read() as connection:
        if what == "findings":
            findings = load_findings(connection, run.id)
            return [findings[findings["series"].isin(series)] if series else findings]
        positions = series_positions(connection, run.id)
        labels = list(run.models)
        models = [name if name in labels else _canonical(name) for name in models]
        for kind, names, known in (("series", series, positions), ("model", models, labels)):
            for name in names:
                if name not in known:
                    raise InputError(f"Run {run.id} has no {kind} '{name}'. {suggest(name, known)}")
        if what == "simulation":
            if (summary := load_simulation(connection, run.id)).empty:
                raise InputError(f"Run {run.id} is no simulation.")
            return [summary[summary["model"].isin(models or labels)]]
        if (
            what == "contributions"
            and not {"weights", "portfolios", "positions", "simulate"} & run.study.keys()
        ):
            raise InputError(f"Run {run.id} has no portfolios, and so no contributions.")
        if what in _by_series(run):
            chosen = [positions[name] for name in series or positions]
            return _pieces(database, run, chosen, models, _by_series(run)[what])
        verdicts = load_verdicts(connection, run.id)
    verdicts = verdicts[
        verdicts["series"].isin(series or positions) & verdicts["model"].isin(models or labels)
    ]
    return [as_ranked_in(run, league_table(verdicts)) if what == "league" else verdicts]


def _canonical(name: str) -> str:
    from nightvar._engine import parse_model

    try:
        return parse_model(name).name
    except InputError:
        return name


def _pieces(
    database: Database,
    run: Run,
    positions: list[int],
    models: Collection[str],
    table: Callable[[Forecasts], pd.DataFrame],
) -> Iterator[pd.DataFrame]:
    for position in positions:
        if forecasts := database.with_retry(
            partial(load_forecasts, run=run, position=position, labels=models)
        ):
            yield pd.concat(map(table, forecasts), ignore_index=True)
