"""How many chunks a second each shared component can take, with 16 worker processes on trivial models.

    python benchmarks/capacity.py [--series 300] [--chunk-seconds 0.005]

On a small machine the components take turns on the cores. So each one's rate is the chunks over its own CPU
time: what it would do with one core to itself. The cores fed are that rate times the cost of a real chunk.
"""

import argparse
import time

from stack import command, metered_cluster, simulated_returns, start_service

from support.servers import wait_until

MODELS = [f"historical(window={window})" for window in range(991, 1001)]
DAYS, WORKERS = 3500, 16
# With this, a task of trivial chunks holds as many as a task of real ones: about 20.
TASK_SECONDS = 0.03


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=300)
    parser.add_argument("--chunk-seconds", type=float, default=0.005, help="The mean in night.py.")
    arguments = parser.parse_args()
    with metered_cluster(NIGHTVAR_TASK_SECONDS=str(TASK_SECONDS)) as (cluster, meter):
        returns = simulated_returns(arguments.series, DAYS, "2025-12-19")
        returns.to_parquet(cluster.folder / "cheap.parquet")
        start_service(cluster, meter, "worker", WORKERS)
        start_service(cluster, meter, "reducer", 2)
        before, started = meter.read(), time.perf_counter()
        flags = [flag for model in MODELS for flag in ("-m", model)]
        command(cluster, meter, "scheduler", "run", "cheap.parquet", "--kind", "returns", "--detach", *flags)
        submitted = time.perf_counter()
        wait_until(
            lambda: not cluster.count("tasks WHERE stage = 'compute' AND state != 'done'"),
            "the chunks",
            3600,
            0.5,
        )
        computed = time.perf_counter()
        wait_until(lambda: cluster.state() == "done", "the verdicts", 3600, 0.5)
        spent, chunks, tasks = meter.read() - before, cluster.count("chunks"), cluster.count("tasks")

    print(f"{chunks:,} chunks in {tasks:,} tasks: submitted in {submitted - started:.0f} s, computed in")
    print(f"{computed - submitted:.0f} s more, and judged {time.perf_counter() - computed:.0f} s after that")
    print(f"{'component':12}{'CPU seconds':>13}{'chunks a second':>17}{'cores fed':>11}")
    for name, seconds in spent.most_common():
        fed = "" if name == "worker" else f"{chunks / seconds * arguments.chunk_seconds:,.0f}"
        print(f"{name:12}{seconds:13.1f}{chunks / seconds:17,.0f}{fed:>11}")


if __name__ == "__main__":
    main()
