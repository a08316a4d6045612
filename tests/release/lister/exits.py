"""Exit statuses and environment variables, each by its effect."""

import json
import sqlite3
from contextlib import closing

import pandas as pd

from release.lister.probes import (
    finished,
    json_keys,
    read_workbook,
    serving,
    unanswered_port,
    write_desk,
    write_prices,
)
from support.web import fetch

_STUDY = ("--series", "GBP", "--window", 480, "--level", 0.95, "--simulations", 99, "--jobs", 1)
_RUN = ("run", "prices.csv", "-m", "historical", *_STUDY)
_TIMINGS = ["LEASE_SECONDS", "MAX_ATTEMPTS", "TASK_SECONDS", "TIME_LIMIT_SECONDS", "OUTAGE_SECONDS"]


def statuses_and_variables(here):
    write_prices(here)
    yield from _ordinary_ends(here)
    yield from _red_verdicts(here)
    yield from _work_set_aside(here)
    yield from _without_a_cluster(here)
    yield from _variables(here)


def _exit(situation, process):
    return f"exit status of {situation}", [process.returncode]


def _ordinary_ends(here):
    run = finished(here, *_RUN, NIGHTVAR_LOG_JSON="1")
    yield _exit("a run", run)
    logged = [json.loads(line) for line in run.err.splitlines() if line.startswith("{")]
    yield "NIGHTVAR_LOG_JSON keys", [key for record in logged for key in record]
    yield _exit("status --watch of a whole run", finished(here, "status", "--watch"))
    yield _exit("verify", finished(here, "verify"))
    yield _exit("an unknown flag", finished(here, "run", "--nonsense"))
    yield _exit("an unknown model", finished(here, "run", "prices.csv", "-m", "nonsense"))
    yield _exit("an unknown run", finished(here, "status", 99))
    for command in ("run", "describe", "fit", "init", "drawdown", "validate", "realized"):
        yield _exit(f"{command} without its file", finished(here, command, "absent.csv"))

    pegged = pd.DataFrame({"date": pd.bdate_range("2019-01-01", periods=300), "pegged": 0.0, "free": 0.01})
    pegged.loc[::2, "free"] = -0.01
    pegged.to_csv(here.folder / "pegged.csv", index=False)
    yield _exit("a failed fit", finished(here, "fit", "pegged.csv", "--kind", "returns", "-m", "garch+t"))

    # No command damages a store, so this is the one place that knows a table.
    with closing(sqlite3.connect(here.folder / ".nightvar/nightvar.db")) as connection, connection:
        connection.execute("UPDATE chunks SET record = x'00'")
    yield _exit("verify with a mismatch", finished(here, "verify"))
    yield _exit("delete", finished(here, "delete", 1))


def _write_slump(here):
    """Each of the last 30 days loses more than any before it, and the last a great deal more."""
    returns = [0.01, -0.01] * 350 + [-0.02 * 1.05**day for day in range(30)] + [5.0]
    table = pd.DataFrame({"date": pd.bdate_range("2017-01-02", periods=len(returns)), "GBP": returns})
    table.to_csv(here.folder / "slump.csv", index=False)
    return "slump.csv", "--kind", "returns", *_STUDY


def _red_verdicts(here):
    run = ("run", *_write_slump(here), "-m", "historical")
    yield _exit("a red verdict without --fail-on", finished(here, *run))
    for zone in ("amber", "red"):
        yield _exit(f"run --fail-on {zone}", finished(here, *run, "--fail-on", zone))
    yield _exit("resume --fail-on red", finished(here, "resume", "--fail-on", "red"))
    validate = ("validate", write_desk(here), "--simulations", 99)
    yield _exit("validate", finished(here, *validate))
    yield _exit("validate --fail-on amber", finished(here, *validate, "--fail-on", "amber"))


def _work_set_aside(here):
    """The part `poison` of tests/support raises an error on the slump's last day."""
    (here.folder / "poisonous").touch()
    run = ("run", *_write_slump(here), "-m", "historical", "-m", "poison(raises=true)", "--fail-on", "red")
    partial = finished(here, *run, "--json", NIGHTVAR_LEASE_SECONDS="3")
    yield _exit("a partial run with a red verdict", partial)
    status = json.loads(partial.out)
    yield from json_keys("nightvar run --json of a partial run $.failures", status["failures"])
    yield "attempts by default", [status["failures"][0]["attempts"]]
    yield _exit("status --watch of a partial run", finished(here, "status", "--watch"))
    resumed = finished(here, "resume", "--json", NIGHTVAR_LEASE_SECONDS="3", NIGHTVAR_MAX_ATTEMPTS="3")
    yield _exit("a resumed run that stays partial", resumed)
    yield "attempts with NIGHTVAR_MAX_ATTEMPTS=3", [json.loads(resumed.out)["failures"][0]["attempts"]]
    here("export", "workbook", "-o", "partial.xlsx")
    yield "export workbook, sheet Failed fits", read_workbook(here.folder / "partial.xlsx")["Failed fits"]


def _without_a_cluster(here):
    yield _exit("--detach without a broker", finished(here, *_RUN, "--detach"))
    with unanswered_port() as port:
        database = f"postgresql://nightvar@127.0.0.1:{port}/nightvar"
        yield _exit("an unreachable database", finished(here, "runs", "--db", database))
        detached = finished(here, *_RUN, "--detach", NIGHTVAR_BROKER=f"redis://127.0.0.1:{port}/0")
        yield _exit("an unreachable NIGHTVAR_BROKER", detached)
    run = here.json("status")["run"]
    yield _exit("cancel", finished(here, "cancel", run))
    yield _exit("status --watch of a cancelled run", finished(here, "status", "--watch"))
    yield _exit("export of a cancelled run", finished(here, "export", "verdicts"))

    login = "risk:secret"
    with serving(here, NIGHTVAR_SERVE_LOGIN=login, NIGHTVAR_SERVE_HOSTS="one.test two.test") as port:
        for situation, answer in {
            "without NIGHTVAR_SERVE_LOGIN's login": fetch(port, "/api/v1/runs"),
            "with NIGHTVAR_SERVE_LOGIN's login": fetch(port, "/api/v1/runs", login=login),
            "for one of NIGHTVAR_SERVE_HOSTS": fetch(port, "/api/v1/runs", login=login, Host="two.test"),
            "for another host": fetch(port, "/api/v1/runs", login=login, Host="three.test"),
            "for a cancelled run": fetch(port, f"/api/v1/runs/{run}/league", login=login),
        }.items():
            yield f"HTTP status {situation}", [answer.status]


def _variables(here):
    for name in (f"NIGHTVAR_{timing}" for timing in _TIMINGS):
        yield _exit(f"a run with {name}=nonsense", finished(here, *_RUN, **{name: "nonsense"}))

    finished(here, "migrate", NIGHTVAR_DB="named.db")
    yield "NIGHTVAR_DB creates", [path.name for path in here.folder.glob("named.db")]

    # Neither starts Flower: the first lacks a broker, and the second's login lacks a password.
    heeded = finished(here, "flower").err != finished(here, "flower", NIGHTVAR_FLOWER_LOGIN="risk").err
    yield "NIGHTVAR_FLOWER_LOGIN", ["heeded"] * heeded
