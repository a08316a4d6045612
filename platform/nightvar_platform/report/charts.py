"""The data behind one series' charts. charts.js draws them."""

import re
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nightvar._engine import YEAR, Forecasts, ForecastSeries, traffic_light, zone_limits
from nightvar_platform.output.chart_data import PackedArrays
from nightvar_platform.output.formats import amount, case_name, percent
from nightvar_platform.report.columns import SERIES_COLUMNS
from nightvar_platform.report.glossary import TESTS, facts, p_value, reasons, recommendation_mark

ChartData = dict[str, Any]

# A float32 keeps 11 of its 23 bits, which is right to 1 in 4,000. Hits are found before the rounding.
_DROPPED_BITS = 12
_PIT_BINS = 20
_PATH_POINTS = 400
_MOST_PARAMETERS = 12
_MOST_MEMBER_LINES = 5
_MOST_MEMBERS = 50
_NO_PARAMETER = re.compile(r"(loglik|filtered_\d+)(\[.*)?")


def chart_of(
    verdicts: Sequence[Mapping[Any, Any]],
    forecast_series: Sequence[ForecastSeries],
    models: Sequence[Forecasts],
) -> ChartData:
    """`verdicts` are those of one series. The models that have `forecast_series` can be drawn."""
    arrays = PackedArrays(_DROPPED_BITS)
    drawn = {(tested.model, tested.level, tested.horizon, tested.side): tested for tested in forecast_series}
    fitted = {(forecasts.model, forecasts.horizon): forecasts for forecasts in models}
    cases = []
    for row in verdicts:
        case = {
            "model": row["model"],
            "name": case_name(row["level"], row["horizon"], row["side"], row["period"]),
            "zone": None if pd.isna(row["zone"]) else row["zone"],
            "mark": recommendation_mark(row),
            "cells": [column.cell(row[column.name]) for column in SERIES_COLUMNS],
        }
        if tested := drawn.get((row["model"], row["level"], row["horizon"], row["side"])):
            case |= {"facts": facts(row), "tests": [p_value(row[test.column]) for test in TESTS]}
            case |= {"reasons": reasons(row)} | _lines(tested, arrays)
            if forecasts := fitted.get((tested.model, tested.horizon)):
                case |= _members(forecasts, tested, arrays)
        cases.append(case)
    return {
        "name": verdicts[0]["series"],
        "cases": cases,
        # Each model's parameters at its shortest horizon. Only those of caviar differ at another.
        "fits": [
            _fit(next(horizons), arrays) for _, horizons in groupby(models, lambda forecasts: forecasts.model)
        ],
        "arrays": arrays.packed(),
    }


def _lines(forecasts: ForecastSeries, arrays: PackedArrays) -> ChartData:
    light = traffic_light(forecasts)
    pit = forecasts.pit[np.isfinite(forecasts.pit)]
    lines = {
        "level": percent(forecasts.level),
        "sign": -1 if forecasts.side == "long" else 1,
        "days": arrays.days(forecasts.dates),
        **{name: arrays.real(getattr(forecasts, name)) for name in ("realized", "var", "es")},
        "hits": arrays.whole(np.flatnonzero(forecasts.loss > forecasts.var)),
        "exceptions": arrays.whole(light["exceptions"]),
        "zones": arrays.whole(light["zone"]),
        "limits": zone_limits(forecasts.tail, len(forecasts.phases), min(forecasts.dates.size, YEAR)),
        "pit": np.histogram(pit, _PIT_BINS, (0, 1))[0].tolist() if pit.size else None,
    }
    if forecasts.actual is not None:
        lines["actual"] = arrays.real(forecasts.actual)
        lines["actualHits"] = arrays.whole(
            np.flatnonzero(forecasts.loss_of(forecasts.actual) > forecasts.var)
        )
    return lines


def _origins(forecasts: Forecasts) -> tuple[NDArray[Any], NDArray[Any]]:
    """The days on which the forecasts were made, and the positions of a few hundred, the last included."""
    days = forecasts.history.dates[forecasts.window - 1 :]
    return days, np.unique(np.linspace(0, days.size - 1, _PATH_POINTS).round().astype(np.int64))


def _fit(forecasts: Forecasts, arrays: PackedArrays) -> ChartData:
    results = forecasts.results
    days, sampled = _origins(forecasts)
    parameters = [
        (name, values)
        for name, values in results.parameters.items()
        if not _NO_PARAMETER.fullmatch(name) and np.isfinite(values).any()
    ]
    regimes = [values for name, values in results.daily.items() if re.fullmatch(r"regime_\d+", name)]
    return {
        "model": forecasts.model,
        "days": arrays.days(days[sampled]),
        "parameters": [
            [name, arrays.real(values[sampled])] for name, values in parameters[:_MOST_PARAMETERS]
        ],
        "moreParameters": max(len(parameters) - _MOST_PARAMETERS, 0),
        "regimeDays": arrays.days(days) if regimes else None,
        "regimes": [arrays.real(np.atleast_2d(probabilities)[0].round(3)) for probabilities in regimes],
    }


def _members(forecasts: Forecasts, tested: ForecastSeries, arrays: PackedArrays) -> ChartData:
    """A portfolio's VaR and ES by member, the largest part of the latest VaR first."""
    members, results = forecasts.history.members, forecasts.results
    if not members:
        return {}
    if "var_contribution" not in results.daily:
        return {"members": []}
    case = [pair == (tested.level, tested.side) for pair in forecasts.cases].index(True)
    var, es = (
        np.where(np.isnan(results.var[case]), np.nan, results.daily[f"{name}_contribution"][case])
        for name in ("var", "es")
    )
    order = np.argsort(-np.abs(var[:, -1]), kind="stable")
    _, sampled = _origins(forecasts)
    shares = [
        "-" if np.isnan(share) else f"{share:.0%}" for share in var[:, -1] / (results.var[case, -1] or np.nan)
    ]
    rows = [
        [members.names[j], *map(amount, (members.weights[-1, j], var[j, -1], es[j, -1])), shares[j]]
        for j in order[:_MOST_MEMBERS]
    ]
    return {
        "members": rows,
        "moreMembers": len(order) - len(rows),
        "parts": [[members.names[j], arrays.real(var[j, sampled])] for j in order[:_MOST_MEMBER_LINES]],
    }
