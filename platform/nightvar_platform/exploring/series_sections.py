"""The part of `describe` on one series."""

import math
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import special

from nightvar.diagnostics import rolling_volatility
from nightvar_platform.exploring import charts
from nightvar_platform.exploring.charts import (
    AMBER,
    BLUE,
    COLOURS,
    DATES,
    GREY,
    PURPLE,
    RED,
    axis,
    band,
    bars,
    dots,
    joined,
    line,
    log_axis,
)
from nightvar_platform.exploring.description import Description
from nightvar_platform.exploring.document import (
    Chart,
    ColumnFormat,
    Section,
    TableRow,
    TextTable,
    Trace,
    present,
    tabulated,
    tests_table,
)
from nightvar_platform.output.formats import Marked, Units, day, fine, fixed, formatted, share, whole

_SIDES = {"long": ("Losses", RED), "short": ("Gains", BLUE)}
_ROLLING, _DECAY = 63, 0.94
_SPAN = 5


def overview(description: Description, *, brief: bool = False) -> TextTable:
    units = Units(description.reading.in_percent)
    columns = [
        ColumnFormat("Series", "series"),
        ColumnFormat("Returns", "n", whole),
        ColumnFormat("Mean", "mean", units),
        *([] if brief else [ColumnFormat("S.d.", "sd", units)]),
        ColumnFormat("Annual vol.", "annual_volatility", units),
        ColumnFormat("Skew", "skewness", fixed),
        ColumnFormat("Ex. kurt.", "excess_kurtosis", fixed),
        ColumnFormat("Worst", "min", units),
        ColumnFormat("Best", "max", units),
        *([] if brief else [ColumnFormat("Zeros", "zeros", share)]),
        *([] if brief else [ColumnFormat("From", "first", day), ColumnFormat("To", "last", day)]),
    ]
    return tabulated("", description.summary, columns)


def facts(description: Description, name: str) -> TextTable:
    rows = [
        [
            row["fact"],
            formatted(row["holds"], lambda holds: "yes" if holds else Marked("no")),
            row["evidence"],
        ]
        for row in description.of(name, "stylised_facts").to_dict("records")
    ]
    return TextTable("Traits that most returns share", ["Trait", "Here", "Evidence"], rows, (0, 1, 2))


def series_sections(description: Description, name: str) -> list[Section]:
    values = description.reading.returns[name].dropna()
    units = Units(description.reading.in_percent)
    (row,) = description.summary[description.summary["series"] == name].to_dict("records")
    figures = [
        ("Annual volatility", units(row["annual_volatility"])),
        (
            "Annual return" if units.percent else "Annual mean",
            units(row.get("annual_return", row["annual_mean"])),
        ),
        (f"Worst, {day(values.idxmin())}", units(row["min"])),
        (f"Best, {day(values.idxmax())}", units(row["max"])),
        ("Excess kurtosis", formatted(row["excess_kurtosis"], fixed)),
    ]
    lead = f"{row['n']:,} returns from {day(row['first'])} to {day(row['last'])}."

    def table_of(table: str) -> pd.DataFrame:
        return description.of(name, table)

    memory: list[TextTable | Chart] = [
        *charts.correlograms(table_of("correlogram"), "returns"),
        _weekdays(table_of("by_weekday"), units),
        tests_table("Tests of autocorrelation and clustering", table_of("serial_tests"), folded=True),
        tests_table(
            "Tests of unit roots",
            table_of("unit_root_tests"),
            "Levels are the summed returns. For a price, that is its logarithm.",
            folded=True,
        ),
        tests_table(
            "Tests of long memory",
            table_of("long_memory_tests"),
            "The estimate is the order of integration d.",
            folded=True,
        ),
    ]
    stability = [
        _parts("In five equal parts", table_of("by_fifth"), units),
        _parts("By year", table_of("by_year"), units, folded=True),
        _parts("By weekday", table_of("by_weekday"), units, folded=True),
    ]
    sections = [
        Section(name, [*_history(values, row, units), facts(description, name)], lead, figures),
        Section("Distribution", present(_distribution(values, row, table_of, units))),
        Section("Tails", present(_tails(table_of, units)), "Bands are at 95%, and are those of the losses."),
        Section("Dependence on the past", present(memory)),
        Section("Stability", present(stability)),
    ]
    return [section for section in sections if section.items]


def _history(values: "pd.Series[float]", row: TableRow, units: Units) -> Iterator[Chart]:
    dates = values.index
    root = math.sqrt(row["periods_a_year"])
    yield Chart("Returns", "", [line("", dates, values, BLUE, 0.7)], DATES, units.axis(), wide=True)
    note = "The change in the log price." if units.percent else "The running total."
    yield Chart("Summed returns", note, [line("", dates, values.cumsum(), width=1.2)], DATES, units.axis())
    moving = rolling_volatility(values, window=_ROLLING, decay=_DECAY)
    traces = [
        line(f"EWMA {_DECAY}", dates, root * moving["ewma"], GREY, 1),
        line(f"Last {_ROLLING} returns", dates, root * moving["sd"], width=1.2),
    ]
    yield Chart("Annual volatility", "Two moving estimates.", traces, DATES, units.axis(rangemode="tozero"))


def _distribution(
    values: "pd.Series[float]", row: TableRow, table_of: Callable[[str], pd.DataFrame], units: Units
) -> Iterator[TextTable | Chart]:
    x, mean, sd = np.asarray(values, np.float64), row["mean"], row["sd"]
    note = "The central 99.8% of the returns."
    yield charts.histogram(
        "Histogram", note, x, "Normal", lambda at: special.ndtr((at - mean) / sd), units.axis("Return")
    )
    note = "Points outside the band are moves that a normal distribution does not explain."
    yield charts.normal_qq("Against the normal distribution", note, (x - mean) / sd, "Standard deviations")
    columns = [
        *(ColumnFormat(heading, key, units) for heading, key in (("Mean", "mean"), ("Median", "median"))),
        *(
            ColumnFormat(heading, key, units)
            for heading, key in (("S location", "s_location"), ("MM location", "mm_location"))
        ),
        *(
            ColumnFormat(heading, key, units)
            for heading, key in (("S.d.", "sd"), ("MAD", "mad"), ("S scale", "s_scale"))
        ),
        ColumnFormat("Outliers", "outliers", whole),
    ]
    note = (
        "The MAD is scaled to match a normal standard deviation. Outliers lie over five MADs from the median."
    )
    yield tabulated(
        "Classical and robust estimates", table_of("robust_summary").assign(mean=mean, sd=sd), columns, note
    )
    columns = [
        ColumnFormat("L-scale", "l2", units),
        ColumnFormat("L-skewness", "l_skewness", fine),
        ColumnFormat("L-kurtosis", "l_kurtosis", fine),
    ]
    note = "A normal distribution has an L-skewness of 0 and an L-kurtosis of 0.123."
    yield tabulated("L-moments", table_of("l_moments"), columns, note, True)
    yield tests_table("Tests of normality", table_of("normality_tests"), folded=True)


def _by_side(table: pd.DataFrame, x: str, draw: Callable[..., Trace] = line) -> list[Trace]:
    losses = table[table["side"] == "long"]
    curves = (
        draw(_SIDES[str(side)][0], rows[x], rows["xi"], _SIDES[str(side)][1])
        for side, rows in table.groupby("side")
    )
    return [band(losses[x], losses["lower"].astype(float), losses["upper"].astype(float)), *curves]


def _tails(table_of: Callable[[str], pd.DataFrame], units: Units) -> Iterator[Chart]:
    excess = table_of("mean_excess").query("side == 'long'")
    hill = table_of("hill")
    xi = axis("Shape xi")
    x = excess["threshold"]
    kinds = {"mean": ("Mean", RED), "median": ("Median", AMBER), "trimmed_mean": ("Trimmed", PURPLE)}
    traces = [line(label, x, excess[key], colour) for key, (label, colour) in kinds.items()]
    traces.insert(0, band(x, excess["lower"].astype(float), excess["upper"].astype(float)))
    note = "A Pareto tail begins where the lines turn straight. A rise means a heavy tail."
    yield Chart("Excess loss over a threshold", note, traces, units.axis("Threshold"), units.axis("Excess"))
    traces = [
        dots(_SIDES[str(side)][0], rows["loss"], rows["survival"], _SIDES[str(side)][1])
        for side, rows in hill.groupby("side")
    ]
    note = "A power law is a straight line. The flatter it is, the heavier the tail."
    sizes = {"tickformat": "~g" if hill["loss"].max() < 1000 else "~s"} | units.axis(
        "Size of the move", type="log", dtick="D2"
    )
    chance = log_axis("Share of days as large", tickformat=".3~%", dtick=1)
    yield Chart(
        "The tails on logarithmic axes",
        note,
        traces,
        sizes,
        chance,
    )
    note = "Read it where it is level. Moments beyond 1/xi are infinite."
    yield Chart("Hill's estimate", note, _by_side(hill[hill["k"] >= 10], "k"), axis("Largest moves used"), xi)
    traces = _by_side(table_of("shape_by_threshold"), "excesses", joined)
    note = "A sound threshold is one where xi is stable."
    yield Chart(
        "Shape against threshold", note, traces, log_axis("Moves beyond the threshold", dtick="D2"), xi
    )
    blocks = table_of("shape_by_block")
    note = "A sound block is one beyond which xi is stable."
    lengths = log_axis("Returns in a block", tickvals=sorted(set(blocks["block"].tolist())))
    yield Chart("Shape against block size", note, _by_side(blocks, "block", joined), lengths, xi)
    index = table_of("extremal_index").query("side == 'long'")
    theta = axis("Extremal index", range=[0, 1.05])
    at_span = index[index["span"] == _SPAN]
    at_share = index[index["tail"] == 0.05]
    estimators = list(zip(("intervals", "runs", "log", "ratio"), COLOURS, strict=False))
    traces = [joined(how.capitalize(), at_span["tail"], at_span[how], colour) for how, colour in estimators]
    note = (
        f"1 means that large losses come alone, and 0.5 that they come in pairs. Blocks and runs of {_SPAN}."
    )
    yield Chart("Clustering against threshold", note, traces, axis("Share of days", tickformat=".0%"), theta)
    traces = [joined(how.capitalize(), at_share["span"], at_share[how], colour) for how, colour in estimators]
    yield Chart(
        "Clustering against block size", "Of the worst 5% of days.", traces, axis("Block or run"), theta
    )
    losses = hill[hill["side"] == "long"]["loss"]
    counts, edges = np.histogram(losses.to_numpy(float), 20)
    traces = [bars("", (edges[1:] + edges[:-1]) / 2, counts, RED)] if len(losses) else []
    note = "Beyond a sound threshold the counts only fall."
    yield Chart("The worst tenth of days", note, traces, units.axis("Loss"), axis("Days"))


def _weekdays(table: pd.DataFrame, units: Units) -> Chart:
    days = [weekday[:3] for weekday in table["part"]]
    traces = [bars("Standard deviation", days, table["sd"]), bars("MAD", days, table["mad"], GREY)]
    return Chart(
        "Volatility by weekday", "Monday's return usually spans the weekend.", traces, axis(), units.axis()
    )


def _parts(title: str, table: pd.DataFrame, units: Units, folded: bool = False) -> TextTable:
    columns = [
        *(
            [ColumnFormat("", "part")]
            if folded
            else [ColumnFormat("From", "first", day), ColumnFormat("To", "last", day)]
        ),
        ColumnFormat("Returns", "n", whole),
        *(ColumnFormat(heading, key, units) for heading, key in (("Mean", "mean"), ("MAD", "mad"))),
        ColumnFormat("Annual vol.", "annual_volatility", units),
        ColumnFormat("Ratio", "variability", fixed),
        ColumnFormat("Skew", "skewness", fixed),
        ColumnFormat("Ex. kurt.", "excess_kurtosis", fixed),
        ColumnFormat("Worst", "min", units),
        ColumnFormat("ACF", "acf", fine),
        ColumnFormat("ACF, squares", "acf_squares", fine),
    ]
    note = "The ratio is the whole sample's volatility over the part's. Autocorrelations are at lag 1."
    known = [column for column in columns if table[column.key].notna().any()]
    return tabulated(title, table, known, note * (not folded), folded)
