"""The VaR methods and the drawdown measures of Mendes (2015) beside her Tables 7.1 to 7.4.

    python benchmarks/replications/mendes.py INDICES.csv

The file holds daily closes in the columns IBOVESPA and IPC.
"""

import argparse
import tomllib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd
from runs import EXAMPLES, command, exported, print_table

import nightvar

STUDY, PORTFOLIO = "mendes.toml", "mendes_portfolio.toml"
LEVELS = [0.95, 0.99, 0.999]

# Tables 7.1 and 7.2, in percent.
VAR = {
    "U1 empirical": "2.90, 4.40, 6.60",
    "U2 normal": "2.74, 3.91, 5.23",
    "U4 t(25)": "2.73, 4.01, 5.61",
    "U6 GEV": "2.48, 4.22, 6.56",
    "U7 GEV, index": "2.87, 4.59, 6.91",
    "U8 r-largest": "2.72, 4.46, 6.79",
    "U9 r-largest, index": "3.11, 4.83, 7.14",
    "U10 GPD": "2.90, 4.52, 6.32",
    "U11 GPD, declustered": "3.02, 4.62, 6.39",
    "C2 GARCH normal": "2.89, 4.13, 5.51",
    "C2 GARCH t(10)": "3.02, 4.60, 6.90",
    "C3 GARCH GPD": "3.05, 4.84, 7.05",
}
# Table 7.4: how many runs, and the three largest.
RUNS = {"long": (780, "44.85, 43.80, 37.79"), "short": (790, "39.87, 27.05, 25.14")}


def percent(values: Iterable[float | None]) -> str:
    return ", ".join("-" if pd.isna(each) else f"{100 * each:.2f}" for each in values)


def methods(study: str, data: Path) -> None:
    fits = command("fit", study, data, "--draws", 0)["fits"]
    risks = pd.DataFrame([row | {"label": fit["label"]} for fit in fits for row in fit["risk"]])
    verdicts = exported("verdicts", command("run", study, data)).sort_values("level")
    rows = []
    for label in risks["label"].unique():
        risk, rolled = (
            risks[risks["label"] == label].sort_values("level"),
            verdicts[verdicts["model"] == label],
        )
        hers = [VAR.get(label, "")] if study == STUDY else []
        marked = zip(rolled["hits"], rolled["passed"], strict=True)
        hits = ", ".join(f"{count}{'' if passed else '*'}" for count, passed in marked)
        rows.append([label, percent(risk["var"]), *hers, percent(risk["es"]), percent(risk["ms"]), hits])
    expected = ", ".join(f"{each:.1f}" for each in verdicts.groupby("level")["expected"].max())
    header = ["Method", "VaR", *["Mendes"] * (study == STUDY), "ES", "Median shortfall"]
    print_table([*header, f"Rolling hits ({expected} expected)"], rows)


def simulated(data: Path) -> None:
    """U13: the empirical VaR of samples from a fitted law."""
    study = tomllib.loads((EXAMPLES / STUDY).read_text(encoding="utf-8"))
    returns = nightvar.read_returns(data, series=study["series"]).iloc[:, 0]
    rows = []
    for model in ("t", "gpd"):
        fit = nightvar.fit(returns[str(study["start"]) : str(study["end"])], model)
        risk = fit.risk(LEVELS, method="simulation").sort_index()
        rows.append([f"U13 from `{model}`", percent(risk["var"]), percent(risk["var_std_error"])])
    print_table(["Method", "VaR", "Standard error"], rows)


def drawdowns(data: Path) -> None:
    sides = ["--side", "long", "--side", "short"]
    found = command("drawdown", STUDY, data, "--definition", "run", "--level", 0.95, *sides)
    measures, rows = pd.DataFrame(found["rows"]).set_index(["side", "measure", "method"])["value"], []
    for episodes in found["episodes"]:
        side, largest = episodes["side"], percent(each["loss"] for each in episodes["largest"])
        cells = (
            f"{percent([measures[side, name, 'empirical']])} / {percent([measures[side, name, 'mgpd']])}"
            for name in ("dar", "cdar", "mdar", "cmdar")
        )
        name, (count, hers) = "Drawdowns" if side == "long" else "Drawups", RUNS[side]
        rows.append([name, f"{episodes['count']:,} ({count})", f"{largest} ({hers})", *cells])
    print_table(["Runs", "Count", "Three largest", "DaR", "CDaR", "MDaR", "CMDaR"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("indices", type=Path)
    data = parser.parse_args().indices.resolve()
    methods(STUDY, data)
    simulated(data)
    methods(PORTFOLIO, data)
    drawdowns(data)


if __name__ == "__main__":
    main()
