"""One run on real Redis, PostgreSQL and Celery services, struck by random faults, against an undisturbed run.

    python benchmarks/soak.py [--faults 50] [--seed 1]

The seed fixes the faults and their victims. Leases last 4 s, so that recoveries overlap the next faults.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from nightvar_platform.execution.broker import Broker
from support.cluster import Cluster
from support.series import ecb_prices
from support.servers import Postgres, wait_until
from support.workplace import IMPATIENT, Workplace, assert_identical

LEASE = float(IMPATIENT["NIGHTVAR_LEASE_SECONDS"])


def kill_a_pool_child(cluster, chance):
    for _, pid in cluster.held_by(chance.choice(cluster.alive("worker"))):
        with suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)


def kill_a_worker(cluster, chance):
    cluster.kill(chance.choice(cluster.alive("worker")))


def kill_a_reducer(cluster, chance):
    cluster.kill(chance.choice(cluster.alive("reducer")))


def drain_a_worker(cluster, chance):
    worker = chance.choice(cluster.alive("worker"))
    worker.terminate()
    worker.wait(120)


def freeze_a_service(cluster, chance):
    service = chance.choice(cluster.alive("worker") + cluster.alive("reducer"))
    os.killpg(service.pid, signal.SIGSTOP)
    time.sleep(1.5 * LEASE)
    os.killpg(service.pid, signal.SIGCONT)


def flush_redis(cluster, chance):
    cluster.flush_redis()


def restart_redis(cluster, chance):
    cluster.redis.kill()
    time.sleep(chance.uniform(0, 2))
    cluster.redis.start()


def crash_postgres(cluster, chance):
    cluster.postgres.crash()
    time.sleep(chance.uniform(0, 2))
    cluster.postgres.start()


def repeat_messages(cluster, chance):
    broker = Broker(cluster.redis.url)
    for task, stage in cluster.query("SELECT id, stage FROM tasks WHERE state IN ('sent', 'running')"):
        broker.send(stage, 1, task, "again")


FAULTS = [
    kill_a_pool_child,
    kill_a_worker,
    kill_a_reducer,
    drain_a_worker,
    freeze_a_service,
    flush_redis,
    restart_redis,
    crash_postgres,
    repeat_messages,
]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    chance = random.Random(arguments.seed)

    with ExitStack() as stack:
        folders = [Path(stack.enter_context(tempfile.TemporaryDirectory())) for _ in range(2)]
        postgres = stack.enter_context(closing(Postgres()))
        cluster = stack.enter_context(closing(Cluster(folders[0], postgres, **IMPATIENT)))
        local = stack.enter_context(closing(Workplace(folders[1])))

        def study(workplace, pause):
            """A pause in one model makes the run outlast the faults, and changes no number."""
            prices = workplace.prices(ecb_prices().columns, "1999-01-01", None)
            (workplace.folder / "soak.toml").write_text(
                f'version = 1\nsource = "{prices}"\nlevels = 0.99\n'
                f'models = ["garch+t", "garch+historical", {{model = "slow({pause})", label = "normal"}}]'
            )
            return "run", "soak.toml"

        local(*study(local, 0))
        cluster.staff(worker=2, reducer=2)
        client = cluster.start(*study(cluster, arguments.faults / 50))
        wait_until(lambda: cluster.count("chunks"), "the run to start")
        started, struck = time.monotonic(), Counter()
        for number in range(1, arguments.faults + 1):
            time.sleep(chance.uniform(0.2, 1.5))
            if cluster.state() != "running":
                sys.exit(f"The run ended as {cluster.state()} after only {number - 1} faults.")
            fault = chance.choice(FAULTS)
            fault(cluster, chance)
            struck[fault.__name__] += 1
            print(f"{number:3} {fault.__name__:18} {cluster.count('chunks')} chunks stored", flush=True)
            cluster.staff(worker=2, reducer=2)
        state = cluster.wait_for_end(seconds=900)
        retried = cluster.count("tasks WHERE attempts > 1")
        print(
            f"{dict(struck)}\n{state} after {time.monotonic() - started:.0f} s; {retried} tasks were retried"
        )
        cluster.finish(client)
        assert_identical(cluster.results(), local.results())
        print("Forecasts, parameters and verdicts are identical to the undisturbed run's.")


if __name__ == "__main__":
    main()
