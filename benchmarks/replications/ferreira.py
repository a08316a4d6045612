"""Ferreira (2015) on FRED's euro rates: python benchmarks/replications/ferreira.py FRED_FOLDER"""

import math
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from runs import EXAMPLES, command, exported, print_table, rates_argument
from scipy import stats

STUDY = "ferreira.toml"
ECB = EXAMPLES.parent / "platform/nightvar_platform/demo/ecb_eur_rates.csv"
CASES = [(0.99, "long"), (0.99, "short"), (0.95, "long"), (0.95, "short")]
CASE_NAMES = [f"{level:.0%} {side}" for level, side in CASES]
PARAMETERS = {"mu": ".6f", "omega": ".3g", "alpha": ".4f", "gamma": ".4f", "beta": ".4f", "nu": ".1f"}

# His 1,693 returns: the parameters above, then the log-likelihood. EGARCH's omega is not centred.
FITS = {
    "GARCH-normal": (-0.000109, 1.47e-7, 0.038422, None, 0.957638, None, 6299.446),
    "t-GARCH": (-0.000107, 5.95e-8, 0.040484, None, 0.958754, 10.31162, 6315.605),
    "EGARCH-normal": (-0.000211, -0.096118, 0.058743, -0.034036, 0.995107, None, 6306.394),
    "t-EGARCH": (-0.000177, -0.091578, 0.069490, -0.033652, 0.996377, 10.86983, 6319.684),
}
# Failures, and the day of the first.
ONE_DAY = {
    "GARCH-normal": ("1 (22)", "2 (30)", "8 (2)", "6 (30)"),
    "t-GARCH": ("0", "2 (30)", "7 (16)", "4 (30)"),
    "EGARCH-normal": ("0", "1 (30)", "6 (16)", "4 (30)"),
    "t-EGARCH": ("1 (22)", "2 (30)", "8 (2)", "6 (30)"),
    "RiskMetrics": ("1 (22)", "2 (30)", "8 (2)", "5 (30)"),
}
FIVE_DAYS = {
    "GARCH-normal": (16, 16, 27, 21),
    "t-GARCH": (15, 14, 25, 20),
    "EGARCH-normal": (15, 13, 25, 20),
    "t-EGARCH": (16, 16, 27, 23),
    "RiskMetrics": (3, 0, 25, 21),
}
# Of the one-day variance: the HMSE, and the median absolute error times 100,000.
ERRORS = {
    "GARCH-normal": (2.83, 5.26),
    "t-GARCH": (2.73, 5.37),
    "EGARCH-normal": (2.30, 5.51),
    "t-EGARCH": (2.48, 5.40),
    "RiskMetrics": (0.98, 801),
}
HISTORICAL_VAR = {0.99: 0.016246, 0.95: 0.010937}


def fit_cells(values: list[Any], loglik: float, days: int) -> list[str]:
    cells = [
        "" if each is None else f"{each:{form}}"
        for each, form in zip(values, PARAMETERS.values(), strict=True)
    ]
    return [*cells, f"{(2 * sum(each is not None for each in values) - 2 * loglik) / days:.4f}"]


def print_fits(rates: Path) -> None:
    models = {
        each["label"]: each["model"] for each in tomllib.loads((EXAMPLES / STUDY).read_text())["models"]
    }
    rows = []
    for label, (*published, loglik) in FITS.items():
        (fit,) = command("fit", STUDY, rates, "-m", models[label])["fits"]
        found = {each["name"]: each["estimate"] for each in fit["parameters"]}
        if "gamma" in found:
            law = (
                stats.t(found["nu"], scale=math.sqrt(1 - 2 / found["nu"])) if "nu" in found else stats.norm()
            )
            found["omega"] -= found["alpha"] * law.expect(abs)
        rows.append(
            [label, "nightvar", *fit_cells(list(map(found.get, PARAMETERS)), fit["loglik"], fit["nobs"])]
        )
        rows.append(["", "Ferreira", *fit_cells(published, loglik, 1693)])
    print_table(["Model", "From", *PARAMETERS, "AIC a day"], rows)


def print_one_day(fed: pd.DataFrame, ecb: pd.DataFrame) -> None:
    def failures(verdicts: pd.DataFrame, model: str, level: float, side: str) -> str:
        row = verdicts.set_index(["horizon", "model", "level", "side"]).loc[(1, model, level, side)]
        return f"{row['hits']} ({row['first_hit']:.0f})" if row["hits"] else "0"

    rows = []
    for model in fed["model"].unique():
        published = ONE_DAY.get(model, ["none"] * len(CASES))
        cells = zip(CASES, published, strict=True)
        rows.append(
            [
                model,
                *(
                    f"{failures(fed, model, *case)} / {his} / {failures(ecb, model, *case)}"
                    for case, his in cells
                ),
            ]
        )
    print_table(["One day: Fed / Ferreira / ECB", *CASE_NAMES], rows)


def print_five_days(forecasts: pd.DataFrame) -> None:
    keys = ["model", "level", "side", "origin"]
    day, week = (forecasts[forecasts["horizon"] == days].set_index(keys) for days in (1, 5))
    losses = week["realized"] * np.where(week.index.get_level_values("side") == "long", -1, 1)
    both = pd.DataFrame({"own": losses > week["var"], "daily": losses > day["var"].reindex(week.index)})
    counts = both.groupby(keys[:-1]).sum()
    rows = []
    for model in forecasts["model"].unique():
        cells = zip(
            (counts.loc[(model, *case)] for case in CASES), FIVE_DAYS.get(model, ["none"] * 4), strict=True
        )
        rows.append([model, *(f"{ours['own']} / {ours['daily']} / {his}" for ours, his in cells)])
    print_table(["Five days: 5-day VaR / 1-day VaR / Ferreira", *CASE_NAMES], rows)


def print_errors(verdicts: pd.DataFrame) -> None:
    found = verdicts[verdicts["horizon"] == 1].groupby("model")[["vol_hmse", "vol_medae"]].first() * [1, 1e5]
    rows = [
        [name, *(f"{found[column][model]:.2f} / {his[place]:.2f}" for model, his in ERRORS.items())]
        for place, (name, column) in enumerate(
            {"HMSE": "vol_hmse", "Median error x 100,000": "vol_medae"}.items()
        )
    ]
    print_table(["One-day variance: nightvar / Ferreira", *ERRORS], rows)


def print_historical(latest: pd.DataFrame) -> None:
    found = latest.query("model == 'Historical' and horizon == 1 and side == 'long'").set_index("level")[
        "var"
    ]
    rows = [[f"{level:.0%}", f"{found[level]:.6f}", his] for level, his in HISTORICAL_VAR.items()]
    print_table(["Historical VaR of the whole sample", "nightvar", "Ferreira"], rows)


def main() -> None:
    rates = rates_argument(__doc__)
    print_fits(rates)
    fed = command("run", STUDY, rates)
    # The same days at another hour. The ECB has 1,661 returns.
    ecb = command(
        "run", STUDY, ECB, "--series", "USD", "--window", 1558, "--horizon", 1, "--name", "ferreira-ecb"
    )
    verdicts = exported("verdicts", fed)
    print_one_day(verdicts, exported("verdicts", ecb))
    print_errors(verdicts)
    print_five_days(exported("forecasts", fed))
    print_historical(exported("latest", fed))


if __name__ == "__main__":
    main()
