"""Each fault strikes in the middle of a run, which must still end by itself with the very same results."""

import json
import os
import signal
import time
from contextlib import closing

import pytest

from nightvar_platform.execution.broker import Broker
from nightvar_platform.store.runs import delete_run
from support.cluster import Cluster
from support.servers import PASSWORD, wait_until
from support.workplace import IMPATIENT, Workplace, assert_identical

SERIES = ("USD", "JPY", "GBP", "CHF", "SEK", "NOK")
STUDY = ("--window", 500, "-m", "garch+t", "-m", "garch+historical", "-m", "slow(0.2)")


def study(workplace):
    return ("run", workplace.prices(SERIES, "2012-01-01"), *STUDY)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    with closing(Workplace(tmp_path_factory.mktemp("undisturbed"), NIGHTVAR_TASK_SECONDS="0.1")) as local:
        local(*study(local), "--jobs", 4)
        return local.results()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres):
    """Shared, so that the services must also outlive one fault after another."""
    with closing(Cluster(tmp_path_factory.mktemp("faults"), postgres, **IMPATIENT)) as shared:
        yield shared


class Scene:
    def __init__(self, cluster, workers=2, reducers=1):
        self.cluster = cluster
        self.workers, self.reducers = cluster.staff(worker=workers, reducer=reducers)
        self.reducer = self.reducers[0]
        self._old = {process: len(process.log.read_text()) for process in cluster.processes}
        self.client = cluster.start(*study(cluster), "--json")
        (self.run,) = wait_until(lambda: cluster.query("SELECT id FROM runs"), "the run")[0]

    def get_going(self):
        wait_until(lambda: self.cluster.count("tasks WHERE state = 'done'") >= 3, "the run to get going")
        assert self.cluster.count("tasks WHERE state = 'pending'") > 10

    def log(self, process):
        return process.log.read_text()[self._old.get(process, 0) :]

    def attempts(self, task):
        return self.cluster.query(f"SELECT attempts FROM tasks WHERE id = {task}")[0][0]


@pytest.fixture
def scene(cluster, undisturbed, request):
    """A run in progress. When the test has done its harm, the run must end as if it had not."""
    scene = Scene(cluster, **getattr(request, "param", {}))
    try:
        scene.get_going()
        yield scene
        assert cluster.wait_for_end() == "done"
        assert_identical(cluster.results(), undisturbed)
        if scene.client.returncode is None:
            assert json.loads(cluster.finish(scene.client).out)["chunks_reused"] == 0
        assert not [
            path.name for path in cluster.folder.rglob("*.*") if PASSWORD.encode() in path.read_bytes()
        ]
    finally:
        delete_run(cluster.database, scene.run)


def test_two_workers_give_what_the_local_pool_gives(cluster, scene):
    cluster.wait_for_end()
    for worker in scene.workers:
        assert f"run={scene.run} task=" in scene.log(worker)


def test_a_pool_child_is_killed(cluster, scene):
    task, child = cluster.freeze_in_a_task(scene.workers[0])
    os.kill(child, signal.SIGKILL)
    os.killpg(scene.workers[0].pid, signal.SIGCONT)
    cluster.wait_for_end()
    assert scene.attempts(task) == 2
    assert scene.workers[0].poll() is None


def test_a_whole_worker_is_killed(cluster, scene):
    task, _ = cluster.freeze_in_a_task(scene.workers[0])
    cluster.kill(scene.workers[0])
    cluster.wait_for_end()
    assert scene.attempts(task) == 2


def test_a_worker_freezes_past_its_lease_and_goes_on(cluster, scene):
    task, _ = cluster.freeze_in_a_task(scene.workers[0])
    wait_until(lambda: scene.attempts(task) == 2, "another worker to take the task")
    os.killpg(scene.workers[0].pid, signal.SIGCONT)
    wait_until(lambda: f"task={task} " in scene.log(scene.workers[0]), "the sleeper to finish")


def test_the_reducer_is_killed_and_restarted(cluster, scene):
    task, _ = cluster.freeze_in_a_task(scene.reducer)
    cluster.kill(scene.reducer)
    wait_until(lambda: "No reducer is alive" in scene.log(scene.client), "the client to say so")
    cluster.serve("reducer")
    cluster.wait_for_end()
    assert scene.attempts(task) == 2


@pytest.mark.parametrize("scene", [{"reducers": 2}], indirect=True)
def test_two_reducers_run_at_once(cluster, scene):
    # Redis may hand every message to the same one, so each is held still until the other has had a turn.
    for working, held in (scene.reducers, scene.reducers[::-1]):
        os.killpg(held.pid, signal.SIGSTOP)
        try:
            wait_until(lambda working=working: "the verdicts on" in scene.log(working), "a turn", seconds=60)
        finally:
            os.killpg(held.pid, signal.SIGCONT)


def test_the_client_is_killed(cluster, scene):
    cluster.kill(scene.client)


@pytest.mark.exhaustive
def test_redis_is_flushed(cluster, scene):
    wait_until(cluster.queue_length, "a waiting message")
    cluster.flush_redis()
    wait_until(lambda: "messages were lost" in scene.log(scene.reducer), "the reducer to notice")


def test_redis_restarts_empty(cluster, scene):
    cluster.redis.kill()
    time.sleep(2)
    assert cluster.state() == "running"
    cluster.redis.start()


def test_postgres_restarts(cluster, scene):
    cluster.postgres.crash()
    time.sleep(2)
    cluster.postgres.start()
    assert cluster.state() == "running"


def test_every_message_is_delivered_twice(cluster, scene):
    broker, repeated = Broker(cluster.redis.url), set()

    def repeat_new_messages():
        for task, stage in cluster.query("SELECT id, stage FROM tasks WHERE state != 'pending'"):
            if task not in repeated:
                broker.send(stage, scene.run, task, "again")
                repeated.add(task)
        return len(repeated) == cluster.count("tasks")

    wait_until(repeat_new_messages, "every task to be sent")
    cluster.wait_for_end()
    assert cluster.count("tasks WHERE attempts != 1") == 0


@pytest.mark.parametrize("scene", [{"workers": 1}], indirect=True)
@pytest.mark.exhaustive
def test_a_worker_is_added(cluster, scene):
    # Held still while the newcomer starts, so that there is work left for it however long that takes.
    os.killpg(scene.workers[0].pid, signal.SIGSTOP)
    (newcomer,) = cluster.serve("worker")
    os.killpg(scene.workers[0].pid, signal.SIGCONT)
    cluster.wait_for_end()
    assert "done in" in scene.log(newcomer)


def test_sigterm_drains_a_worker(cluster, scene):
    worker = scene.workers[0]
    task, _ = cluster.freeze_in_a_task(worker)
    worker.terminate()
    os.killpg(worker.pid, signal.SIGCONT)
    cluster.finish(worker)
    assert cluster.count(f"tasks WHERE id = {task} AND state = 'done' AND attempts = 1") == 1
    assert cluster.count(f"services WHERE name LIKE '%:{worker.pid}'") == 0


def test_cancel_stops_the_work_and_resume_finishes_it(cluster, scene):
    for worker in scene.workers:
        os.killpg(worker.pid, signal.SIGSTOP)
    cluster("cancel", scene.run)
    for worker in scene.workers:
        os.killpg(worker.pid, signal.SIGCONT)
    assert "was cancelled" in cluster.finish(scene.client, status=1).err
    wait_until(
        lambda: not cluster.count("tasks WHERE state = 'running'") and not cluster.queue_length(), "quiet"
    )
    assert cluster.count("tasks WHERE state = 'pending'") > 5
    assert cluster.json("resume")["state"] == "done"
