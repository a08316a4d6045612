"""What an operator meets: missing and mismatched services, poisonous work, outages, Flower and `up`."""

import base64
import json
import shutil
import signal
import socket
import urllib.error
import urllib.request
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import nightvar
from nightvar_platform.cli.stack import free_port, is_listening
from support.servers import PASSWORD, wait_until
from support.web import fetch
from support.workplace import NIGHTVAR, PLUGIN, Workplace, assert_identical

SMALL = ("--window", 500, "-m", "garch+t", "-m", "historical")


def get(port, path, login=None):
    headers = {"Authorization": "Basic " + base64.b64encode(login.encode()).decode()} if login else {}
    request = urllib.request.Request(f"http://127.0.0.1:{port}{path}", headers=headers)
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=30) as response:
        return response.read().decode()


@pytest.mark.exhaustive
def test_simulations_and_portfolios_are_identical_on_the_cluster(cluster, here):
    simulation = ("simulate", "zero+garch+dcc", "-p", "omega=0.05,alpha[]=0.1,beta[]=0.85")
    simulation += ("-p", "alpha=0.04,beta=0.9,correlation=0.5", "--test-days", 100)
    cluster.serve("worker", "worker", "reducer")
    for place in (cluster, here):
        place(
            *simulation,
            "--replications",
            6,
            "--outliers",
            "1%x5",
            "-m",
            "garch+dcc",
            "-m",
            "garch+t+copula(t)",
        )
    tables = ("forecasts", "contributions", "simulation", "verdicts")
    assert_identical(cluster.results(tables=tables), here.results(tables=tables))


@pytest.mark.exhaustive
def test_twenty_stocks_are_identical_on_the_cluster_and_the_local_pool(
    cluster, reference_data, tmp_path_factory
):
    models = ("-m", "garch+t", "-m", "garch+historical", "-m", "historical")
    study = ("run", reference_data / "data/us_stocks_20.csv", *models)
    del cluster.environment["NIGHTVAR_TASK_SECONDS"]
    cluster.serve("worker", "worker", "reducer")
    cluster(*study)
    with closing(Workplace(tmp_path_factory.mktemp("local"))) as local:
        local(*study)
        assert_identical(cluster.results(), local.results())


def test_a_run_says_that_no_service_is_alive_and_goes_on_when_they_come(cluster):
    client = cluster.start("run", cluster.prices(start="2010-01-01"), *SMALL)
    wait_until(lambda: "No reducer is alive" in client.log.read_text(), "the warning")
    assert "No worker is alive" in client.log.read_text()
    assert "No worker is alive" in cluster("status").out
    assert cluster.queue_length() == 2 < cluster.count("tasks WHERE stage = 'compute'")
    client.send_signal(signal.SIGINT)
    assert "goes on in the cluster" in cluster.finish(client, status=1).err
    cluster.serve("worker", "reducer")
    assert cluster.json("status", "--watch")["state"] == "done"


def test_a_small_run_does_not_wait_for_a_huge_one(cluster):
    cluster.serve("worker", "reducer")
    huge = cluster.prices(
        ("USD", "JPY", "GBP", "CHF", "SEK", "NOK", "AUD", "CAD"), "1999-01-01", name="huge.csv"
    )
    cluster("run", huge, "-m", "slow(0.4)", "-m", "garch+t", "--detach")
    assert cluster.json("run", cluster.prices(), *SMALL)["state"] == "done"
    status = cluster.json("status", 1)
    assert status["chunks_done"] < status["chunks"] / 2
    assert status["chunks_per_second"] > 0
    assert status["seconds_left"] > 0
    assert (status["workers"], status["reducers"]) == (1, 1)


def test_a_task_longer_than_its_lease_is_renewed(cluster):
    cluster.serve("worker", "reducer")
    cluster("run", cluster.prices(["USD"], "2020-01-01"), "--window", 100, "-m", "slow(9)")
    assert cluster.count("tasks WHERE attempts != 1") == 0


@pytest.mark.exhaustive
def test_work_that_kills_its_worker_is_set_aside_and_resume_retries_it(cluster):
    cluster.environment |= {"NIGHTVAR_MAX_ATTEMPTS": "2", "NIGHTVAR_TASK_SECONDS": "2"}
    prices = pd.read_csv(cluster.folder / cluster.prices(), index_col="date")
    prices.loc["2019-06-03":, "GBP"] *= 3
    prices.to_csv(cluster.folder / "prices.csv")
    (cluster.folder / "poisonous").touch()
    cluster.serve("worker", "reducer")

    status = cluster.json("run", "prices.csv", "--window", 500, "-m", "poison", "-m", "historical", status=3)
    assert (status["state"], status["chunks_failed"], status["chunks_done"]) == (
        "partial",
        1,
        status["chunks"] - 1,
    )
    (failure,) = status["failures"]
    assert (failure["attempts"], failure["set_aside"]) == (2, True)
    assert "poison on GBP" in failure["work"]
    assert "died" in failure["reason"]

    (cluster.folder / "poisonous").unlink()
    assert cluster.json("resume")["state"] == "done"
    assert "failed" not in set(cluster.results()["forecasts"].status)
    assert cluster.results()["verdicts"].missing.sum() == 0


def test_a_worker_on_another_numerical_version_leaves_the_work_alone(cluster):
    other = shutil.copytree(Path(nightvar.__file__).parent, cluster.folder / "other" / "nightvar")
    with (other / "rolling" / "_guards.py").open("a") as file:
        file.write("_TOO_SMALL = 11.0\n")
    # The changed copy gives the version. Importing from the original saves compiling every kernel again.
    with (other / "__init__.py").open("a") as file:
        file.write(f"__path__ = {list(nightvar.__path__)!r}\n")
    (stranger,) = cluster.serve("worker", environment={"PYTHONPATH": f"{other.parent}:{PLUGIN}"})
    cluster.serve("reducer")
    cluster("run", cluster.prices(), *SMALL, "--detach")
    wait_until(lambda: "needs numerical version" in stranger.log.read_text(), "the worker to say so")
    assert "leaves this run alone" in cluster("status").out
    assert cluster.count("chunks") == 0

    cluster.serve("worker")
    assert cluster.wait_for_end() == "done"
    assert "done in" not in stranger.log.read_text()


def test_an_unreachable_broker_is_named_and_the_run_can_be_resumed(cluster):
    cluster.redis.kill()
    refused = cluster("run", cluster.prices(), *SMALL, status=1).err
    assert f"Cannot reach the broker redis://:***@127.0.0.1:{cluster.redis.port}" in refused
    assert "nightvar resume 1" in refused
    assert "Cannot reach the broker" in cluster("worker", status=1).err
    assert cluster.json("resume", environment={"NIGHTVAR_BROKER": ""})["state"] == "done"


def test_a_database_that_stays_away_is_named_and_the_run_can_be_resumed(cluster):
    local = {"NIGHTVAR_BROKER": "", "NIGHTVAR_OUTAGE_SECONDS": "1"}
    client = cluster.start("run", cluster.prices(), "--window", 100, "-m", "slow(0.4)", environment=local)
    wait_until(lambda: cluster.count("chunks"), "the first chunk")
    cluster.postgres.crash()
    try:
        stopped = cluster.finish(client, status=1).err
        assert "Cannot reach the database" in cluster("runs", status=1).err
    finally:
        cluster.postgres.start()
    assert "Cannot reach the database postgresql://nightvar:***@127.0.0.1" in stopped
    assert "nightvar resume 1" in stopped
    assert "Traceback" not in stopped
    assert cluster.json("resume", environment=local)["state"] == "done"


def test_flower_shows_workers_and_tasks_and_logs_are_json(cluster):
    port = free_port()
    flower = cluster.start("flower", "--port", port)
    wait_until(lambda: is_listening(port), "Flower")
    wait_until(cluster.subscriptions, "Flower to listen for events")
    worker, reducer = cluster.serve("worker", "reducer", environment={"NIGHTVAR_LOG_JSON": "1"})
    cluster("run", cluster.prices(), *SMALL, "--name", "desk")

    def finished():
        tasks = [task for task in json.loads(get(port, "/api/tasks")).values() if task["result"] == "'done'"]
        return tasks if len(tasks) == cluster.count("tasks") else None

    tasks = wait_until(finished, "Flower to see every task")
    assert {task["name"] for task in tasks} == {"nightvar.compute", "nightvar.reduce", "nightvar.finish"}
    assert "desk: the ranking of the models" in {task["args"] for task in tasks}
    names = {f"{process.args[1]}-{process.pid}@{socket.gethostname()}" for process in (worker, reducer)}
    wait_until(lambda: set(json.loads(get(port, "/api/workers?refresh=1"))) == names, "Flower to see both")
    assert PASSWORD not in get(port, "/api/workers") + get(port, "/broker") + flower.log.read_text()

    lines = [json.loads(line) for line in worker.log.read_text().splitlines()]
    assert {line["task"] for line in lines if line.get("run") == 1} == {
        task for (task,) in cluster.query("SELECT id FROM tasks WHERE stage = 'compute'")
    }


def test_flower_refuses_other_addresses_and_strangers_without_a_login(cluster):
    port = free_port()
    assert "needs a login" in cluster("flower", "--address", "0.0.0.0", "--port", port, status=2).err
    cluster.start("flower", "--port", port, environment={"NIGHTVAR_FLOWER_LOGIN": "risk:let-me-in"})
    wait_until(lambda: is_listening(port), "Flower")
    for login in (None, "risk:wrong"):
        with pytest.raises(urllib.error.HTTPError, match="401"):
            get(port, "/api/workers", login)
    assert get(port, "/api/workers", "risk:let-me-in") == "{}"


def test_up_starts_a_cluster_and_ctrl_c_stops_it_all(here):
    port, serve_port = free_port(), free_port()
    up = here.start("up", "--jobs", 1, "--flower-port", port, "--serve-port", serve_port, program=NIGHTVAR)
    printed = [up.stdout.readline().strip() for _ in range(5)]
    assert printed[-1] == "nightvar run FILE", up.log.read_text()
    settings = here.folder / ".nightvar/up.env"
    assert settings.stat().st_mode & 0o077 == 0
    redis_port = int(settings.read_text().rpartition(":")[2].split("/")[0])

    submit = f"{printed[-2]} && {up.args[0]} run {here.prices()} --window 500 -m historical --json"
    status = json.loads(here("-c", submit, program="sh").out)
    assert (status["state"], status["workers"], status["reducers"]) == ("done", 1, 1)
    assert f"http://127.0.0.1:{serve_port}" in printed[1]
    assert fetch(serve_port, "/api/v1/runs/1").json["state"] == "done"

    up.send_signal(signal.SIGINT)
    here.finish(up)
    assert not is_listening(port)
    assert not is_listening(serve_port)
    assert not is_listening(redis_port)
    assert not settings.exists()
    assert here.count("services") == 0
