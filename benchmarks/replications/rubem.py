"""Rubem's (2006) r-largest models beside her tables.

    python benchmarks/replications/rubem.py INDICES.csv

The file holds daily closes in the columns MERVAL, IBOVESPA, SENSEX and STI.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from runs import command, exported, print_table

STUDY = "rubem.toml"
LEVELS = (0.95, 0.99, 0.999)
MODELS = ("empirical", "global", "extremal index", "local", "trend")
DAYS = pd.bdate_range("1994-01-01", "2005-01-31")
CHI_SQUARE = 3.841

Fit = dict[str, Any]


class Printed(NamedTuple):
    """Tables 6.5 to 6.8, 6.11, 6.14 and 6.18."""

    block: int
    r: int
    bandwidth: int
    trend: str
    parameters: str
    var: str
    empirical: str
    hits: str
    index: float


PRINTED = {
    ("IBOVESPA", "short"): Printed(
        44,
        2,
        3,
        "location, scale",
        "4.35, 1.87, 0.42",
        "3.06, 6.17, 16.52",
        "3.94, 7.60, 13.13",
        "244, 55, 3",
        0.232,
    ),
    ("IBOVESPA", "long"): Printed(
        66,
        2,
        4,
        "location, scale",
        "4.83, 2.04, 0.31",
        "2.76, 5.72, 13.48",
        "3.85, 6.67, 11.10",
        "272, 48, 2",
        0.575,
    ),
    ("STI", "short"): Printed(
        88, 2, 6, "none", "3.11, 1.28, 0.30", "1.56, 3.27, 7.68", "2.01, 3.70, 7.96", "247, 44, 4", 0.225
    ),
    ("STI", "long"): Printed(
        44, 2, 8, "none", "2.44, 1.08, 0.28", "1.65, 3.43, 7.84", "2.03, 3.52, 8.16", "227, 36, 4", 0.367
    ),
    ("MERVAL", "short"): Printed(
        44,
        2,
        5,
        "location",
        "4.48, 1.78, 0.15",
        "3.12, 6.02, 11.54",
        "3.70, 6.64, 11.62",
        "197, 38, 4",
        0.405,
    ),
    ("MERVAL", "long"): Printed(
        44, 2, 3, "none", "4.59, 2.01, 0.14", "3.04, 6.33, 12.48", "3.75, 6.94, 10.85", "218, 40, 2", 0.366
    ),
    ("SENSEX", "short"): Printed(
        66, 2, 6, "none", "3.48, 1.30, 0.04", "1.94, 4.02, 7.20", "2.49, 4.27, 7.12", "240, 36, 3", 0.713
    ),
    ("SENSEX", "long"): Printed(
        22, 1, 11, "none", "1.93, 0.99, 0.24", "1.81, 3.72, 8.08", "2.41, 4.64, 7.31", "268, 55, 1", 0.091
    ),
}
# Of these eight tails, how many Kupiec's test accepts: Tables 6.9, 6.12, 6.15 and 6.19. A tail without a
# trend counts with its global model.
ACCEPTED = {"global": "0, 2, 8", "extremal index": "2, 2, 5", "local": "0, 8, 7", "trend": "0, 1, 8"}
# And how many have no rejected wait at 0.999: Tables 6.10, 6.13, 6.16 and 6.20.
NO_ODD_WAIT = {"global": 5, "extremal index": 8, "local": 8, "trend": 6}


def named(series: str, side: str) -> str:
    return f"{series} {'losses' if side == 'long' else 'gains'}"


def estimates(fit: Fit) -> dict[str, float]:
    return {each["name"]: each["estimate"] for each in fit["parameters"]}


def by_level(fit: Fit, table: str, side: str, column: str) -> list[Any]:
    rows = {each["level"]: each[column] for each in fit[table] if each["side"] == side}
    return [rows[level] for level in LEVELS]


def percent(values: list[float]) -> str:
    return ", ".join(f"{100 * each:.2f}" for each in values)


def law(fit: Fit) -> str:
    found = estimates(fit)
    return f"{percent([found['location'], found['scale']])}, {found['xi']:.2f}"


def choices(fits: dict[tuple[str, str, str], Fit]) -> None:
    rows = []
    for (series, side), printed in PRINTED.items():
        local, trend = (estimates(fits[series, side, label]) for label in ("local", "trend"))
        moving = {
            "location": trend["location_slope"],
            "scale": trend["scale_slope"] or trend["log_scale_slope"],
        }
        ours = [f"{local[name]:g}" for name in ("block", "r", "bandwidth")]
        ours.append(", ".join(name for name, slope in moving.items() if slope) or "none")
        empirical = percent(by_level(fits[series, side, "empirical"], "risk", side, "var"))
        cells = zip([*ours, empirical], [*printed[:4], printed.empirical], strict=True)
        rows.append([named(series, side), *(f"{own} ({hers})" for own, hers in cells)])
    print_table(["Tail", "Block", "r", "Bandwidth", "Trend in", "Empirical VaR, %"], rows)


def at_her_choices(data: Path) -> None:
    """On the two indices that span her sample. With --end, the blocks count from the first day."""
    rows = []
    for (series, side), printed in list(PRINTED.items())[:4]:
        # For these gains she has no valid log estimate, and takes the ratio.
        estimator = f"ratio,span={printed.block}" if (series, side) == ("STI", "short") else "log_as_printed"
        model = f"rlargest(r={printed.r},block={printed.block}"
        flags = ["--series", series, "--side", side, "--draws", 0]
        flags += ["-m", f"{model})", "-m", f"{model},extremal_index={estimator})"]
        rows.append(
            [named(series, side), "Rubem", printed.parameters, printed.var, printed.hits, printed.index]
        )
        for name, last in (
            ("first day", DAYS[len(DAYS) // printed.block * printed.block - 1]),
            ("last day", DAYS[-1]),
        ):
            plain, clustered = command("fit", STUDY, data, *flags, "--end", last.date())["fits"]
            hits = ", ".join(map(str, by_level(plain, "in_sample_tests", side, "hits")))
            var, index = percent(by_level(plain, "risk", side, "var")), estimates(clustered)["extremal_index"]
            rows.append(["", f"From the {name}", law(plain), var, hits, f"{index:.3f}"])
    print_table(["Tail", "Blocks", "Location, scale, xi", "VaR, %", "Hits", "Extremal index"], rows)


def verdicts(fits: list[Fit], rolled: pd.DataFrame) -> None:
    inside = pd.DataFrame([row | {"model": fit["label"]} for fit in fits for row in fit["in_sample_tests"]])

    def accepted(table: pd.DataFrame, model: str) -> str:
        own = table[table["model"] == model]
        counts = (own["kupiec_stat"] < CHI_SQUARE).groupby(own["level"]).sum()
        return ", ".join(map(str, counts))

    def ratios(table: pd.DataFrame, model: str) -> str:
        sums = table[table["model"] == model].groupby("level")[["hits", "expected"]].sum()
        return ", ".join(f"{each:.2f}" for each in sums["hits"] / sums["expected"])

    rows = []
    for model in MODELS:
        waits = inside.loc[(inside["model"] == model) & (inside["level"] == LEVELS[-1]), "waits_rejected"]
        rows.append(
            [
                model,
                f"{accepted(inside, model)} ({ACCEPTED.get(model, '-')})",
                f"{(waits.fillna(0) == 0).sum()} ({NO_ODD_WAIT.get(model, '-')})",
                ratios(inside, model),
                accepted(rolled, model),
                ratios(rolled, model),
                rolled.loc[rolled["model"] == model, "missing"].sum(),
            ]
        )
    header = ["Model", "In sample: Kupiec accepts", "No odd wait at 0.999", "Hits / expected"]
    print_table([*header, "Out of sample: Kupiec accepts", "Hits / expected", "Failed"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("indices", type=Path)
    data = parser.parse_args().indices.resolve()
    fits = command("fit", STUDY, data, "--draws", 0)["fits"]
    choices({(fit["series"], row["side"], fit["label"]): fit for fit in fits for row in fit["risk"]})
    at_her_choices(data)
    verdicts(fits, exported("verdicts", command("run", STUDY, data)))


if __name__ == "__main__":
    main()
