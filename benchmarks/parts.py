"""Run models over the whole history of a file: the cost of a daily refit, and the share of usable forecasts.

python benchmarks/parts.py PRICES.csv [-m MODEL ...]
"""

import argparse
import time

import nightvar

MODELS = [
    "historical",
    "riskmetrics",
    "ewma(decay=fit)",
    "t",
    "skewt",
    "arch(5)",
    "garch",
    "garch(2,2)",
    "garch(in_mean=volatility)",
    "garch+historical",
    "garch+ged",
    "garch+skewnormal",
    "igarch",
    "gjr+skewt",
    "egarch",
    "egarch+t",
    "aparch",
    "figarch",
    "ar+garch",
    "arma+garch",
    "arfima+garch",
    "sarima+garch",
    "caviar",
    "caviar(asymmetric)",
    "caviar(indirect)",
    "lmsv",
    "fiegarch",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source")
    parser.add_argument("-m", "--model", nargs="+", default=MODELS)
    arguments = parser.parse_args()
    returns = nightvar.read_returns(arguments.source)
    print(f"{'model':28}{'CPU a refit':>12}{'ok or boundary':>16}{'ok':>6}{'hits at 0.99':>14}")
    for model in arguments.model:
        nightvar.forecast(returns.iloc[:1010, 0], model)
        started = time.process_time()
        forecasts = nightvar.forecast(returns, model, levels=0.99)
        cost = (time.process_time() - started) / len(forecasts)
        usable, ok = (forecasts.status.isin(statuses).mean() for statuses in (["ok", "boundary"], ["ok"]))
        print(
            f"{model:28}{cost * 1e6:9.0f} us{usable:16.3%}{ok:6.0%}{forecasts.hit.mean():14.2%}", flush=True
        )


if __name__ == "__main__":
    main()
