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
    "normal",
    "normal(estimator=mad)",
    "normal(estimator=m)",
    "garch+mixture",
    "garch+ghskewt",
    "stable",
    "gpd",
    "gpd(decluster=true)",
    "garch+gpd",
    "hill",
    "garch+hill",
    "hill(correction=wls)",
    "gev",
    "gev(grid=fixed)",
    "gev(extremal_index=log)",
    "garch+gev",
    "rlargest",
    "gjr+rlargest(r=3)",
    "rlargest(r=auto,trend=auto,grid=fixed)",
    "rlargest(bandwidth=6)",
    "garch(robust=true)",
    "msgarch",
]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source")
    parser.add_argument("-m", "--model", nargs="+", default=MODELS)
    arguments = parser.parse_args()
    returns = nightvar.read_returns(arguments.source)
    print("| Model | A refit | `ok` or `boundary` | Hits, long | Short |\n|---|---|---|---|---|")
    for model in arguments.model:
        nightvar.forecast(returns.iloc[:, 0].dropna()[:1010], model)
        started = time.process_time()
        forecasts = nightvar.forecast(returns, model, levels=0.99, sides=["long", "short"])
        cost = (time.process_time() - started) / (len(forecasts) / 2)
        usable = forecasts.status.isin(["ok", "boundary"]).mean()
        long, short = forecasts.groupby("side").hit.mean()
        print(f"| `{model}` | {cost * 1e6:,.0f} µs | {usable:.2%} | {long:.2%} | {short:.2%} |", flush=True)


if __name__ == "__main__":
    main()
