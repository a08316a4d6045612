"""Traces for Plotly, and the charts that several pages share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from nightvar._engine import Floats, Ints, obstacle
from nightvar_platform.exploring.document import Chart, Trace

BLUE, RED, GREY, INK, AMBER, PURPLE = "#1f5fa8", "#b3261e", "#aab3bd", "#1c2530", "#c98a00", "#6b4fa0"
COLOURS = (BLUE, AMBER, PURPLE, "#1b6e3c", RED)
DATES = {"type": "date", "hoverformat": "%Y-%m-%d"}

_SHADE = "rgba(31,95,168,0.13)"
_MOST_POINTS, _BINS = 400, 60


def axis(title: str = "", **more: Any) -> dict[str, Any]:
    return {"title": title} | more


def log_axis(title: str, **more: Any) -> dict[str, Any]:
    return {"title": title, "type": "log", "tickformat": ",.4~r"} | more


def _trace(name: str, x: ArrayLike, y: ArrayLike, **more: Any) -> Trace:
    return {"name": name, "showlegend": bool(name), "x": np.asarray(x), "y": np.asarray(y)} | more


def line(
    name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, width: float = 1.6, dash: str = "solid"
) -> Trace:
    return _trace(name, x, y, mode="lines", line={"color": colour, "width": width, "dash": dash})


def dots(
    name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE, size: float = 4, opacity: float = 0.8
) -> Trace:
    return _trace(name, x, y, mode="markers", marker={"color": colour, "size": size, "opacity": opacity})


def joined(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE) -> Trace:
    return line(name, x, y, colour) | {"mode": "lines+markers", "marker": {"size": 5}}


def bars(name: str, x: ArrayLike, y: ArrayLike, colour: str = BLUE) -> Trace:
    return _trace(name, x, y, type="bar", marker={"color": colour})


def band(x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Trace:
    x, lower, upper = map(np.asarray, (x, lower, upper))
    known = np.isfinite(lower + upper)
    around = np.append(x[known], x[known][::-1]), np.append(lower[known], upper[known][::-1])
    return line("", *around, width=0) | {"fill": "toself", "fillcolor": _SHADE, "hoverinfo": "skip"}


def diagonal(values: ArrayLike) -> Trace:
    known = np.asarray(values)[np.isfinite(values)]
    ends = [known.min(), known.max()] if known.size else []
    return line("", ends, ends, INK, 1, "dash")


def thinned(size: int) -> Ints:
    """Ranks to draw: all at both ends, and fewer between."""
    if size <= _MOST_POINTS:
        return np.arange(size)
    half = np.geomspace(1, size / 2, _MOST_POINTS // 2).astype(np.int64) - 1
    even = np.linspace(0, size - 1, _MOST_POINTS // 4).astype(np.int64)
    return np.unique(np.concatenate([half, size - 1 - half, even]))


def normal_qq(title: str, note: str, scores: Floats, label: str) -> Chart:
    ranks = thinned(scores.size)
    expected = special.ndtri((ranks + 0.5) / scores.size)
    lower, upper = (
        special.ndtri(special.betaincinv(ranks + 1, scores.size - ranks, p)) for p in (0.025, 0.975)
    )
    traces = [band(expected, lower, upper), diagonal(expected), dots("", expected, np.sort(scores)[ranks])]
    return Chart(title, note, traces, axis("Normal quantile"), axis(label))


def histogram(
    title: str,
    note: str,
    values: Floats,
    distribution: str,
    cdf: Callable[[Floats], Floats],
    x: dict[str, Any],
) -> Chart:
    from scipy.stats import gaussian_kde

    ends = np.quantile(values, [0.001, 0.999])
    if obstacle(values) or ends[0] == ends[1]:
        return Chart(title, note, [], x, {})
    edges = np.linspace(ends[0], ends[1], min(_BINS, values.size // 4) + 1)
    middles, width = (edges[1:] + edges[:-1]) / 2, edges[1] - edges[0]
    traces = [
        bars("", middles, np.histogram(values, edges)[0] / values.size, "#c9d3de"),
        line("Kernel density", middles, gaussian_kde(values / width)(middles / width)),
        line(distribution, middles, np.diff(cdf(edges)), RED, dash="dash"),
    ]
    return Chart(title, note, traces, x, axis("Share", tickformat=".1~%"))


def correlograms(table: pd.DataFrame, what: str) -> list[Chart]:
    captions = {
        "returns": (what, "Bars outside the band show that the past foretells the mean."),
        "squares": (f"squared {what}", "Bars outside the band show that volatility clusters."),
        "absolute": (f"absolute {what}", "A slow decay shows long memory in volatility."),
    }
    return [
        Chart(
            f"Autocorrelation of {captions[str(of)][0]}",
            captions[str(of)][1],
            [
                band(rows["lag"], -rows["band"], rows["band"]),
                bars("ACF", rows["lag"], rows["acf"]),
                dots("Partial", rows["lag"], rows["pacf"], AMBER, 5, 1),
            ],
            axis("Lag"),
            axis(),
        )
        for of, rows in table.groupby("of", sort=False)
    ]
