"""The wall time of a one-series study with the kernels cached, over that of importing its main libraries.

python benchmarks/start_up.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from stack import print_target

from support.series import ecb_prices
from support.workplace import NIGHTVAR

REPEATS = 7


def seconds(command, folder):
    started = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - started


def main():
    with tempfile.TemporaryDirectory() as folder:
        ecb_prices(["USD"], "2012-01-01", "2025-12-31").to_csv(Path(folder) / "usd.csv")
        commands = {
            "imports": lambda _: [sys.executable, "-c", "import pandas, numba, sqlalchemy"],
            "--help": lambda _: [NIGHTVAR, "--help"],
            "study": lambda repeat: [NIGHTVAR, "run", "usd.csv", "--db", f"{repeat}.db"],
        }
        times = [
            {name: seconds(each(repeat), folder) for name, each in commands.items()}
            for repeat in range(REPEATS)
        ]
    best = {name: min(each[name] for each in times) for name in commands}
    print("The best of", REPEATS, ", ".join(f"{name} {each:.2f} s" for name, each in best.items()))
    print_target("One series of 14 years, six models, a new database", best["study"] / best["imports"], 3)


if __name__ == "__main__":
    main()
