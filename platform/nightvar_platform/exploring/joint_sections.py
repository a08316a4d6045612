"""The part of `describe` on several series."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd

from nightvar._engine import ranked, together
from nightvar_platform.exploring.charts import BLUE, DATES, RED, axis, diagonal, dots, joined, line, thinned
from nightvar_platform.exploring.description import Description
from nightvar_platform.exploring.document import (
    Chart,
    ColumnFormat,
    Menu,
    Section,
    TextTable,
    present,
    tabulated,
    tests_table,
)
from nightvar_platform.output.formats import Units, fine, fixed, number, p_value, share, whole

_MOST_DOTS = 2500


def dependence_table(table: pd.DataFrame, *, brief: bool = False) -> TextTable:
    columns = [
        ColumnFormat("First", "first"),
        ColumnFormat("Second", "second"),
        ColumnFormat("Dates", "n", whole),
        *(ColumnFormat(key.capitalize(), key, fixed) for key in ("pearson", "kendall", "spearman")),
        *([] if brief else [ColumnFormat("Robust", "robust", fixed)]),
        ColumnFormat("Both fall", "lower", share),
        ColumnFormat("Both rise", "upper", share),
        *(
            []
            if brief
            else [
                ColumnFormat("Fall, rise", "lower_upper", share),
                ColumnFormat("Rise, fall", "upper_lower", share),
            ]
        ),
    ]
    note = (
        "Both fall: the chance that the second has one of its worst 5% of days when the first does. "
        "Independent series give 5%."
    )
    return tabulated("Correlation and tail dependence", table, columns, note)


def joint_blocks(description: Description) -> Iterator[Section | Menu]:
    if not description.paired:
        return
    columns = [
        ColumnFormat("Cause", "cause"),
        ColumnFormat("Effect", "series"),
        ColumnFormat("Wald", "statistic", number),
    ]
    note = "The null is that two lags of the cause foretell nothing. Clustered volatility makes p too small."
    causes = description.table("granger_tests").sort_values("p_value")
    granger = tabulated(
        "Granger causality", causes, [*columns, ColumnFormat("p", "p_value", p_value)], note, True
    )
    lead = "Each pair is read on the dates that the two share."
    yield Section("The series together", [dependence_table(description.table("dependence")), granger], lead)
    pairs = {
        f"{a} and {b}": present(_pair(description, a, b)) for a, b in combinations(description.paired, 2)
    }
    yield Menu("Pair", {name: [Section("", items)] for name, items in pairs.items() if items})
    if description.system:
        dates = len(description.table("mahalanobis"))
        lead = f"{', '.join(description.system)}, on their {dates:,} shared dates."
        yield Section("Cointegration and joint normality", present(_system(description)), lead)


def _pair(description: Description, first: str, second: str) -> Iterator[Chart]:
    table = description.table("exceedance_correlation")
    if (of_pair := table[(table["first"] == first) & (table["second"] == second)]).empty:
        return
    shared = together(description.reading.returns[[first, second]])
    units = Units(description.reading.in_percent)
    values = shared.returns[-_MOST_DOTS:]
    note = f"The latest {len(values):,} shared dates."
    yield Chart(
        "Returns",
        note,
        [dots("", values[:, 0], values[:, 1], BLUE, 3, 0.45)],
        units.axis(first),
        units.axis(second),
    )
    note = "A crowded corner is dependence in that tail."
    ranks = ranked(values).T
    yield Chart(
        "Ranks",
        note,
        [dots("", ranks[0], ranks[1], BLUE, 3, 0.45)],
        axis(first, range=[0, 1]),
        axis(second, range=[0, 1]),
    )
    traces = []
    for corner, label, colour in (("lower", "Both fall", RED), ("upper", "Both rise", BLUE)):
        side = of_pair[(of_pair["corner"] == corner) & (of_pair["n"] >= 10)]
        traces.append(joined(label, side["threshold"], side["correlation"], colour))
    note = "On ten or more days when both pass the threshold. For normal returns it fades towards both ends."
    yield Chart("Exceedance correlation", note, traces, axis("Standard deviations"), axis(), wide=True)


def _system(description: Description) -> Iterator[TextTable | Chart]:
    shared = together(description.reading.returns[description.system])
    vectors = description.table("cointegrating_vectors")
    gaps = shared.levels[1:] @ vectors["ols"].to_numpy()
    note = (
        "The first series less its regression on the others. If they are tied, it keeps coming back to zero."
    )
    traces = [line("", shared.dates, gaps - gaps.mean(), width=1)]
    yield Chart(
        "Gap from the long-run relation", note, traces, DATES, Units(description.reading.in_percent).axis()
    )
    distances = description.table("mahalanobis")
    x, y = (np.sort(distances[key])[thinned(len(distances))] for key in ("expected", "distance"))
    note = "Points above the line are joint moves that a normal distribution does not explain."
    yield Chart(
        "Mahalanobis distances",
        note,
        [diagonal(x), dots("", x, y)],
        axis("Chi-square quantile"),
        axis("Squared distance"),
    )
    note = "An estimate is Johansen's eigenvalue, or the threshold between the two speeds of adjustment."
    yield tests_table("Tests of cointegration", description.table("cointegration_tests"), note)
    columns = [
        ColumnFormat("OLS", "ols", fine),
        ColumnFormat("Dynamic OLS", "dols", fine),
        ColumnFormat("Johansen", "johansen", fine),
    ]
    note = "They mean something only if the tests find cointegration."
    yield tabulated(
        "Weights in the relation", vectors, [ColumnFormat("Series", "series"), *columns], note, True
    )
    yield tests_table(
        "Joint normality, and checks of a vector autoregression",
        description.table("vecar_tests"),
        folded=True,
    )
