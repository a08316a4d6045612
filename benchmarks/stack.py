"""For the benchmarks of the whole platform: simulated series, and a cluster with meters. Linux only."""

import os
import tempfile
import threading
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

os.environ["NIGHTVAR_TEST_NO_FORKS"] = "1"

import peers  # noqa: F401

import numpy as np
import pandas as pd

import nightvar
from nightvar.simulation._generator import Generator
from support.cluster import Cluster
from support.series import ecb_returns
from support.servers import Postgres, wait_until

FLOATING = ["USD", "JPY", "GBP", "CAD", "AUD", "NZD", "SEK", "NOK", "ZAR", "KRW", "SGD", "PLN", "HUF"]


def simulated_returns(series, days, last_day, source=None):
    """From gjr+skewt, fitted in turn to the bundled currencies or to the series of a file."""
    real = nightvar.read_returns(source) if source else ecb_returns(FLOATING)
    fits = [nightvar.fit(each.dropna(), "gjr+skewt").params for _, each in real.items()]
    generators = [Generator.of("gjr+skewt", dict(each)) for each in fits]
    paths = {
        f"S{number:04}": generators[number % len(fits)]
        .path(days, 500, np.random.default_rng(number))
        .returns[:, 0]
        for number in range(series)
    }
    return pd.DataFrame(paths, pd.bdate_range(end=last_day, periods=days, name="date"))


def _processes():
    """Each one's parent, CPU seconds with those of its ended children, and peak memory in MB."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            fields = (folder / "stat").read_text().rpartition(")")[2].split()
            peak = int((folder / "status").read_text().split("VmHWM:")[1].split()[0]) / 1024
            found[int(folder.name)] = (
                int(fields[1]),
                sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK"),
                peak,
            )
    return found


class Meter:
    """CPU seconds and the largest process of each named tree of processes."""

    def __init__(self):
        self.roots, self.seconds, self.peaks = {}, {}, Counter()
        self._stopped, self._lock = threading.Event(), threading.Lock()
        threading.Thread(target=self._poll, daemon=True).start()

    def _poll(self):
        while not self._stopped.wait(0.5):
            self.read()

    def watch(self, name, process):
        with self._lock:
            self.roots[process.pid] = name
        return process

    def read(self):
        with self._lock:
            running = _processes()
            for root, name in self.roots.items():
                if root in running:
                    tree = [each for pid, each in running.items() if root in (pid, each[0])]
                    self.seconds[root] = sum(each[1] for each in tree)
                    self.peaks[name] = max(self.peaks[name], *(each[2] for each in tree))
            totals = Counter()
            for root, seconds in self.seconds.items():
                totals[self.roots[root]] += seconds
            return totals

    def close(self):
        self._stopped.set()


@contextmanager
def metered_cluster(cores=None, **environment):
    """With `cores`, everything is pinned to so many, the servers included."""
    allowed = os.sched_getaffinity(0)
    with ExitStack() as stack:
        stack.callback(os.sched_setaffinity, 0, allowed)
        os.sched_setaffinity(0, sorted(allowed)[:cores])
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        postgres = stack.enter_context(closing(Postgres()))
        cluster = stack.enter_context(closing(Cluster(folder, postgres, **environment)))
        meter = stack.enter_context(closing(Meter()))
        meter.watch("PostgreSQL", postgres.process)
        meter.watch("Redis", cluster.redis.process)
        yield cluster, meter


def start_service(cluster, meter, kind, jobs):
    process = meter.watch(kind, cluster.start(kind, "--jobs", jobs))
    wait_until(lambda: cluster.count(f"services WHERE name LIKE '%:{process.pid}'"), kind, pause=0.2)


def command(cluster, meter, name, *arguments):
    process = meter.watch(name, cluster.start(*arguments))
    process.wait()
    return cluster.finish(process)


def print_target(what, value, target, at_most=True):
    met, bound = (value <= target, "at most") if at_most else (value >= target, "at least")
    print(f"{what:58}{value:9.3g}  {bound:>8} {target:<6g}{'met' if met else 'MISSED'}", flush=True)
