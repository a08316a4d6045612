"""The currency backtests of Diniz (2022): python benchmarks/replications/diniz.py FRED_FOLDER"""

import math
import tomllib
from pathlib import Path

import pandas as pd
from runs import EXAMPLES, command, exported, print_table, rates_argument
from scipy import stats

import nightvar

ESTIMATORS = ("Rob", "QML-n", "QML-t")
CASES = [(level, model) for level in (0.95, 0.99) for model in ESTIMATORS]
CASE_NAMES = [f"{model} {1 - level:.0%}" for level, model in CASES]
# Her dynamic quantile test regresses on the VaR of the day before.
TESTS = {"U": "kupiec_p", "I": "independence_p", "C": "cc_p", "D": "dq_lagged_p"}

# Tables 10 and 14: the hit rate in percent, and the tests that reject at 5%.
BACKTESTS = {
    "DEXUSEU": ("7.04 UCD", "6.24 UCD", "4.98", "1.30", "0.88", "0.61 U"),
    "DEXUSUK": ("7.27 UCD", "6.66 UCD", "4.75 D", "1.07 ID", "0.57 U", "0.54 UC"),
    "DEXJPUS": ("7.31 UCD", "5.78", "4.59", "1.61 UCD", "0.54 UC", "0.65"),
    "DEXSZUS": ("7.35 UCD", "5.89 U", "4.55 D", "1.34 D", "0.92", "0.69"),
    "EUR-GBP": ("7.35 UCD", "6.35 UCD", "7.42 UCD", "0.84 ICD", "0.69", "2.68 UCD"),
    "EUR-JPY": ("7.12 UCD", "5.21", "8.42 UCD", "0.96", "0.69", "2.64 UCD"),
    "GBP-CHF": ("7.35 UICD", "5.70", "9.15 UCD", "1.26", "0.65", "2.76 UICD"),
}
# Tables 6 to 9, QML-n on the first window of percent returns: the calmer regime, then the wilder one.
PARAMETERS = ("omega_1", "alpha_1", "beta_1", "p_11", "omega_2", "alpha_2", "beta_2", "p_22")
FIRST_FITS = {
    "DEXUSEU": (0.0001, 0.0018, 0.9911, 0.0792, 0.0032, 0.0328, 0.9636, 0.7731),
    "DEXUSUK": (0.0004, 0.0232, 0.9680, 0.7296, 0.0269, 0.1095, 0.8772, 0.2603),
    "DEXJPUS": (0.0030, 0.0222, 0.9555, 0.8257, 0.0482, 0.0658, 0.9284, 0.1061),
    "DEXSZUS": (0.0000, 0.0025, 0.9888, 0.1539, 0.0050, 0.0310, 0.9647, 0.7374),
}
# Tables 11 to 13: the target correlation of Rob and of QML-n in the first window, and in the last.
CORRELATIONS = {
    "EUR-GBP": (0.6817, 0.6802, 0.5517, 0.5557),
    "EUR-JPY": (-0.2808, -0.2611, -0.3091, -0.3085),
    "GBP-CHF": (-0.6282, -0.5959, -0.4326, -0.3755),
}


def print_backtests(verdicts: pd.DataFrame) -> None:
    def cell(row: "pd.Series[float]") -> str:
        rejecting = "".join(letter for letter, column in TESTS.items() if row[column] < 0.05)
        return f"{100 * row['hits'] / row['n']:.2f} {rejecting}".strip()

    found = {(row["series"], row["level"], row["model"]): cell(row) for _, row in verdicts.iterrows()}
    rows: list[list[str]] = []
    for series, published in BACKTESTS.items():
        rows += [[series, "nightvar", *(found[series, *case] for case in CASES)], ["", "Diniz", *published]]
    print_table(["Series", "From", *CASE_NAMES], rows)
    print(f"Scored days: {', '.join(map(str, verdicts['n'].unique()))}\n")


def print_other_laws(forecasts: pd.DataFrame) -> None:
    """The mean hit rates if the forecast mean and volatility are kept, and only the law is changed."""
    tail = 1 - forecasts["level"]
    shocks = (forecasts["realized"] - forecasts["mean"]) / forecasts["volatility"]
    hits = {
        "As fitted": forecasts["hit"].astype(float),
        "Unit t(4)": shocks < stats.t.ppf(tail, 4) / math.sqrt(2),
    }
    rows = []
    for group in ("currencies", "pairs"):
        names = [name for name in BACKTESTS if ("-" in name) == (group == "pairs")]
        for law, hit in hits.items():
            rates = (
                100
                * hit[forecasts["series"].isin(names)]
                .groupby([forecasts["level"], forecasts["model"]])
                .mean()
            )
            rows.append([group, law, *(f"{rates[case]:.2f}" for case in CASES)])
        hers = pd.DataFrame([[float(each.split()[0]) for each in BACKTESTS[name]] for name in names]).mean()
        rows.append([group, "Diniz", *(f"{each:.2f}" for each in hers)])
    print_table(["Mean hit rate of", "Law", *CASE_NAMES], rows)


def at_an_end(parameters: pd.DataFrame, origin: pd.Timestamp) -> "pd.Series[float]":
    return parameters[parameters["origin"] == origin].set_index(["series", "model", "parameter"])["value"]


def print_first_fits(parameters: pd.DataFrame) -> None:
    found = at_an_end(parameters, parameters["origin"].min())
    rows = []
    for series, published in FIRST_FITS.items():
        ours = (found[series, "QML-n", name] * (1e4 if "omega" in name else 1) for name in PARAMETERS)
        rows.append([series, *(f"{a:.3f} / {b:.3f}" for a, b in zip(ours, published, strict=True))])
    print_table(["First QML-n fit: nightvar / Diniz", *PARAMETERS], rows)


def print_correlations(parameters: pd.DataFrame, rates: Path) -> None:
    origins = parameters["origin"].min(), parameters["origin"].max()
    study = tomllib.loads((EXAMPLES / "diniz_pairs.toml").read_text())
    returns = nightvar.read_returns(rates, fill=study["fill"])
    rows = []
    for pair, published in CORRELATIONS.items():
        row = [pair]
        for origin, hers in zip(origins, (published[:2], published[2:]), strict=True):
            found = at_an_end(parameters, origin)
            raw = (
                returns.loc[:origin, list(study["portfolios"][pair])].tail(study["window"]).corr().iloc[0, 1]
            )
            row += [
                f"{found[pair, 'Rob', 'correlation']:.3f} / {hers[0]:.3f}",
                f"{found[pair, 'QML-n', 'correlation']:.3f} / {hers[1]:.3f} / {raw:.3f}",
            ]
        rows.append(row)
    columns = [f"{model}, {window} window" for window in ("first", "last") for model in ("Rob", "QML-n")]
    print_table(["Target correlation: nightvar / Diniz / of the returns", *columns], rows)


def main() -> None:
    rates = rates_argument(__doc__)
    runs = [command("run", f"diniz_{name}.toml", rates) for name in ("currencies", "pairs")]
    currencies, pairs = runs
    forecasts = pd.concat((exported("forecasts", run) for run in runs), ignore_index=True)
    # She scores no day that follows a holiday.
    next_weekday = pd.to_datetime(forecasts["origin"]) + pd.offsets.BDay()
    forecasts = forecasts[pd.to_datetime(forecasts["date"]) == next_weekday]
    print_backtests(nightvar.backtest(forecasts))
    print_other_laws(forecasts)
    print_first_fits(exported("parameters", currencies))
    print_correlations(exported("parameters", pairs), rates)


if __name__ == "__main__":
    main()
