"""Real services on real servers, and the faults that can befall them."""

import os
import signal
import time

import redis

from support.servers import Redis, wait_until
from support.workplace import Workplace


class Cluster(Workplace):
    def __init__(self, folder, postgres, **environment):
        self.redis, self.postgres = Redis(), postgres
        addresses = {"NIGHTVAR_DB": postgres.new_database(), "NIGHTVAR_BROKER": self.redis.url}
        super().__init__(folder, **addresses, **environment)

    def close(self):
        super().close()
        self.redis.close()

    def serve(self, *kinds, **options):
        """Start a one-process service of each kind, and wait until all report."""
        started = [self.start(kind, "--jobs", 1, **options) for kind in kinds]
        for process in started:
            wait_until(lambda process=process: self._reports(process), f"the {process.args[1]}")
        return started

    def alive(self, kind):
        return [process for process in self.processes if process.args[1] == kind and process.poll() is None]

    def staff(self, **wanted):
        """Start or stop services until there are so many of each kind. Returns a list for each kind."""
        for kind, count in wanted.items():
            for surplus in self.alive(kind)[count:]:
                surplus.terminate()
                self.finish(surplus)
        self.serve(*(kind for kind, count in wanted.items() for _ in range(count - len(self.alive(kind)))))
        return [self.alive(kind) for kind in wanted]

    def _reports(self, process):
        assert process.poll() is None, process.log.read_text()
        return self.count(f"services WHERE name LIKE '%:{process.pid}'")

    def held_by(self, service):
        """(task, process id) for each task that the service's pool is working on."""
        held = []
        for task, owner in self.query("SELECT id, owner FROM tasks WHERE state = 'running'"):
            pid = int(owner.split(":")[-2])
            try:
                held += [(task, pid)] * (os.getpgid(pid) == service.pid)
            except ProcessLookupError:
                continue
        return held

    def freeze_in_a_task(self, service):
        """Stop the whole service at a moment when it holds a task. Returns (task, process id)."""

        def caught():
            if not (before := self.held_by(service)):
                return None
            os.killpg(service.pid, signal.SIGSTOP)
            time.sleep(0.05)
            if self.held_by(service) == before:
                return before[0]
            os.killpg(service.pid, signal.SIGCONT)
            return None

        return wait_until(caught, "a task in hand")

    def kill(self, service):
        os.killpg(service.pid, signal.SIGKILL)
        service.wait()

    def flush_redis(self):
        with redis.Redis.from_url(self.redis.url, protocol=2) as client:
            client.flushall()

    def queue_length(self, queue="nightvar.compute"):
        with redis.Redis.from_url(self.redis.url, protocol=2) as client:
            return client.llen(queue)

    def subscriptions(self):
        with redis.Redis.from_url(self.redis.url, protocol=2) as client:
            return client.pubsub_numpat()

    def state(self):
        """Of the latest run."""
        return self.query("SELECT state FROM runs ORDER BY id DESC")[0][0]

    def wait_for_end(self, seconds=180):
        wait_until(lambda: self.state() != "running", "the end of the run", seconds, pause=0.1)
        return self.state()
