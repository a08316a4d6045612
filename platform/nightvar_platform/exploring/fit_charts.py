"""The charts of `fit`."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nightvar._engine import Floats, normal_scores
from nightvar_platform.exploring import charts
from nightvar_platform.exploring.assessment import Assessment
from nightvar_platform.exploring.charts import (
    AMBER,
    BLUE,
    COLOURS,
    DATES,
    GREY,
    RED,
    axis,
    band,
    diagonal,
    dots,
    joined,
    line,
    log_axis,
)
from nightvar_platform.exploring.document import Chart, Trace
from nightvar_platform.output.formats import Units

_UNIT = {"range": [0, 1]}
_CONTOURS = {1.0: (0.1, 0.1, 0.9), 0.2: (0.005, 0.005, 0.02)}
_KOLMOGOROV = 1.358


def history(assessment: Assessment, units: Units) -> Iterator[Chart]:
    if (days := assessment.tables.get("in_sample")) is None:
        return
    dates = days["date"]
    half_width = 2 * days["volatility"]
    traces = [
        line("Return", dates, days["realized"], GREY, 0.7),
        line("Two fitted volatilities", dates, days["mean"] + half_width, BLUE, 1.1),
        line("", dates, days["mean"] - half_width, BLUE, 1.1),
    ]
    note = "The parameters have seen every day, so this is no backtest."
    yield Chart("Returns and fitted volatility", note, traces, DATES, units.axis(), wide=True)
    regimes = [name for name in days if str(name).startswith("filtered_")][1:]
    traces = [
        line(f"Regime {k + 2}", dates, days[name], COLOURS[k % 5], 0.7) for k, name in enumerate(regimes)
    ]
    note = "Given the days up to each date. Regime 1, the calmest, has the rest."
    yield Chart("Probability of the turbulent regimes", note, traces, DATES, axis("", **_UNIT), wide=True)


def residual_charts(assessment: Assessment) -> Iterator[Chart]:
    if (days := assessment.tables.get("in_sample")) is None:
        return
    residuals, pit = days["residual"].to_numpy(), days["pit"].to_numpy()
    note = "Under a sound model no stretch is wilder than another."
    yield Chart(
        "Standardised residuals",
        note,
        [line("", days["date"], residuals, BLUE, 0.7)],
        DATES,
        axis(),
        wide=True,
    )
    if not assessment.days.uses_sample:
        note = "Points below the band on the left are losses that the fitted distribution makes too rare."
        yield charts.normal_qq("QQ plot", note, normal_scores(pit), "Score under the fitted distribution")
        ranks = charts.thinned(pit.size)
        expected = (ranks + 0.5) / pit.size
        half = np.full(2, _KOLMOGOROV / np.sqrt(pit.size))
        traces = [band([0, 1], -half, half), line("", expected, np.sort(pit)[ranks] - expected)]
        note = "Drawn as the distance from the diagonal, with Kolmogorov's 95% band."
        yield Chart(
            "PP plot", note, traces, axis("Empirical probability", **_UNIT), axis("Fitted less empirical")
        )

        def cdf(z: Floats) -> Floats:
            distribution = assessment.days.distribution
            at = z if assessment.days.fits else distribution.mean[0] + distribution.volatility[0] * z
            with np.errstate(all="ignore"):
                return distribution.residual_distribution.cdf(at, np.zeros(z.size, np.int64))

        label = "Next day's distribution" if assessment.days.model.regimes else "Fitted distribution"
        yield charts.histogram(
            "Histogram", "The central 99.8%.", residuals, label, cdf, axis("Standardised residual")
        )
    note = "Points outside the band are tails that a normal distribution would miss."
    yield charts.normal_qq(
        "Residuals against the normal distribution", note, residuals, "Standardised residual"
    )


def volatility_charts(assessment: Assessment, units: Units) -> Iterator[Chart]:
    if (table := assessment.tables.get("term_structure")) is None or not assessment.days.fits:
        return
    days = table["horizon"]
    curves = {
        "volatility": ("From today", BLUE),
        "calm": ("From calm", GREY),
        "turbulent": ("From turmoil", RED),
    }
    traces = [
        joined(label, days, table[key] / np.sqrt(days), colour)
        for key, (label, colour) in curves.items()
        if key in table
    ]
    note = "The mean daily volatility up to each horizon. The square-root rule would be flat."
    note += " Calm and turmoil are the sample's extremes." if "calm" in table else ""
    y = units.axis(rangemode="tozero")
    yield Chart("Term structure", note, traces, axis("Days ahead"), y, wide="persistence" not in table)
    if "persistence" in table:
        traces = [
            joined("On that day", days, table["persistence"]),
            joined("Mean up to it", days, table["mean_persistence"], AMBER),
        ]
        note = "The share of today's squared shock that is in the expected variance."
        yield Chart(
            "Persistence of a shock",
            note,
            traces,
            axis("Days ahead"),
            axis(tickformat=".1~%", rangemode="tozero"),
        )


def period_name(assessment: Assessment) -> str:
    return "blocks" if assessment.fit.tail and assessment.days.model.capabilities.block_days else "days"


def tail_charts(assessment: Assessment, units: Units) -> Iterator[Chart]:
    if (points := assessment.tables.get("tail_quantiles")) is None:
        return
    loss = "Loss, in volatilities" if assessment.days.fits else "Loss"
    largest = points[points["order"] == 1]
    levels = assessment.tables.get("return_levels")

    def by_order(x: str, y: str) -> list[Trace]:
        orders = list(enumerate(rows for _, rows in points.groupby("order")))
        return [
            dots(f"Order {k + 1}" * (len(orders) > 1), rows[x], rows[y], COLOURS[k % 5]) for k, rows in orders
        ]

    if levels is not None:
        traces = [band(levels["period"], levels["loss_lower"], levels["loss_upper"])]
        traces += [
            line("Fitted", levels["period"], levels["loss"]),
            dots("Observed", largest["period"], largest["loss"], RED),
        ]
        note = "The loss that is passed once in so long on average, with its 95% band."
        yield Chart(
            "Return levels",
            note,
            traces,
            log_axis(f"Once in so many {period_name(assessment)}", dtick=1),
            units.axis(loss),
        )
    note = "Points above the line are losses beyond the fit."
    traces = [diagonal(points["expected"]), *by_order("expected", "loss")]
    yield Chart("QQ plot of the tail", note, traces, units.axis("Fitted"), units.axis(loss))
    note = "A sound fit follows the diagonal."
    traces = [diagonal([0, 1]), *by_order("empirical", "probability")]
    yield Chart(
        "PP plot of the tail", note, traces, axis("Empirical probability"), axis("Fitted probability")
    )
    ordered = largest.sort_values("loss")
    x, probability = ordered["loss"].to_numpy(), ordered["probability"].to_numpy()
    if (path := assessment.tables.get("path")) is None:
        yield charts.histogram(
            "Density of the extremes",
            "A kernel density falls short at a threshold.",
            x,
            "Fitted distribution",
            lambda at: np.interp(at, x, probability),
            units.axis(loss),
        )
    if period_name(assessment) == "blocks":
        gumbel = [
            -np.log(-np.log(largest[key].clip(1e-15, 1 - 1e-15))) for key in ("empirical", "probability")
        ]
        note = "Each maximum under its own block's parameters."
        traces = [diagonal(gumbel[0]), dots("", *gumbel)]
        yield Chart("Residuals on the Gumbel scale", note, traces, axis("Gumbel quantile"), axis("Residual"))
        yield Chart(
            "Largest losses of each block", "", by_order("block", "loss"), axis("Block"), units.axis(loss)
        )
    if path is None:
        return
    for key, title in {
        "var": f"{100 * path['level'].iloc[0]:g}% VaR",
        "location": "Location",
        "scale": "Scale",
    }.items():
        traces = [
            band(path["block"], path[f"{key}_lower"], path[f"{key}_upper"]),
            line("", path["block"], path[key]),
        ]
        yield Chart(
            f"{title} by block", "In sample, with a 95% bootstrap band.", traces, axis("Block"), units.axis()
        )


def contours(assessment: Assessment) -> Iterator[Chart]:
    if (table := assessment.tables.get("copula_contours")) is None:
        return
    for (first, second), pair in table.groupby(["first", "second"], sort=False):
        for corner, title in ((1.0, "all days"), (0.2, "joint losses")):
            lattice = pair[pair["corner"] == corner]
            start, size, end = _CONTOURS[corner]
            levels = {"start": start, "size": size, "end": end + size / 2, "coloring": "none"}
            traces = [
                _contour(lattice, "fitted", BLUE, levels | {"showlabels": True}),
                _contour(lattice, "empirical", RED, levels),
            ]
            note = (
                "Lines of equal chance that both lie below these ranks. Under a sound copula they coincide."
            )
            extent = {"range": [0, corner]}
            yield Chart(
                f"{first} and {second}, {title}",
                note,
                traces,
                axis(str(first), **extent),
                axis(str(second), **extent),
            )


def _contour(table: pd.DataFrame, key: str, colour: str, levels: dict[str, object]) -> Trace:
    trace = line(key.capitalize(), table["u"], table["v"], colour, 1.4, "solid" if key == "fitted" else "dot")
    del trace["mode"]
    return trace | {"type": "contour", "z": table[key].to_numpy(), "contours": levels, "showscale": False}
