"""How often the verdict fails a model whose parameters are estimated on a rolling window.

    python benchmarks/estimated_size.py [--series N] [--days N]

Independent returns have Student's t with 5 degrees of freedom. GARCH returns are those of size_and_power.py.
Prints a Markdown table: the share of series that fail, and in brackets the share that `dq_p_exact` rejects.
"""

import peers  # noqa: F401

import argparse

import numpy as np
import pandas as pd

import nightvar
from size_and_power import SIGNIFICANCE, simulate

LEVELS = [0.95, 0.975, 0.99]
LONGEST_WINDOW = 1000
#: The data, the model, its window, the horizon, and whether the model is of the data's own form.
STUDIES = [
    ("Independent", "historical", 250, 1, True),
    ("Independent", "historical", 1000, 1, True),
    ("Independent", "t", 250, 1, True),
    ("Independent", "gpd", 1000, 1, True),
    ("GARCH", "garch+t", 1000, 1, True),
    ("GARCH", "garch+t", 500, 1, True),
    ("GARCH", "garch+historical", 1000, 1, True),
    ("GARCH", "garch+t", 1000, 10, True),
    ("GARCH", "historical", 250, 1, False),
    ("GARCH", "historical", 1000, 1, False),
    ("GARCH", "garch+normal", 1000, 1, False),
    ("GARCH", "riskmetrics", 1000, 1, False),
]


def returns_of(data, days, series):
    rng = np.random.default_rng(days)
    if data == "Independent":
        return pd.DataFrame(rng.standard_t(5, (days, series)))
    return pd.DataFrame(np.column_stack([returns for returns, _ in simulate(days, series, rng)]))


def verdicts_of(returns, model, window, horizon):
    """Series by series, to bound the memory."""
    settings = {"window": window, "levels": LEVELS, "horizon": horizon, "paths": 2000}
    tested = returns[LONGEST_WINDOW - window :]
    return pd.concat(nightvar.backtest(nightvar.forecast(tested[name], model, **settings)) for name in tested)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=400)
    parser.add_argument("--days", type=int, default=2500, help="of forecasts")
    options = parser.parse_args()

    print("| Returns | Model | Window | Horizon | Right form | " + " | ".join(map(str, LEVELS)) + " |")
    print("|---" * (5 + len(LEVELS)) + "|")
    for data, model, window, horizon, right in STUDIES:
        returns = returns_of(data, LONGEST_WINDOW + options.days, options.series)
        verdicts = verdicts_of(returns, model, window, horizon)
        failed = (verdicts["verdict"] == "fail").groupby(verdicts["level"]).mean()
        by_dq = (verdicts["dq_p_exact"] <= SIGNIFICANCE).groupby(verdicts["level"]).mean()
        cells = [f"{100 * failed[level]:.1f} ({100 * by_dq[level]:.0f})" for level in LEVELS]
        row = [data, f"`{model}`", str(window), str(horizon), "Yes" if right else "No", *cells]
        print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    main()
