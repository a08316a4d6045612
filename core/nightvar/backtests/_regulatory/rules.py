"""The Basel traffic light, its multipliers, the FRTB desk limits and the P&L attribution test."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Bools, Floats, Ints
from nightvar._numerics.stats.ranks import mid_ranks
from nightvar.backtests._base.cells import Cells, NotComputable, Verdict
from nightvar.backtests._base.periods import DAY
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._regulatory.zones import YEAR, ZONES, zones

#: Capital is for ten days, by the square root of time.
TEN_DAYS = math.sqrt(10)

_BASEL_MULTIPLIERS = np.array([3.0] * 5 + [3.4, 3.5, 3.65, 3.75, 3.85, 4.0])
_FRTB_MULTIPLIERS = np.array([1.5] * 5 + [1.7, 1.76, 1.83, 1.88, 1.92, 2.0])
_DESK_LIMITS = {0.01: 12, 0.025: 30}
_CAPITAL_TAIL = 0.01
_CAPITAL_DAYS = 60


def not_daily(forecasts: ForecastSeries) -> str | None:
    """Why the rules for one-day forecasts do not apply, if they do not."""
    if forecasts.period != DAY:
        return f"only for daily data, and this has a row for each {forecasts.period}"
    return "only at a horizon of 1 day" if forecasts.horizon > 1 else None


def is_exception(forecasts: ForecastSeries, pnl: Floats) -> Bools:
    """A loss strictly above VaR, or a day without one of the two."""
    return (forecasts.loss_of(pnl) > forecasts.var) | ~(np.isfinite(pnl) & np.isfinite(forecasts.var))


def _trailing_sum(values: NDArray[Any], days: int) -> NDArray[Any]:
    total = values.cumsum()
    total[days:] = total[days:] - total[:-days]
    return total


def _exception_counts(forecasts: ForecastSeries) -> Ints:
    """Over the 250 days up to each day. With two kinds of P&L the larger count decides."""
    counts = _trailing_sum(is_exception(forecasts, forecasts.realized), YEAR)
    if forecasts.actual is not None:
        counts = np.maximum(counts, _trailing_sum(is_exception(forecasts, forecasts.actual), YEAR))
    return counts


def _charges(forecasts: ForecastSeries, exceptions: Ints) -> dict[str, Floats]:
    """The multipliers and the capital of each day: NaN but for 250 one-day forecasts at 99%."""
    basel, frtb, capital = np.full((3, exceptions.size), np.nan)
    if forecasts.tail == _CAPITAL_TAIL and not not_daily(forecasts):
        step = np.minimum(exceptions[YEAR - 1 :], _BASEL_MULTIPLIERS.size - 1)
        basel[YEAR - 1 :], frtb[YEAR - 1 :] = _BASEL_MULTIPLIERS[step], _FRTB_MULTIPLIERS[step]
        capital = _capital(forecasts.var, basel)
    return {"basel_multiplier": basel, "frtb_multiplier": frtb, "capital": capital}


def traffic_light(forecasts: ForecastSeries) -> dict[str, NDArray[Any]]:
    """The supervisor's view at the close of each day, column by column."""
    days, exceptions = np.minimum(np.arange(1, len(forecasts.dates) + 1), YEAR), _exception_counts(forecasts)
    probability, zone = zones(forecasts.tail, len(forecasts.phases), days, exceptions)
    light: dict[str, NDArray[Any]] = {"days": days, "exceptions": exceptions, "probability": probability}
    return light | {"zone": zone} | _charges(forecasts, exceptions)


def _capital(var: Floats, multiplier: Floats) -> Floats:
    known = np.isfinite(var)
    count = _trailing_sum(known, _CAPITAL_DAYS)
    mean = _trailing_sum(np.where(known, var, 0.0), _CAPITAL_DAYS) / np.where(count > 0, count, np.nan)
    return np.asarray(TEN_DAYS * np.maximum(np.where(known, var, 0.0), multiplier * mean))


def supervise(forecasts: ForecastSeries, verdict: Verdict) -> Floats | None:
    """Add the regulatory cells as they stand on the last day. Returns the daily capital, if there is any."""
    counts = _exception_counts(forecasts)
    days, exceptions = min(counts.size, YEAR), int(counts[-1])
    (probability,), (zone,) = zones(forecasts.tail, len(forecasts.phases), np.array([days]), counts[-1:])
    verdict.cells.update(
        zone=ZONES[zone], zone_days=days, zone_exceptions=exceptions, zone_probability=probability
    )
    if forecasts.actual is not None:
        for kind, pnl in (("actual", forecasts.actual), ("hypothetical", forecasts.realized)):
            verdict.cells[f"{kind}_exceptions"] = int(is_exception(forecasts, pnl)[-YEAR:].sum())
    if reason := not_daily(forecasts):
        # The zone is a test of the count, which holds for any periods. The rest is set for days.
        verdict.explain("zone", f"over the latest {days} forecasts, and not the supervisor's one-day zone")
        verdict.explain("multipliers, capital, desk, pla", reason)
        return None

    capital = None
    if forecasts.tail != _CAPITAL_TAIL:
        verdict.explain("multipliers, capital", "only at level 0.99")
    elif days < YEAR:
        verdict.explain("multipliers, capital", f"fewer than {YEAR} days")
    else:
        charges = _charges(forecasts, counts)
        verdict.cells.update({name: daily[-1] for name, daily in charges.items() if not np.isnan(daily[-1])})
        capital = charges["capital"]
        if np.isnan(capital[-1]):
            verdict.explain("capital", f"no VaR in the last {_CAPITAL_DAYS} days")

    limit = verdict.cells["desk_limit"] = _DESK_LIMITS.get(forecasts.tail)
    if limit is None:
        verdict.explain("desk", "only at levels 0.99 and 0.975")
    elif days < YEAR and exceptions <= limit:
        verdict.explain("desk", f"fewer than {YEAR} days")
    else:
        verdict.cells["desk_passed"] = exceptions <= limit

    if forecasts.risk_theoretical is not None:
        with verdict.attempt("pla"):
            verdict.cells.update(attribution(forecasts.realized, forecasts.risk_theoretical))
    return capital


def attribution(hypothetical: Floats, risk_theoretical: Floats) -> Cells:
    """The P&L attribution test on the latest 250 days that have both kinds of P&L."""
    both = np.isfinite(hypothetical) & np.isfinite(risk_theoretical)
    pair = hypothetical[both][-YEAR:], risk_theoretical[both][-YEAR:]
    if pair[0].size < YEAR:
        raise NotComputable(f"fewer than {YEAR} days with hypothetical and risk-theoretical P&L")
    if any(np.ptp(pnl) == 0 for pnl in pair):
        raise NotComputable("a P&L is constant")
    ranks = [mid_ranks(np.sort(pnl), pnl) for pnl in pair]
    spearman = float(np.corrcoef(ranks[0], ranks[1])[0, 1])
    below = [np.searchsorted(np.sort(pnl), np.concatenate(pair), side="right") for pnl in pair]
    # One division of whole counts, so that 30 / 250 equals the threshold 0.12 and does not exceed it.
    distance = int(np.abs(below[0] - below[1]).max()) / YEAR
    if spearman < 0.7 or distance > 0.12:
        zone = "red"
    else:
        zone = "green" if spearman > 0.8 and distance < 0.09 else "amber"
    return {"pla_spearman": spearman, "pla_ks": distance, "pla_zone": zone}
