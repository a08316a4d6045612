"""The cost of a daily refit on one core, as a ratio to a warm-started loop over arch in the same run.

    python benchmarks/refits.py [PRICES.csv] [--series NAME ...]

Ours is the whole of `nightvar.forecast` over each series' history: fresh starts, VaR and ES at three levels
and the result table. arch only fits, from the previous day's estimate, on stretches spread over that history.
"""

import argparse
import os
import sys
import time
import warnings
from importlib.resources import files
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[pool] = "1"

import numpy as np  # noqa: E402
from arch import arch_model  # noqa: E402

import nightvar  # noqa: E402
from support.peer import PEERS  # noqa: E402

WINDOW = 1000
MODELS = ("garch+normal", "garch+t", "gjr+t", "gjr+skewt", "egarch+t", "figarch+normal")
STRETCHES, STRETCH_DAYS = 4, 5


def our_cost(series, model):
    started = time.process_time()
    forecasts = nightvar.forecast(series, model, window=WINDOW)
    return (time.process_time() - started) / forecasts.origin.nunique()


def arch_cost(series, options):
    values, spent = series.to_numpy(), 0.0
    for first in np.linspace(0, values.size - WINDOW - STRETCH_DAYS, STRETCHES).astype(int):
        params = None
        for day in range(first, first + STRETCH_DAYS + 1):
            started = time.process_time()
            model = arch_model(values[day : day + WINDOW], rescale=False, **options)
            params = model.fit(disp="off", starting_values=params, show_warning=False).params
            # The first fit of a stretch is a cold one, and is not counted.
            spent += (time.process_time() - started) * (day > first)
    return spent / (STRETCHES * STRETCH_DAYS)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "source", nargs="?", default=str(files("nightvar_platform") / "demo/ecb_eur_rates.csv")
    )
    parser.add_argument("--series", nargs="+", default=())
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    # In percent, which is where arch's optimiser works best.
    returns = 100 * nightvar.read_returns(arguments.source, series=tuple(arguments.series))
    panel = [series.dropna() for _, series in returns.items()]

    print(f"{len(panel)} series, window {WINDOW}, CPU time per daily refit")
    print(f"{'model':15}{'nightvar':>11}{'arch':>11}{'ratio':>8}{'worst series':>14}")
    for model in MODELS:
        our_cost(panel[0], model)
        ours, theirs = np.array([(our_cost(each, model), arch_cost(each, PEERS[model])) for each in panel]).T
        print(
            f"{model:15}{ours.mean() * 1e6:8.1f} us{theirs.mean() * 1e3:8.1f} ms"
            f"{theirs.mean() / ours.mean():8.0f}{(theirs / ours).min():14.0f}"
        )


if __name__ == "__main__":
    main()
