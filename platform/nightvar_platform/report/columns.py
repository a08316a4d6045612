"""The league table and the verdicts as people read them, in the terminal and in the report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nightvar_platform.output.formats import p_value, percent


@dataclass(frozen=True)
class Column:
    name: str
    heading: str
    form: str
    meaning: str = ""
    in_terminal: bool = True

    def cell(self, value: Any) -> str:
        if pd.isna(value):
            return "-"
        if self.form == "level":
            return percent(value)
        if self.form == "p":
            return p_value(value)
        return format(value, self.form)


LEAGUE_COLUMNS = (
    Column("model", "Model", ""),
    Column(
        "overall_rank",
        "Rank",
        ".1f",
        "The mean rank by the accuracy of VaR and ES, on the days that the models share. 1 is best.",
    ),
    Column("passes", "Pass", ",", "With Fail, the cases by their verdict under the main tests."),
    Column("fails", "Fail", ","),
    Column(
        "inconclusive",
        "Unclear",
        ",",
        "Inconclusive cases: no test rejects, but too few days have a forecast and an outcome.",
    ),
    Column(
        "worst_hit_ratio",
        "Hits",
        ".2f",
        "Losses beyond the VaR, over the number expected, at the level where that is furthest from 1.",
    ),
    Column("worst_level", "At", "level", "That level."),
    Column(
        "mcs_rate", "In MCS", ".0%", "How often it is among the models that cannot be told from the best."
    ),
    Column(
        "relative_capital",
        "Capital",
        ".2f",
        "Mean Basel 2.5 VaR capital, over the mean of all the models.",
        in_terminal=False,
    ),
    Column(
        "recommended",
        "Best for",
        ",",
        "The number of series for which it is the first choice, even if no model passes there.",
    ),
    Column(
        "green",
        "Green",
        ",",
        "With Amber and Red, the traffic lights over the latest 250 forecasts.",
        in_terminal=False,
    ),
    Column("amber", "Amber", ","),
    Column("red", "Red", ","),
    Column(
        "missing", "Missing", ",", "Days without a forecast. The traffic light counts them as hits.", False
    ),
)

SERIES_COLUMNS = (
    Column("model", "Model", ""),
    Column("zone", "Light", ""),
    Column(
        "zone_exceptions", "Last 250", ",", "Exceptions in the latest 250 forecasts, which set the light."
    ),
    Column(
        "verdict", "Verdict", "", "Of the main tests together. Inconclusive means too few days for a pass."
    ),
    Column("n", "Tested", ","),
    Column("hits", "Hits", ","),
    Column("expected", "Expected", ",.1f"),
    Column("kupiec_p_exact", "Kupiec", "p", "Is the number of hits right? A small p-value says no."),
    Column("reaction_p", "Reaction", "p", "Are hits as rare after turbulent days as after calm ones?"),
    Column("minbias_p_t", "ES", "p", "Is the Expected Shortfall large enough?"),
    Column("rank", "Rank", "", "Among the models of the series, by quantile loss. 1 is best."),
)

SIMULATION_COLUMNS = (
    Column("model", "Model", ""),
    Column("name", "Of", ""),
    Column("truth", "True", ".4g"),
    Column("mean", "Mean", ".4g"),
    Column("bias", "Bias", "+.4f"),
    Column("rmse", "RMSE", ".4f"),
    Column("q05", "5%", ".4g", "With 95%, the range of nine in ten replications."),
    Column("q95", "95%", ".4g"),
    Column("n", "Fits", ",", "The replications that gave a value."),
)


def cells(table: pd.DataFrame, columns: Sequence[Column]) -> list[list[str]]:
    rows = table[[column.name for column in columns]].astype(object).itertuples(index=False)
    return [[column.cell(value) for column, value in zip(columns, row, strict=True)] for row in rows]
