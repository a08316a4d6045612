"""How often each p-value rejects a true model, and two wrong ones, at the 5% level.

Returns follow GARCH(1,1) with Student innovations. The true model knows that process. The too-low model
takes 80% of its volatility. The too-slow model takes the standard deviation of the last 250 days.

    python benchmarks/size_and_power.py [--runs N] [--days N ...] [--level L ...] [--columns NAME ...]

Prints Markdown tables. The exit status is 1 if a recommended p-value rejects the true model too often.
"""

import argparse
import sys
from collections.abc import Iterator

import numpy as np
from scipy import stats

from nightvar._base.arrays import Floats
from nightvar.backtests._settings import BacktestSettings
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._verdicts import run_backtests

SIGNIFICANCE = 0.05
LARGEST_SIZE = 0.065
OMEGA, ALPHA, BETA, DF = 0.02, 0.10, 0.88, 6.0
WARM_UP, SLOW_WINDOW, TOO_LOW = 500, 250, 0.8
MODELS = ("true", "too low", "too slow")

RECOMMENDED = [
    *("overall_p", "reaction_p", "minbias_p_t"),
    *(f"{test}_p_exact" for test in ("binomial", "kupiec", "independence", "cc", "dq", "tuff", "wait")),
    *(f"{test}_p_exact" for test in ("tbfi", "tbf", "duration", "berkowitz_tail")),
    *("berkowitz_p", "uniformity_p", "e_var_p", "mcneil_frey_p_boot"),
    *("z1_p", "z2_p", "minbias_p", "minbias_abs_p"),
    *(f"{test}_p_exact" for test in ("de_uc", "de_cc", "nz", "nz_general")),
    "e_es_p",
]
FOR_COMPARISON = [
    *("kupiec_p", "dq_p", "tbf_p", "duration_p", "berkowitz_tail_p", "de_cc_p", "nz_p", "nz_general_p"),
    *("nz_p_onesided", "mcneil_frey_p_recentred", "minbias_p_normal"),
]


def simulate(days: int, count: int, rng: np.random.Generator) -> Iterator[tuple[Floats, dict[str, Floats]]]:
    """For each of `count` series: its returns, and each model's volatility forecasts."""
    shocks = rng.standard_t(DF, (WARM_UP + days, count)) * np.sqrt((DF - 2) / DF)
    variance = np.full(shocks.shape, OMEGA / (1 - ALPHA - BETA))
    for day in range(1, len(shocks)):
        variance[day] = OMEGA + (ALPHA * shocks[day - 1] ** 2 + BETA) * variance[day - 1]
    for volatility, shock in zip(np.sqrt(variance).T, shocks.T, strict=True):
        returns = volatility * shock
        running = np.cumsum(returns**2)[:-1]
        slow = np.sqrt((running[SLOW_WINDOW:] - running[:-SLOW_WINDOW]) / SLOW_WINDOW)
        forecasts = volatility[-days:], TOO_LOW * volatility[-days:], slow[-days:]
        yield returns[-days:], dict(zip(MODELS, forecasts, strict=True))


def student_forecasts(
    series: str, model: str, level: float, returns: Floats, volatility: Floats
) -> ForecastSeries:
    """The forecasts that follow from a volatility and the Student law."""
    scale = volatility * np.sqrt((DF - 2) / DF)
    quantile = stats.t.ppf(level, DF)
    shortfall = stats.t.pdf(quantile, DF) * (DF + quantile**2) / (DF - 1) / (1 - level)
    return ForecastSeries(
        series=series,
        model=model,
        window=None,
        level=level,
        horizon=1,
        side="long",
        dates=np.datetime64("2000-01-01") + np.arange(returns.size),
        realized=returns,
        var=scale * quantile,
        es=scale * shortfall,
        mean=np.zeros(returns.size),
        volatility=volatility,
        pit=stats.t.cdf(returns / scale, DF),
        law="t",
        shape=np.full(returns.size, DF),
    )


def rejection_rates(days: int, level: float, runs: int, columns: list[str]) -> dict[str, Floats]:
    """For each model, the share of runs in which each column rejects. An empty cell does not reject."""
    rejected: dict[str, list[list[bool]]] = {model: [] for model in MODELS}
    regress = any(name.startswith("esr_") for name in columns)
    for run, (returns, forecasts) in enumerate(simulate(days, runs, np.random.default_rng(days))):
        # The default settings, seed included: the size of what a user gets.
        settings = BacktestSettings(es_regression=regress)
        # Power needs less precision than size.
        for model in MODELS if run % 4 == 0 else MODELS[:1]:
            (row,) = run_backtests(
                [student_forecasts(str(run), model, level, returns, forecasts[model])], settings
            )
            rejected[model].append([row[name] is not None and row[name] <= SIGNIFICANCE for name in columns])
    return {model: np.mean(outcomes, axis=0) for model, outcomes in rejected.items()}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--runs", type=int, default=4000)
    parser.add_argument("--days", type=int, nargs="+", default=[250, 1000])
    parser.add_argument("--level", type=float, nargs="+", default=[0.99, 0.975])
    parser.add_argument("--columns", nargs="+", default=RECOMMENDED + FOR_COMPARISON)
    options = parser.parse_args()

    cases = [(days, level) for level in options.level for days in options.days]
    rates = [rejection_rates(days, level, options.runs, options.columns) for days, level in cases]
    print(f"Rejections in % of the {' / '.join(MODELS)} model. Bold: a size above {LARGEST_SIZE:.1%}.\n")
    print("| p-value | " + " | ".join(f"{days} days, {level}" for days, level in cases) + " |")
    print("|---" * (1 + len(cases)) + "|")
    largest = 0.0
    for index, name in enumerate(options.columns):
        cells = []
        for rate in rates:
            size, low, slow = (rate[model][index] for model in MODELS)
            mark = "**" if size > LARGEST_SIZE else ""
            cells.append(f"{mark}{100 * size:.1f}{mark} / {100 * low:.0f} / {100 * slow:.0f}")
            largest = max(largest, size) if name in RECOMMENDED else largest
        print(f"| `{name}`{'' if name in RECOMMENDED else ' (not recommended)'} | {' | '.join(cells)} |")
    print(f"\nLargest size of a recommended p-value: {largest:.1%}.")
    return int(largest > LARGEST_SIZE)


if __name__ == "__main__":
    sys.exit(main())
