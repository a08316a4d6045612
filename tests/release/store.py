"""Write a small database of the current format to stores/, with all that can be exported from it.

Run it once for each new format: python tests/release/store.py
"""

import sqlite3
import sys
import tempfile
import zipfile
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.series import ecb_prices
from support.workplace import Workplace

TABLES = ["forecasts", "latest", "verdicts", "parameters", "league", "exceptions", "zones", "findings"]
SERIES = """version = 1
name = "series"
source = "prices.csv"
models = ["garch+t", "msgarch(window=250)", { model = "historical", label = "Desk", expanding = true }]
levels = [0.975, 0.95]
sides = ["long", "short"]
horizon = [1, 5]
window = 260
refit_every = 10
paths = 1000
median_shortfall = true
fill = "carry"
"""
POSITIONS = """portfolio,date,series,weight
desk,2019-01-02,USD,0.6
desk,2019-01-02,GBP,-0.4
desk,2020-02-03,USD,1
desk,2020-02-03,GBP,0.5
"""
SMALL = ("--window", 260, "--refit-every", 10, "--level", 0.95)


def fill(here):
    """Returns the tables of each run."""
    prices = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-03-31")
    prices.iloc[280, 0] = None
    prices.to_csv(here.folder / "prices.csv")
    (here.folder / "study.toml").write_text(SERIES)
    (here.folder / "positions.csv").write_text(POSITIONS)
    here("run", "study.toml", "--series", "USD")
    joint = ("-m", "garch+dcc", "-m", "garch+t+copula(t)", "-m", "historical")
    here("run", "prices.csv", "--name", "portfolios", "--positions", "positions.csv", *joint, *SMALL)
    generator = ("zero+garch", "-p", "omega=0.05,alpha=0.1,beta=0.85", "--outliers", "1%x5")
    here("simulate", *generator, "--replications", 2, "--test-days", 30, *SMALL)
    return {1: TABLES, 2: [*TABLES, "contributions"], 3: [*TABLES, "simulation"]}


def main():
    with tempfile.TemporaryDirectory() as folder, closing(Workplace(Path(folder))) as here:
        exported = {}
        for run, tables in fill(here).items():
            for table in tables:
                exported[f"{run}/{table}.csv"] = here("export", table, "--run", run).out
        with closing(sqlite3.connect(here.folder / ".nightvar/nightvar.db")) as connection:
            (revision,) = connection.execute("SELECT version_num FROM nightvar_version").fetchone()
            # They would name this machine.
            connection.executescript("UPDATE tasks SET owner = NULL; DELETE FROM services")
            connection.execute("VACUUM INTO ?", [f"{folder}/nightvar.db"])
        with zipfile.ZipFile(
            Path(__file__).parent / f"stores/{revision}.zip", "x", zipfile.ZIP_LZMA
        ) as archive:
            archive.write(f"{folder}/nightvar.db", "nightvar.db")
            for name, text in exported.items():
                archive.writestr(name, text)


if __name__ == "__main__":
    main()
