"""The CPU time of the default tests and ranking, per verdict row of about 2,500 days.

    python benchmarks/verdicts.py [--series N]

Every series has three levels. The peer is arch's Model Confidence Set alone, which is one of the steps
that `run_backtests` takes twice, with the same number of resamples.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
from arch.bootstrap import MCS

from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._verdicts import run_backtests
from nightvar.backtests._comparison.losses import quantile_loss
from size_and_power import DF, simulate, student_forecasts

DAYS = 2500
LEVELS = (0.99, 0.975, 0.95)
TARGET_MS = 5.0


def make_series(lengths: list[int], models: int) -> list[list[ForecastSeries]]:
    """Student models whose degrees of freedom change daily, which is the costliest case."""
    rng = np.random.default_rng(models)
    universe = []
    for days, (returns, forecasts) in zip(lengths, simulate(max(lengths), len(lengths), rng), strict=True):
        forecast_series = []
        for model, weight in enumerate(np.linspace(1, 0, models)):
            volatility = (weight * forecasts["true"] + (1 - weight) * forecasts["too slow"])[:days]
            for level in LEVELS:
                case = student_forecasts(str(len(universe)), str(model), level, returns[:days], volatility)
                forecast_series.append(replace(case, shape=rng.uniform(DF - 1, DF + 1, days)))
        universe.append(forecast_series)
    return universe


def milliseconds_per_row(universe: list[list[ForecastSeries]]) -> float:
    start = time.process_time()
    rows = sum(len(run_backtests(forecast_series)) for forecast_series in universe)
    return 1000 * (time.process_time() - start) / rows


def peer_milliseconds_per_row(forecast_series: list[ForecastSeries]) -> float:
    start = time.process_time()
    for level in LEVELS:
        losses = [
            quantile_loss(forecasts.loss, forecasts.var, forecasts.tail)
            for forecasts in forecast_series
            if forecasts.level == level
        ]
        MCS(np.column_stack(losses), 0.1, reps=BacktestSettings.simulations, block_size=14, seed=0).compute()
    return 1000 * (time.process_time() - start) / len(forecast_series)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=30)
    count = parser.parse_args().series

    first = make_series([DAYS], 6)
    start = time.process_time()
    run_backtests(first[0])
    print(f"First call, which loads or compiles the kernels: {time.process_time() - start:.2f} s")

    peer = peer_milliseconds_per_row(first[0])
    print(f"arch's confidence set alone: {peer:.2f} ms a row")
    cases = {
        "6 models, all series of one length": make_series([DAYS] * count, 6),
        "6 models, each series of its own length": make_series([DAYS + 1 + i for i in range(count)], 6),
        "1 model, each series of its own length": make_series([DAYS - 1 - i for i in range(count)], 1),
    }
    for name, universe in cases.items():
        cost = milliseconds_per_row(universe)
        print(f"{name}: {cost:.2f} ms a row (target {TARGET_MS:g}), {cost / peer:.2f} of the peer's time")


if __name__ == "__main__":
    main()
