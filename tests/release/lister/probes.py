"""What the areas of the lister share."""

import pkgutil
import socket
from contextlib import contextmanager
from importlib import import_module
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd

from support.series import ecb_prices
from support.servers import wait_until

READING_CHOICES = {
    "kind": ["prices", "returns", "pnl"],
    "fill": ["carry", "kalman", "smoother"],
    "non_positive": ["skip", "omit"],
    "layout": ["wide", "long", "ohlc"],
    "date_format": ["ymd", "dmy", "mdy", "ym", "excel", "excel1904", "unix", "%d.%m.%Y"],
    "decimal": [".", ","],
    "separator": ["tab", "space", ";"],
}
GARCH_PARAMETERS = {"omega": 0.05, "alpha": 0.1, "beta": 0.85}


def modules_of(package):
    """Import and return all the modules of a package, so that a search does not depend on its layout."""
    listed = pkgutil.walk_packages(import_module(package).__path__, f"{package}.")
    return [import_module(module.name) for module in listed if not module.name.endswith("__main__")]


def alternatives(annotation):
    """Yield the words and the types that an annotation allows."""
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    elif get_args(annotation):
        for inner in get_args(annotation):
            yield from alternatives(inner)
    else:
        yield annotation


def finished(here, *arguments, **variables):
    """Run a command, and return its process whatever its exit status."""
    process = here.start(*arguments, environment=variables)
    process.out = process.communicate(timeout=600)[0]
    process.err = process.log.read_text()
    return process


@contextmanager
def unanswered_port():
    """Hold a port of this machine on which nothing listens."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@contextmanager
def serving(here, **variables):
    """Run `nightvar serve`, and yield its port."""
    with unanswered_port() as port:
        pass
    server = here.start("serve", "--port", port, environment=variables)

    def listening():
        assert server.poll() is None, server.log.read_text()
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", port)) == 0

    wait_until(listening, "the server")
    yield port
    server.terminate()


def json_keys(path, value):
    """Yield the keys of each object in a JSON value, under a path such as `.fits[].risk[]`."""
    if isinstance(value, dict):
        yield path, list(value)
        for key, inner in value.items():
            yield from json_keys(f"{path}.{key}", inner)
    elif isinstance(value, list):
        for item in value:
            yield from json_keys(f"{path}[]", item)


def reading_choices_in_groups():
    """Yield lists of `(option, value)` that can be given together, and between them hold every choice."""
    choices = {option: list(values) for option, values in READING_CHOICES.items()}
    # These rule out the options for prices, so they wait until those are used up.
    choices["kind"] = ["prices", "prices", *choices["kind"]]
    for place in range(max(map(len, choices.values()))):
        yield [(option, values[place]) for option, values in choices.items() if place < len(values)]


def accepted_of(group, accepts):
    """Try a group at once, which is quick. If that fails, find the items that pass alone."""
    return group if accepts(group) else [item for item in group if accepts([item])]


def distinct(table, *columns):
    """Yield `column=a,b,c` for each. The values make one member, since a further one is a change too."""
    for column in columns:
        yield f"{column}={','.join(map(str, sorted(set(table[column].dropna()))))}"


def read_workbook(path):
    return pd.read_excel(path, sheet_name=None, engine="calamine")


def write_prices(here):
    """Two years of two currencies. One day is blank, so that the reader has a finding."""
    prices = ecb_prices(["USD", "GBP"], "2019-01-01", "2020-12-31")
    prices.iloc[280, 0] = None
    prices.to_csv(here.folder / "prices.csv")
    return "prices.csv"


def write_minutes(here):
    days = pd.bdate_range("2020-01-06", periods=3)
    times = [day + pd.Timedelta(minutes=600 + minute) for day in days for minute in range(60)]
    moves = np.random.default_rng(0).normal(0, 0.001, len(times))
    table = pd.DataFrame({"time": times, "close": 100 * np.exp(moves.cumsum()), "volume": 10})
    table.to_csv(here.folder / "minutes.csv", index=False)
    return "minutes.csv"


def write_desk(here):
    """Another system's forecasts, for `validate`."""
    pnl = np.random.default_rng(0).standard_normal(300)
    table = pd.DataFrame({"date": pd.bdate_range("2019-01-01", periods=300), "pnl": pnl})
    table.assign(var_95=1.2, es_95=1.7).to_csv(here.folder / "desk.csv", index=False)
    return "desk.csv"
