"""How often a rolling fit ends more than 0.01 below arch's log-likelihood, and how often above.

    python benchmarks/likelihood.py PRICES.csv [--windows 50]

arch gets the same start-up variance, through `backcast`.
"""

import argparse
import sys
import warnings
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import nightvar
from support.peer import shortfalls_against_arch


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source")
    parser.add_argument("--windows", type=int, default=50, help="sampled from each series")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    returns = 100 * nightvar.read_returns(arguments.source)
    for model in ("garch+normal", "garch+t", "gjr+t", "gjr+skewt", "egarch+normal"):
        gaps = shortfalls_against_arch(returns, model, arguments.windows, seed=0)
        print(
            f"{model:14}{gaps.size} windows: lower on {(gaps > 0.01).mean():.1%} "
            f"(at worst by {gaps.max():.2f}), higher on {(gaps < -0.01).mean():.1%}"
        )


if __name__ == "__main__":
    main()
