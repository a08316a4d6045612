"""A night's run through Celery, Redis and PostgreSQL, from the file to the report, and the next night's.

    python benchmarks/night.py [--series 1000] [--like PRICES.csv] [--last-day 2025-12-19]

Ten models are refitted daily for 2,500 days at three levels, on simulated series. A tenth of the series also
run on two cores, on one core, and through bare `nightvar.forecast`. It takes about 20 minutes on two cores.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from stack import command, metered_cluster, print_target, simulated_returns, start_service

import nightvar

MODELS = [
    "historical",
    "riskmetrics",
    "normal",
    "t",
    "garch+normal",
    "garch+t",
    "garch+historical",
    "garch+gpd",
    "gjr+skewt",
    "egarch+t",
]
WINDOW, DAYS, CORES = 1000, 2500, 2
FLAGS = [flag for model in MODELS for flag in ("-m", model)]


def one_night(cluster, meter, returns, title):
    """Wall seconds, and the CPU seconds of the workers."""
    returns.to_csv(cluster.folder / "night.csv", float_format="%.8f")
    before, started = meter.read(), time.perf_counter()
    command(cluster, meter, "scheduler and report", "run", "night.csv", "--kind", "returns", *FLAGS)
    seconds, spent = time.perf_counter() - started, meter.read() - before
    ((state, chunks, reused),) = cluster.query(
        "SELECT state, chunks, chunks_reused FROM runs ORDER BY id DESC LIMIT 1"
    )
    assert state == "done"
    parts = ", ".join(f"{name} {each:.0f}" for name, each in spent.most_common())
    print(
        f"{title}: {seconds:.0f} s, {chunks - reused:,} of {chunks:,} chunks. CPU seconds: {parts}",
        flush=True,
    )
    return seconds, spent["worker"]


def staffed(cluster, meter, cores):
    for _ in range(cores):
        start_service(cluster, meter, "worker", 1)
    start_service(cluster, meter, "reducer", cores)


def first_night(returns, cores):
    with metered_cluster(cores) as (cluster, meter):
        staffed(cluster, meter, cores)
        return one_night(cluster, meter, returns, f"{returns.shape[1]:,} series, {cores} of the cores")[0]


def count_forecasts(series):
    return len(nightvar.forecast(series, MODELS))


def bare(returns):
    with ProcessPoolExecutor(CORES) as pool:
        started = time.perf_counter()
        assert (
            sum(pool.map(count_forecasts, (each for _, each in returns.items())))
            == 3 * len(MODELS) * DAYS * returns.shape[1]
        )
        return time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--like", help="Fit the generators to this file, and not to the bundled currencies.")
    parser.add_argument("--last-day", default="2025-12-19", help="The next night costs most late in a year.")
    arguments = parser.parse_args()
    both = simulated_returns(arguments.series, WINDOW + DAYS + 1, arguments.last_day, arguments.like)
    returns, tenth = both[:-1], both.iloc[:-1, : arguments.series // 10]
    count_forecasts(tenth.iloc[: WINDOW + 10, 0])

    library = bare(tenth)
    print(f"{tenth.shape[1]:,} series, bare forecast on {CORES} cores: {library:.0f} s", flush=True)
    small, pinned = map(partial(first_night, tenth), (CORES, 1))
    with metered_cluster(CORES) as (cluster, meter):
        staffed(cluster, meter, CORES)
        first, first_forecasts = one_night(cluster, meter, returns, f"{arguments.series:,} series")
        stored = cluster.query("SELECT pg_database_size(current_database())")[0][0]
        second, second_forecasts = one_night(cluster, meter, both, "The next night")
        started = time.perf_counter()
        command(cluster, meter, "export", "export", "forecasts", "-o", "forecasts.parquet")
        print(f"Export of all forecasts to Parquet: {time.perf_counter() - started:.0f} s")
        report = (cluster.folder / "nightvar-out/night/report.html").stat().st_size

    days = arguments.series * len(MODELS) * DAYS
    print(f"Database: {stored / days:.0f} MB for a million forecast days at three levels")
    print(f"Report: {report / 1e6:.1f} MB")
    print(
        "Peak MB of a process:", ", ".join(f"{name} {each:.0f}" for name, each in meter.peaks.most_common())
    )
    print_target("A tenth of the run, over bare forecast", small / library, 2)
    print_target("The whole run, over ten times that bare forecast", first / (10 * library), 2)
    print_target("Two cores, over one", pinned / small, 1.7, at_most=False)
    print_target("The largest process, in GB", max(meter.peaks.values()) / 1024, 1)
    print_target("Ten times the series, over a tenth", first / small, 11)
    print_target("The next night's forecasts, over the first's", second_forecasts / first_forecasts, 0.1)
    print_target("The next night's whole run, over the first's", second / first, 0.3)


if __name__ == "__main__":
    main()
