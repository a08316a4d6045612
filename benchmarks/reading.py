"""Time and memory of `nightvar.data.load`, as ratios to `pandas.read_csv` on the same file.

    python benchmarks/reading.py [--series 5000] [--years 20] [--form wide|european|quoted|long]

Each reading runs in a fresh process. Time is CPU time, and memory is the growth of the peak resident
size; imports count in neither. Linux only, since the peak comes from /proc.
"""

import argparse
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from nightvar.data._returns.dataset import load

PANDAS_OPTIONS: dict[str, dict[str, Any]] = {
    "wide": {},
    "european": {"sep": ";", "decimal": ","},
    "quoted": {},
    "long": {},
}


def write_prices(path: Path, series: int, years: int, form: str) -> None:
    """Heavy-tailed random walks to four decimals, with late listings and 1% of days missing."""
    random = np.random.default_rng(0)
    dates = pd.bdate_range("2000-01-03", periods=252 * years).strftime("%Y-%m-%d").to_numpy(str)
    columns = {}
    for number in range(series):
        prices = np.round(100 * np.exp(np.cumsum(0.01 * random.standard_t(4, len(dates)))), 4)
        absent = random.random(len(dates)) < 0.01
        absent[: random.integers(len(dates) // 2) if number % 5 == 0 else 0] = True
        columns[f"S{number}"] = pa.array(prices, mask=absent)
    if form == "long":
        parts = [
            pa.table({"date": dates, "ticker": pa.repeat(name, len(dates)), "close": prices})
            for name, prices in columns.items()
        ]
        table = pa.concat_tables(parts)
    else:
        table = pa.table({"date": dates, **columns})
    quoting = "all_valid" if form == "quoted" else "none"
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style=quoting))
    if form == "european":
        path.write_bytes(path.read_bytes().translate(bytes.maketrans(b",.", b";,")))


def peak_megabytes() -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1000


def read(reader: str, path: Path, form: str) -> tuple[float, float]:
    memory, start = peak_megabytes(), time.process_time()
    if reader == "pandas":
        pd.read_csv(path, **PANDAS_OPTIONS[form])
    else:
        load(path)
    return time.process_time() - start, peak_megabytes() - memory


def measure(reader: str, path: Path, form: str, repeats: int) -> tuple[float, float]:
    """The least seconds and megabytes of several runs."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        seconds, megabytes = zip(
            *(pool.submit(read, reader, path, form).result() for _ in range(repeats)), strict=True
        )
    return min(seconds), min(megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=5000)
    parser.add_argument("--years", type=int, default=20)
    parser.add_argument("--form", choices=list(PANDAS_OPTIONS), default="wide")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "prices.csv"
        for series in (arguments.series // 10, arguments.series):
            write_prices(path, series, arguments.years, arguments.form)
            ours, theirs = (
                measure(r, path, arguments.form, arguments.repeats) for r in ("nightvar", "pandas")
            )
            results.append(ours)
            print(
                f"{series:,} series x {arguments.years} years, {path.stat().st_size / 1e6:.0f} MB: "
                f"nightvar {ours[0]:.2f} s, {ours[1]:.0f} MB; pandas {theirs[0]:.2f} s, {theirs[1]:.0f} MB; "
                f"time {ours[0] / theirs[0]:.2f}x, memory {ours[1] / theirs[1]:.2f}x"
            )
    small, large = results
    print(f"ten times the data: time {large[0] / small[0]:.1f}x, memory {large[1] / small[1]:.1f}x")


if __name__ == "__main__":
    main()
