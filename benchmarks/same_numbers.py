"""Show that a refactoring changes no number: record every model's output before it, and compare after.

python benchmarks/same_numbers.py record before.pickle
python benchmarks/same_numbers.py compare before.pickle [--only REGEX]

It prints each table that differs, with its largest difference relative to the column's largest value.
"""

import peers  # noqa: F401

import argparse
import math
import pickle
import re
import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import nightvar
from support.every_model import as_portfolio, every_model, is_joint, measures_of

WINDOW = 300
ROLLING = {"daily": {}, "three days": {"expanding": True, "refit_every": 20, "horizon": 3}}


def returns_of(currency, start, end):
    """Not through the reader, so that a change there does not hide one in a model."""
    rates = pd.read_csv(files("nightvar_platform") / "demo/ecb_eur_rates.csv", index_col=0, parse_dates=True)
    prices = rates[currency][start:end]
    return (prices / prices.shift()).dropna().map(math.log)


def tables_of(model):
    returns = returns_of("CHF", "2013-09-02", "2015-02-27")
    data, settings = returns, {"measures": measures_of(returns)}
    if is_joint(model):
        data, settings["weights"] = as_portfolio(returns)
    for name, rolling in ROLLING.items():
        settings_of_study = settings | rolling | {"window": WINDOW, "sides": ["long", "short"], "paths": 2000}
        yield name, nightvar.forecast(data, model, **settings_of_study)
    fit = nightvar.fit(data[:WINDOW], model, **settings)
    yield "fit", pd.DataFrame({"estimate": fit.params, "error": fit.std_errors, "loglik": fit.loglik})


def verdicts():
    returns = returns_of("USD", "2005-01-01", "2012-12-31")
    models = ["historical", "riskmetrics", "gjr+t", "garch+skewt", "garch+ged", "garch+gpd"]
    forecasts = nightvar.forecast(returns, models, horizon=[1, 5], refit_every=20, paths=2000)
    return nightvar.backtest(forecasts)


def largest_difference(before, after):
    """0 for the same bits. Columns that are new do not count."""
    if not before.index.equals(after.index) or not set(before) <= set(after):
        return math.inf, "the rows or columns"
    differences = [(0.0, "")]
    for name in before:
        if before[name].equals(after[name]):
            continue
        if before[name].dtype.kind != "f" or not before[name].isna().equals(after[name].isna()):
            return math.inf, name
        differences.append(((before[name] - after[name]).abs().max() / np.abs(before[name]).max(), name))
    return max(differences)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path)
    parser.add_argument("--only", default="", help="a pattern for the models' names, or 'verdicts'")
    arguments = parser.parse_args()

    models = [model for model in every_model() if re.search(arguments.only, model)]
    tables = {(model, name): table for model in models for name, table in tables_of(model)}
    if re.search(arguments.only, "verdicts"):
        tables["verdicts", ""] = verdicts()
    if arguments.action == "record":
        arguments.file.write_bytes(pickle.dumps(tables))
        return

    recorded, differing = pickle.loads(arguments.file.read_bytes()), 0
    shared = [key for key in tables if key in recorded]
    for key in shared:
        size, column = largest_difference(recorded[key], tables[key])
        if size:
            differing += 1
            print(f"{' '.join(key)}: {size:.1e} in {column}")
    print(f"{len(shared) - differing} of {len(shared)} tables have the same bits.")
    sys.exit(differing > 0)


if __name__ == "__main__":
    main()
