"""The cost of a daily refit of gpd and gev, as a ratio to a loop over SciPy's `fit`, and their likelihoods.

    python benchmarks/tails.py [PRICES.csv] [--series NAME ...]

nightvar fits both tails, and SciPy the losses alone.
"""

import time

from peers import our_cost, panel_from_arguments, print_heading, print_ratio, stretches

import numpy as np
from scipy import stats

import nightvar

WINDOW = 1000


def scipy_gpd(losses):
    ordered = np.sort(losses)
    excesses = ordered[-100:] - ordered[-101]
    return stats.genpareto, excesses[excesses > 1e-11 * ordered[-101]], {"floc": 0}


def scipy_gev(losses):
    return stats.genextreme, losses[WINDOW % 22 :].reshape(-1, 22).max(axis=1), {}


def main():
    panel = panel_from_arguments(__doc__)
    print_heading(panel, "SciPy")
    for model, extremes in (("gpd", scipy_gpd), ("gev", scipy_gev)):
        costs, gains = [], []
        for series in panel:
            spent = []
            for day in (day for days in stretches(series, WINDOW) for day in days):
                window, started = series.to_numpy()[day : day + WINDOW], time.process_time()
                law, values, fixed = extremes(-window)
                fitted = law.fit(values, **fixed)
                spent.append(time.process_time() - started)
                gains.append(nightvar.fit(window, model).loglik - law.logpdf(values, *fitted).sum())
            costs.append((our_cost(series, model, WINDOW), np.mean(spent)))
        print_ratio(model, costs, 200)
        print(f"  log-likelihood less SciPy's, {len(gains)} windows: {min(gains):.1e} to {max(gains):.1e}")


if __name__ == "__main__":
    main()
