"""A Monte Carlo study's summary, arranged so that scenarios and models can be compared at a glance."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nightvar._engine import first_few
from nightvar_platform.output.formats import percent
from nightvar_platform.report.summary import Card, Line

_MOST_SCENARIOS = 6


@dataclass(frozen=True)
class Block:
    """One parameter, regime or level. A row's `strip` places its quantiles and the truth from 0 to 100."""

    name: str
    rows: list[dict[Any, Any]]


def _comparable(summary: pd.DataFrame, quantity: str) -> pd.DataFrame:
    rows = summary[summary["quantity"] == quantity]
    # A parameter that the generator lacks has no bias, and is left to simulation.csv.
    return rows[rows["truth"].notna()] if quantity == "parameter" else rows


def _name(quantity: str, name: object) -> str:
    side, _, level = str(name).partition(" ")
    return f"{percent(float(level))} {side}" if quantity == "hit rate" else str(name)


def blocks(summary: pd.DataFrame, quantity: str) -> list[Block]:
    arranged = []
    for name, rows in _comparable(summary, quantity).groupby("name", sort=False):
        marks = rows[["q05", "median", "q95", "truth"]]
        low, high = (0.0, 1.0) if quantity == "classified" else (marks.min().min(), marks.max().max())
        strips = (100 * (marks - low) / (high - low or np.inf)).round(1).to_dict("records")
        listed = [row | {"strip": strip} for row, strip in zip(rows.to_dict("records"), strips, strict=True)]
        arranged.append(Block(_name(quantity, name), listed))
    return arranged


def cards(summary: pd.DataFrame) -> list[Card]:
    """For each scenario, what a reader would otherwise work out from the tables."""
    scenario_cards = []
    for scenario, rows in list(summary[summary["n"] > 0].groupby("scenario", sort=False))[:_MOST_SCENARIOS]:
        sentences = [*_of_estimates(_comparable(rows, "parameter"))]
        if len(classified := _comparable(rows, "classified")):
            worst = classified.iloc[classified["mean"].argmin()]
            sentences.append(
                f"Hardest to find is {worst['name']}: {worst['mean']:.0%} under {worst['model']}."
            )
        if len(rates := _comparable(rows, "hit rate")):
            rates = rates[rates["name"] == rates["name"].iloc[rates["truth"].argmin()]]
            means = [f"{row.mean:.2%} under {row.model}" for row in rates.itertuples()]
            sentences.append(
                f"The {_name('hit rate', rates['name'].iloc[0])} VaR should be hit on "
                f"{percent(rates['truth'].iloc[0])} of days. The mean is {first_few(means, len(means), 4)}."
            )
        title = "No outliers" if scenario == "clean" else "Outliers: share of days x size in volatilities"
        scenario_cards.append(Card("scenario", title, str(scenario), [Line(text) for text in sentences]))
    return scenario_cards


def _of_estimates(estimates: pd.DataFrame) -> Iterator[str]:
    if estimates["model"].nunique() > 1:
        lowest = estimates[estimates["rmse"] == estimates.groupby("name")["rmse"].transform("min")]
        # Models with a fit in common tie, and none of them is then the best.
        best = lowest.drop_duplicates("name", keep=False)
        for model, names in best.groupby("model", sort=False)["name"].agg(list).items():
            yield f"{model} has the lowest RMSE for {first_few(names, len(names), 6)}."
    if len(sized := estimates[estimates["truth"] != 0]):
        worst = sized.iloc[(sized["bias"] / sized["truth"]).abs().argmax()]
        yield (
            f"The largest relative bias is in {worst['name']} under {worst['model']}: "
            f"a mean of {worst['mean']:.3g} for a true {worst['truth']:.3g}."
        )
