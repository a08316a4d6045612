"""The keys of study.toml, and what a run takes where a key is left out."""

import io
import json

import pandas as pd

from release.lister.probes import accepted_of, distinct, finished, reading_choices_in_groups, unanswered_port

# A value for every key, in groups that can share a file.
_SAMPLES = [
    """name = "all"
    measures = "absent.csv"
    models = ["garch+t", { model = "normal", label = "Desk", expanding = true, refit_every = 2 }]
    levels = [0.99]
    sides = ["long", "short"]
    window = 500
    expanding = true
    refit_every = 5
    horizon = [1, 5]
    square_root = true
    paths = 2000
    median_shortfall = true
    start = 2019-01-01
    end = "2020-01-01"
    jobs = 1
    db = "other.db"
    out = "results"
    fail_on = "amber"
    series = ["USD"]
    max_gap = 10
    simple_returns = true
    date_column = "date"
    series_column = "ticker"
    value_column = "close"
    header_line = 1
    missing = ["none"]
    encoding = "utf-8"
    sheet = "Daily"
    seed = 1
    significance = 0.1
    simulations = 99
    stress_period = "2019-01-01:2019-12-31"
    es_regression = true""",
    """models = "garch+t"
    levels = 0.99
    sides = "short"
    horizon = 5
    series = "USD"
    fail_on = "red"
    differences = true
    query = "SELECT 1"
    weights = { USD = 0.6, GBP = 0.4 }
    aggregation = "linear" """,
    """portfolios = { desk = { USD = 0.6, GBP = 0.4 } }
    models = [{ model = "garch+t+copula", margins = { USD = "gjr+t" } }]
    aggregation = "exact" """,
    'positions = "positions.csv"',
]
_SIMULATION = """version = 1
[simulate]
generator = "normal"
parameters = { mu = 0, variance = 1 }
"""
_WHOLE_SIMULATION = """version = 1
window = 100
[simulate]
generator = "normal+copula"
parameters = { mu = 0, variance = 1, rho = 0.5 }
replications = 1
test_days = 10
burn_in = 10
members = 3
outliers = [{ share = 0.01, size = 5, same_days = false }, { share = 0.02, size = 5 }]
"""


def keys_and_defaults(here):
    yield from _accepted_keys(here)
    yield from _defaults_of_a_run(here)
    yield from _simulations(here)


def _accepted_keys(here):
    (here.folder / "positions.csv").write_text("portfolio,date,series,weight\ndesk,2019-01-02,USD,1\n")

    def complaint(*lines):
        (here.folder / "keys.toml").write_text("\n".join(["version = 1", 'source = ["absent.csv"]', *lines]))
        return finished(here, "run", "keys.toml").err

    # A valid study gets as far as the complaint about its missing data.
    about_the_file = complaint()
    assert "absent.csv" in about_the_file
    assert complaint("nonsense = 1") != about_the_file

    groups = [[line.strip() for line in sample.splitlines()] for sample in _SAMPLES]
    groups += [[f'{key} = "{value}"' for key, value in group] for group in reading_choices_in_groups()]
    for group in groups:
        for line in accepted_of(group, lambda lines: complaint(*lines) == about_the_file):
            key, _, value = line.partition(" = ")
            yield f"key {key} takes", [value.replace(" ", "")]


def _settings(study):
    """The keys and values of a run's record of its study. A list is one value: a longer one is a change."""
    for key, value in study.items():
        if isinstance(value, dict):
            yield from (f"{key}.{setting}" for setting in _settings(value))
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield f"{key}.count={len(value)}"
            for place, table in enumerate(value):
                yield from (f"{key}.{place}.{setting}" for setting in _settings(table))
        elif value is not None:
            yield f"{key}={json.dumps(value, separators=(',', ':'))}"


def _defaults_of_a_run(here):
    (here.folder / "least.toml").write_text('version = 1\nsource = "prices.csv"\n')
    here.prices(["USD"], "2017-01-01", "2020-12-31")
    run = here.json("run", "least.toml")
    yield "defaults", _settings(run["study"])
    files = [path for path in here.folder.glob("*/**/*") if path.suffix in (".db", ".html", ".csv")]
    yield "default files", [path.relative_to(here.folder).as_posix() for path in files]
    yield "default cases", _cases(here)
    here("run", here.prices(["USD"], "2020-01-01", "2020-12-31"), "-m", "historical")
    yield "default cases of a short series", _cases(here)


def _cases(here):
    verdicts = pd.read_csv(io.StringIO(here("export", "verdicts").out))
    return distinct(verdicts, "model", "window", "level", "horizon", "side")


def _simulations(here):
    """A run is recorded before it is sent to the broker, so without one nothing is computed."""
    for subject, text in (("defaults of a simulation", _SIMULATION), ("simulation", _WHOLE_SIMULATION)):
        with unanswered_port() as port:
            (here.folder / "simulation.toml").write_text(f'broker = "redis://127.0.0.1:{port}/0"\n{text}')
            here("simulate", "simulation.toml", "--detach", status=1)
        yield subject, _settings(here.json("status")["study"])
