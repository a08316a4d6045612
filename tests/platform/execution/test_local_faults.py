"""Interruptions, crashes, rivals and full disks on the local pool."""

import os
import resource
import signal
import sqlite3
import subprocess
from contextlib import closing

import pandas as pd
import pytest

from support.servers import wait_until
from support.workplace import NIGHTVAR, Workplace, assert_identical

STUDY = ("--window", 100, "-m", "garch+t", "-m", "slow(0.25)")


def study(workplace):
    return ("run", workplace.prices(start="2011-01-01"), *STUDY)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with closing(
        Workplace(tmp_path_factory.mktemp("undisturbed"), NIGHTVAR_TASK_SECONDS="0.01")
    ) as workplace:
        workplace(*study(workplace), "--jobs", 4)
        return workplace.results()


def test_ctrl_c_stores_what_is_finished(here, undisturbed):
    client = here.start(*study(here), "--jobs", 1, program=NIGHTVAR)
    saved = wait_until(lambda: here.count("chunks"), "the first chunks")
    os.killpg(client.pid, signal.SIGINT)
    assert "nightvar resume 1" in here.finish(client, status=1).err
    # The span in hand was finished and saved, although its task was not.
    assert saved < here.count("chunks") < here.count("run_chunks")
    assert here.count("tasks WHERE state = 'done' OR attempts > 0") == 0
    assert "not whole" in here("export", "verdicts", status=2).err
    assert here.json("resume")["state"] == "done"
    assert_identical(here.results(), undisturbed)


def test_a_killed_run_says_so_and_the_same_command_goes_on(here, undisturbed):
    here.environment["NIGHTVAR_LEASE_SECONDS"] = "4"
    client = here.start(*study(here))
    wait_until(lambda: here.count("chunks"), "the first chunks")
    os.killpg(client.pid, signal.SIGKILL)
    saved = here.count("chunks")
    wait_until(lambda: "No process is working on this run" in here("status").out, "the warning", pause=0.5)
    assert here.json(*study(here))["chunks_reused"] >= saved
    assert_identical(here.results(), undisturbed)
    assert here.json("resume", 1)["state"] == "done"
    assert_identical(here.results(1), undisturbed)


@pytest.mark.parametrize(
    ("model", "reason"), [("poison", "died with signal 9"), ("poison(raises=true)", "poisoned")]
)
def test_fatal_work_is_set_aside_and_the_rest_finishes(here, model, reason):
    here.environment["NIGHTVAR_LEASE_SECONDS"] = "4"
    prices = pd.read_csv(here.folder / here.prices(), index_col="date")
    prices.loc["2019-06-03":, "GBP"] *= 3
    prices.to_csv(here.folder / "prices.csv")
    (here.folder / "poisonous").touch()
    printed = here("run", "prices.csv", "--window", 500, "-m", model, "-m", "historical", status=3)
    assert f"Set aside after 5 attempts: {model} on GBP" in printed.err
    forecasts = here.results()["forecasts"]
    lost = forecasts[forecasts.status == "failed"]
    assert set(zip(lost.series, lost.model, lost.origin.dt.year, strict=True)) == {("GBP", model, 2019)}
    assert lost.reason.str.contains(reason).all()
    assert here.results()["verdicts"].missing.sum() == len(lost)
    assert "This run is incomplete" in (here.folder / "nightvar-out/prices/report.html").read_text()

    (here.folder / "poisonous").unlink()
    assert here.json("resume")["state"] == "done"
    resumed = here.results()
    here("run", "prices.csv", "--window", 500, "-m", model, "-m", "historical")
    assert_identical(resumed, here.results())


def test_work_that_hangs_is_set_aside(here):
    here.environment |= {"NIGHTVAR_TIME_LIMIT_SECONDS": "8", "NIGHTVAR_MAX_ATTEMPTS": "1"}
    printed = here("run", here.prices(["USD"], "2020-01-01"), "--window", 100, "-m", "slow(600)", status=3)
    assert "it ran past the time limit" in printed.err


def test_two_runs_at_once_on_one_new_file(here, undisturbed):
    command = study(here)
    for process in [here.start(*command), here.start(*command)]:
        here.finish(process)
    assert_identical(here.results(1), undisturbed)
    assert_identical(here.results(2), undisturbed)


def test_a_file_that_cannot_grow(here, undisturbed):
    here("warm-up", "-m", "garch+t", "-m", "slow(0.25)")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    stopped = here(*study(here), status=1, preexec_fn=limit_file_size).err
    assert "Is the disk full?" in stopped
    assert "nightvar resume 1" in stopped
    assert "Traceback" not in stopped
    assert here.json("resume")["state"] == "done"
    assert_identical(here.results(), undisturbed)


def test_a_full_disk(here, undisturbed):
    disk = here.folder / ".nightvar"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=800k", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        stopped = here(*study(here), status=1).err
        assert "nightvar.db is full" in stopped
        assert "nightvar resume 1" in stopped
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        assert here.json("resume")["state"] == "done"
        assert_identical(here.results(), undisturbed)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_delete_frees_only_what_no_other_run_uses(here):
    first = here.json("run", here.prices(), "-m", "historical", "-m", "normal")
    second = here.json("run", here.prices(["USD"]), "-m", "historical")
    kept, size = here.results(2), here.query("PRAGMA page_count")[0][0]
    assert f"{first['chunks'] - second['chunks']} chunks are freed" in here("delete", 1).out
    assert (here.count("chunks"), here.count("inputs")) == (second["chunks"], 1)
    assert here.count("verdicts WHERE run_id = 1") == 0
    assert here.query("PRAGMA page_count")[0][0] < size
    assert_identical(here.results(2), kept)
    here("delete", 2)
    assert here.json("run", "prices.csv", "-m", "historical")["run"] == 3


def test_verify_needs_no_source_file_and_finds_tampering(here):
    status = here.json("run", here.prices(), "--window", 500, "-m", "garch+t", "--refit-every", 3)
    (here.folder / "prices.csv").unlink()
    assert here.json("verify", 1)["identical"] == status["chunks"]

    with closing(sqlite3.connect(here.database.name)) as connection, connection:
        key, record = connection.execute("SELECT key, record FROM chunks").fetchone()
        first_var = 8 + int.from_bytes(record[4:8], "little")
        changed = bytearray(record)
        changed[first_var + 5] ^= 0x80
        connection.execute("UPDATE chunks SET record = ? WHERE key = ?", (changed, key))
    printed = here("verify", status=1).out
    assert "1 differ" in printed
    assert "var differs" in printed
