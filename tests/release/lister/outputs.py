"""The keys of every --json output and of the JSON API, and the columns of every file that is written."""

import io
import json
import re

import pandas as pd

from release.lister.probes import (
    finished,
    json_keys,
    modules_of,
    read_workbook,
    serving,
    write_desk,
    write_minutes,
    write_prices,
)
from support.web import fetch

_SMALL = ("--window", 260, "--refit-every", 500, "--level", 0.95, "--jobs", 1)
_FEW_DRAWS = ("--simulations", 99, "--paths", 1000)
_TABLES = ["forecasts", "latest", "verdicts", "parameters", "league", "exceptions", "zones", "findings"]
_VERDICT_FILTERS = ["model=historical", "zone=green", "zone=amber", "zone=red", "search=us", "sort=-hits"]
# Each route, with the arguments to try on it. Runs 1 and 2 are of one study.
_REQUESTS = {
    "/": ["name=prices", "page=1"],
    "/healthcheck": [],
    "/runs/2": [],
    "/runs/2/verdicts": [*_VERDICT_FILTERS, "page=1"],
    "/runs/2/series?series=USD": ["model=historical", "case=0"],
    "/runs/2/compare": ["since=1", "page=1"],
    "/runs/2/downloads": [],
    "/api/v1/runs": ["name=prices", "limit=1000", "offset=1"],
    "/api/v1/runs/2": [],
    "/api/v1/runs/2/league": [],
    "/api/v1/runs/2/verdicts": [*_VERDICT_FILTERS, "series=USD", "limit=1000", "offset=1"],
    "/api/v1/runs/2/forecasts?series=USD&model=historical": [],
    "/api/v1/runs/2/changes": ["since=1", "limit=1000", "offset=1"],
    "/api/v1/runs/2/files/report.html": [],
    "/api/v1/runs/2/files/workbook.xlsx": [],
    "/api/v1/runs/2/files/league.xlsx": [],
    "/api/v1/runs/2/files/league.parquet": [],
    "/api/v1/runs/2/files/verdicts.csv": ["series=USD", "model=historical"],
    "/api/v1/runs?nonsense=1": [],
    "/api/v1/runs/99": [],
}


def routes():
    """No request can discover a new route, so this looks for the server's table of them."""
    modules = modules_of("nightvar_platform")
    patterns = {pattern for module in modules for pattern in getattr(module, "ROUTES", ())}
    yield "routes", [re.sub(r"\(.*?\)", "*", pattern).replace("\\", "") for pattern in patterns]


def keys_and_columns(here):
    prices = write_prices(here)
    yield from _exploring(here, prices)
    yield from _runs(here, prices)
    with serving(here) as port:
        yield from _requests(port)


def _keys(here, command, *arguments, case=""):
    return json_keys(f"nightvar {command} --json{case} $", here.json(command, *arguments))


def _header(text):
    return pd.read_csv(io.StringIO(text), nrows=0).columns


def _first_sheet(path):
    return next(iter(read_workbook(path).values()))


def _exploring(here, prices):
    yield from _keys(here, "models")
    yield from _keys(here, "init", prices)
    yield from _keys(here, "describe", prices, "--start", "2019-09-01")
    tails = ("-m", "garch+t", "-m", "garch+gpd", "-m", "rlargest(block=10,trend=linear)")
    yield from _keys(here, "fit", prices, "--series", "USD", *tails, "--draws", 20)
    joint = ("-m", "garch+t+copula(gaussian)", "--weights", "USD=0.6,GBP=0.4")
    yield from _keys(here, "fit", prices, *joint, "--draws", 20, case=" of a portfolio")
    yield from _keys(here, "drawdown", prices, "-o", "measures.csv", "--episodes", "episodes.csv")
    yield from _keys(here, "validate", write_desk(here), "--simulations", 99, "--out", "validated")
    for file in ("measures.csv", "episodes.csv", "validated/verdicts.csv"):
        yield f"file {file}", _header((here.folder / file).read_text())
    yield "nightvar realized", _header(here("realized", write_minutes(here)).out)


def _runs(here, prices):
    study = ("run", prices, "-m", "garch+t", "-m", "historical", "--median-shortfall", *_SMALL, *_FEW_DRAWS)
    yield from _keys(here, *study)
    # Ever larger losses turn the lights red, so that the second run has changes to show.
    slump = pd.read_csv(here.folder / prices, index_col=0)
    slump.loc[slump.index[-60:], "USD"] *= [0.999 ** (day**3 / 60) for day in range(60)]
    slump.to_csv(here.folder / prices)
    here(*study)
    write_prices(here)

    portfolio = ("-m", "garch+t+copula(t)", "--weights", "USD=0.6,GBP=0.4", "--name", "portfolio")
    yield from _keys(here, "run", prices, *portfolio, *_SMALL, *_FEW_DRAWS, case=" of a portfolio")
    generator = ("zero+garch", "-p", "omega=0.05,alpha=0.1,beta=0.85", "--outliers", "1%x5")
    yield from _keys(here, "simulate", *generator, "--replications", 2, "--test-days", 30, *_SMALL)
    for file in ("prices/verdicts.csv", "simulation/simulation.csv"):
        yield f"file {file}", _header((here.folder / "nightvar-out" / file).read_text())

    yield from _keys(here, "runs")
    for command in ("status", "resume"):
        yield from _keys(here, command, 1)
    yield from _keys(here, "verify", 1, "--sample", 1)

    exports = [*((1, table) for table in _TABLES), (3, "forecasts"), (3, "contributions"), (4, "simulation")]
    for run, table in exports:
        yield f"export {table} of run {run}", _header(here("export", table, "--run", run).out)
    for ending, read in (("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", _first_sheet)):
        if finished(here, "export", "league", "--run", 1, "-o", f"league.{ending}").returncode == 0:
            yield f"export league as {ending}", read(here.folder / f"league.{ending}").columns
    for run in (1, 4):
        here("export", "workbook", "--run", run, "-o", "workbook.xlsx")
        for sheet, table in read_workbook(here.folder / "workbook.xlsx").items():
            yield f"export workbook, sheet {sheet}", table.columns


def _requests(port):
    for path, arguments in _REQUESTS.items():
        answer = fetch(port, path)
        yield f"GET {path}", [f"status={answer.status}"]
        if path.startswith("/api/") and "/files/" not in path:
            yield from json_keys(f"GET {path} $", json.loads(answer.body))
        joined = f"{path}{'&' if '?' in path else '?'}"
        yield f"GET {path}", [one for one in arguments if fetch(port, joined + one).status == 200]
    files = [f"2/files/{table}.csv?series=USD" for table in _TABLES]
    for file in [*files, "3/files/contributions.csv?series=portfolio", "4/files/simulation.csv"]:
        if (answer := fetch(port, f"/api/v1/runs/{file}")).status == 200:
            yield f"GET /api/v1/runs/{file}", _header(answer.text)
    yield "POST /api/v1/runs", [f"status={fetch(port, '/api/v1/runs', method='POST').status}"]
