"""With default settings, how long after kill -9 of a worker is its task running on another?

python benchmarks/recovery.py
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support.cluster import Cluster
from support.series import ecb_prices
from support.servers import Postgres, wait_until


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Postgres()) as postgres,
        closing(Cluster(Path(folder), postgres)) as cluster,
    ):
        victim, survivor, _ = cluster.serve("worker", "worker", "reducer")
        # Long enough that the survivor is still busy, with a queue before it, when the lease ends.
        models = [flag for window in range(1000, 1008) for flag in ("-m", f"gjr+t(window={window})")]
        cluster("run", cluster.prices(ecb_prices().columns, "1999-01-01", None), *models, "--detach")
        task, _ = cluster.freeze_in_a_task(victim)
        cluster.kill(victim)
        killed = time.monotonic()
        wait_until(lambda: task in dict(cluster.held_by(survivor)), "the task to run again", seconds=600)
        waiting = cluster.count("tasks WHERE stage = 'compute' AND state IN ('pending', 'sent')")
        print(f"Running elsewhere after {time.monotonic() - killed:.1f} s; {waiting} tasks still wait.")
        print(f"The run ended as {cluster.wait_for_end(600)}.")


if __name__ == "__main__":
    main()
