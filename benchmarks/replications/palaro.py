"""Palaro's (2004) two portfolios beside his tables.

    python benchmarks/replications/palaro.py FRED_FOLDER [US_INDICES.csv]

The folder holds FRED's files of DEXUSUK and DEXJPUS.
The file holds daily closes in the columns NASDAQ and SP500. Without it, only the currencies are run.
"""

import argparse
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
from runs import EXAMPLES, command, exported, print_table

import nightvar

STUDIES = {"Currencies": "palaro_currencies.toml", "Indices": "palaro_indices.toml"}

# At 0.95, 0.99 and 0.995, for the currencies and the indices: Tables 8.6 and A.7, and the rates of Tables 8.7
# and A.8 times his 2,752 and 2,221 days. Where a count contradicts its rate, the rate is followed.
HITS = {
    "SJC + GARCH-N": ("130, 63, 49", "150, 41, 28"),
    "SJC + GARCH-t": ("129, 39, 14", "155, 33, 20"),
    "SJC + GARCH-E": ("121, 37, 20", "124, 23, 9"),
    "Plackett + GARCH-N": ("124, 53, 34", "152, 50, 36"),
    "Plackett + GARCH-t": ("147, 43, 20", "157, 39, 27"),
    "Plackett + GARCH-E": ("127, 36, 18", "128, 29, 17"),
    "t + GARCH-N": ("130, 50, 23", "159, 54, 38"),
    "t + GARCH-t": ("140, 32, 15", "169, 42, 28"),
    "t + GARCH-E": ("133, 26, 16", "139, 28, 17"),
    "Plackett by rho": ("133, 56, 37", "150, 48, 36"),
    "t by tau": ("128, 54, 27", "160, 55, 36"),
    "BEKK": ("187, 73, 52", "182, 75, 55"),
    "DCC": ("136, 56, 32", "96, 31, 25"),
    "Bivariate EWMA": ("127, 48, 36", "86, 32, 23"),
    "Portfolio GARCH-N": ("122, 47, 30", "148, 46, 32"),
    "Portfolio GARCH-t": ("130, 32, 15", "154, 29, 23"),
    "Portfolio EWMA": ("151, 54, 39", "117, 30, 22"),
    "Historical simulation": ("95, 12, 7", "271, 65, 32"),
}

# Whole samples: Tables 8.2 to 8.4, A.2, A.4 and A.5. The first is the pound or the Nasdaq.
MARGINS = {
    ("t + GARCH-N", 0): ("alpha beta", "0.048, 0.939", "0.102, 0.896"),
    ("t + GARCH-N", 1): ("alpha beta", "0.038, 0.946", "0.070, 0.927"),
    ("t + GARCH-t", 0): ("alpha beta nu", "0.035, 0.941, 5.76", "0.065, 0.918, 9.69"),
    ("t + GARCH-t", 1): ("alpha beta nu", "0.021, 0.955, 5.69", "0.043, 0.940, 7.25"),
}
COPULAS = {
    "SJC + GARCH-t": ("lambda_lower lambda_upper", "0.395, 0.000", "0.689, 0.586"),
    "SJC + GARCH-E": ("lambda_lower lambda_upper", "0.401, 0.000", "0.712, 0.529"),
    "Plackett + GARCH-t": ("theta", "2.91", "20.06"),
    "t + GARCH-t": ("rho copula_nu", "0.335, 8.46", "0.817, 6.91"),
    "Plackett by rho": ("theta", "2.70", "24.63"),
    "t by tau": ("rho copula_nu", "0.338, 11.88", "0.827, 6.08"),
}


def hits(study: str, data: Path) -> dict[str, str]:
    verdicts = exported("verdicts", command("run", study, data, "--jobs", 1)).sort_values("level")
    print(f"{study}: {verdicts['n'].min()} days, {verdicts['missing'].sum()} missing forecasts\n")
    return {str(model): ", ".join(map(str, rows["hits"])) for model, rows in verdicts.groupby("model")}


def whole_sample(study: str, data: Path) -> list[str]:
    """A cell for each of MARGINS and COPULAS. A member that is held short is turned over, as he does."""
    keys = tomllib.loads((EXAMPLES / study).read_text())
    weights, models = pd.Series(keys["weights"]), {each["label"]: each for each in keys["models"]}
    returns = nightvar.read_returns(data, series=list(weights.index))
    returns = returns.loc[str(keys["start"]) : str(keys["end"])].dropna() * (weights / weights.abs())

    def fit(label: str) -> nightvar.Fit:
        model: dict[str, Any] = models[label]
        return nightvar.fit(returns, model["model"].replace(",rotation=90", ""), margins=model.get("margins"))

    cells = []
    for (label, member), (names, *_) in MARGINS.items():
        params = fit(label).margins[weights.index[member]].params
        # His t has scale 1, where ours has variance 1.
        params["alpha"] *= 1 - 2 / params.get("nu", float("inf"))
        cells.append(shown(params, names))
    return cells + [shown(fit(label).params, names) for label, (names, *_) in COPULAS.items()]


def shown(params: "pd.Series[float]", names: str) -> str:
    return ", ".join(f"{params[name]:.{2 if params[name] > 1 else 3}f}" for name in names.split())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("rates", type=Path)
    parser.add_argument("indices", nargs="?", type=Path)
    arguments = parser.parse_args()
    paths = {"Currencies": arguments.rates, "Indices": arguments.indices}
    data = {name: path.resolve() for name, path in paths.items() if path}
    header = [column for name in data for column in (name, "Palaro")]

    def beside(ours: list[str], published: Any) -> list[str]:
        return [cell for pair in zip(ours, published, strict=False) for cell in pair]

    counted = [hits(STUDIES[name], path) for name, path in data.items()]
    rows = ([model, *beside([each[model] for each in counted], his)] for model, his in HITS.items())
    print_table(["Hits at 0.95, 0.99, 0.995", *header], rows)

    labels = [f"{label[4:]}, {('pound or Nasdaq', 'yen or S&P')[member]}" for label, member in MARGINS]
    fitted = zip(*(whole_sample(STUDIES[name], path) for name, path in data.items()), strict=True)
    lines = zip([*labels, *COPULAS], fitted, [*MARGINS.values(), *COPULAS.values()], strict=True)
    print_table(
        ["Whole sample", "Parameters", *header],
        ([label, names.replace(" ", ", "), *beside(list(ours), his)] for label, ours, (names, *his) in lines),
    )


if __name__ == "__main__":
    main()
