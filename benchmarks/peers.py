"""What the benchmarks of single models share. Import it first: it keeps the libraries on one thread."""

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

STRETCHES, STRETCH_DAYS = 4, 5


def panel_from_arguments(description):
    """Each series in percent, which is where the peers' optimisers work best."""
    import nightvar

    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", nargs="?")
    parser.add_argument("--series", nargs="+", default=())
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    source = arguments.source or str(files("nightvar_platform") / "demo/ecb_eur_rates.csv")
    series = arguments.series or (() if arguments.source else ("USD", "JPY", "GBP", "CHF"))
    return [each.dropna() for _, each in (100 * nightvar.read_returns(source, series=tuple(series))).items()]


def our_cost(series, model, window):
    """Of the whole of `forecast`, for each day: fresh starts, VaR and ES at three levels, and the table."""
    import nightvar

    nightvar.forecast(series[: window + 2], model, window=window)
    started = time.process_time()
    forecasts = nightvar.forecast(series, model, window=window)
    return (time.process_time() - started) / forecasts.origin.nunique()


def stretches(series, window):
    """A few runs of consecutive days, spread over the history, as positions of their windows' starts."""
    firsts = [(len(series) - window - STRETCH_DAYS) * each // (STRETCHES - 1) for each in range(STRETCHES)]
    return [range(first, first + STRETCH_DAYS + 1) for first in firsts]


def arch_cost(series, options, window):
    """Of a fit alone, from the previous day's estimate."""
    from arch import arch_model

    values, spent = series.to_numpy(), 0.0
    for days in stretches(series, window):
        params = None
        for day in days:
            started = time.process_time()
            model = arch_model(values[day : day + window], rescale=False, **options)
            params = model.fit(disp="off", starting_values=params, show_warning=False).params
            # The first fit of a stretch is a cold one, and is not counted.
            spent += (time.process_time() - started) * (day > days[0])
    return spent / (STRETCHES * STRETCH_DAYS)


def print_heading(panel, peer):
    print(f"\n{len(panel)} series, CPU time per daily refit")
    print(f"{'model':24}{'nightvar':>12}{peer:>12}{'ratio':>8}{'target':>8}{'worst series':>14}")


def print_ratio(name, costs, target=None):
    """`costs` has ours and the peer's for each series."""
    ours, theirs = (sum(each) / len(costs) for each in zip(*costs, strict=True))
    worst = min(peer / own for own, peer in costs)
    times = f"{ours * 1e6:9.1f} us{theirs * 1e6:9.1f} us"
    print(f"{name:24}{times}{theirs / ours:8.1f}{target or '':>8}{worst:14.1f}", flush=True)
