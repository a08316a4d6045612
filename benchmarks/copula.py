"""Palaro's (2004) currency study with a t copula on GARCH-t margins, against a script on arch and SciPy.

    python benchmarks/copula.py FRED_FOLDER [--paths N] [--refit-every N] [--dow RETURNS.csv]

The folder holds FRED's files of DEXUSUK and DEXJPUS. Both sides get the same number of draws.
The script starts each fit from the last, draws only at a refit, and updates the variances by hand in between.
With --dow, every column of a file of log returns is also backtested as one portfolio, for time and memory.
"""

import argparse
import os
import resource
import time
import warnings

for pool in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[pool] = "1"

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, special

import nightvar

MODEL, WINDOW, LEVELS = "garch+t+copula(t)", 750, (0.95, 0.99, 0.995)
WEIGHTS = {"DEXUSUK": -2 / 3, "DEXJPUS": 1 / 3}
REPEATS = 4


def ours(returns, paths, refit_every):
    forecasts = nightvar.forecast(
        returns, MODEL, weights=WEIGHTS, window=WINDOW, levels=LEVELS, refit_every=refit_every, paths=paths
    )
    return forecasts.groupby("level").hit.sum().tolist()


def t_copula_misfit(point, u):
    rho, nu = np.tanh(point[0]), 1 / point[1]
    x, y = special.stdtrit(nu, u)
    constant = special.gammaln(nu / 2 + 1) + special.gammaln(nu / 2) - 2 * special.gammaln((nu + 1) / 2)
    joint = (nu + 2) / 2 * np.log1p((x * x - 2 * rho * x * y + y * y) / (nu * (1 - rho * rho)))
    apart = (nu + 1) / 2 * (np.log1p(x * x / nu) + np.log1p(y * y / nu))
    return -np.mean(constant - np.log1p(-rho * rho) / 2 - joint + apart)


def script(returns, paths, refit_every):
    # In percent, which is where arch's optimiser works best.
    values, weights = 100 * returns[list(WEIGHTS)].to_numpy(), np.array(list(WEIGHTS.values()))
    random, starts, point = np.random.default_rng(0), [None, None], [0.0, 1 / 8]
    ranks, rows = [round(paths * (1 - level)) for level in LEVELS], []
    for first in range(WINDOW, len(values), refit_every):
        fits = [
            arch_model(own, dist="t", rescale=False).fit(
                disp="off", starting_values=start, show_warning=False
            )
            for own, start in zip(values[first - WINDOW : first].T, starts, strict=True)
        ]
        starts = [fit.params.to_numpy() for fit in fits]
        mu, omega, alpha, beta, shape = np.transpose(starts)
        shape, unit = shape[:, None], np.sqrt(1 - 2 / shape)[:, None]
        u = special.stdtr(shape, np.array([fit.std_resid for fit in fits]) / unit)
        point = optimize.minimize(t_copula_misfit, point, (u,), bounds=[(-5, 5), (0.01, 0.49)]).x
        rho, nu = np.tanh(point[0]), 1 / point[1]
        normals = np.linalg.cholesky([[1, rho], [rho, 1]]) @ random.standard_normal((2, paths))
        drawn = special.stdtr(nu, normals * np.sqrt(nu / random.chisquare(nu, paths)))
        shocks = unit * special.stdtrit(shape, drawn)
        variance = np.array([fit.conditional_volatility[-1] ** 2 for fit in fits])
        for day in range(first, min(first + refit_every, len(values))):
            variance = omega + alpha * (values[day - 1] - mu) ** 2 + beta * variance
            totals = weights @ mu + (weights * np.sqrt(variance)) @ shocks
            worst = np.sort(np.partition(totals, ranks[0])[: ranks[0] + 1])
            rows.append([(values[day] @ weights < worst[rank], -worst[:rank].mean()) for rank in ranks])
    return np.array(rows)[:, :, 0].sum(axis=0).astype(int).tolist()


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def whole_index(source):
    returns = pd.read_csv(source, index_col=0, parse_dates=True)
    weights = dict.fromkeys(returns, 1 / returns.shape[1])
    forecasts, spent = timed(
        lambda: nightvar.forecast(returns, MODEL, weights=weights, refit_every=20, levels=0.99)
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{len(weights)} members, {len(forecasts)} days: {spent:.1f} s, at most {peak:.0f} MB in this process"
    )
    print(f"{forecasts.hit.sum()} hits at 0.99, statuses {forecasts.status.value_counts().to_dict()}")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rates")
    parser.add_argument("--paths", type=int, default=10_000)
    parser.add_argument("--refit-every", type=int, default=50)
    parser.add_argument("--dow")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    returns = nightvar.read_returns(arguments.rates, series=list(WEIGHTS)).loc["1990-01-03":"2003-12-05"]

    print(f"{len(returns) - WINDOW} days, {arguments.paths} draws, refitted every {arguments.refit_every}")
    print(f"CPU time, the best of {REPEATS}.")
    sides, best = {"nightvar": ours, "script": script}, {}
    # By turns, so that both meet the same load on the machine.
    runs = [
        [timed(each, returns, arguments.paths, arguments.refit_every) for each in sides.values()]
        for _ in range(REPEATS)
    ]
    for name, own in zip(sides, zip(*runs, strict=True), strict=True):
        hits, best[name] = min(own, key=lambda run: run[1])
        print(f"{name:10}{best[name]:8.3f} s   hits {hits}")
    print(f"ratio {best['script'] / best['nightvar']:.1f}")
    if arguments.dow:
        whole_index(arguments.dow)


if __name__ == "__main__":
    main()
