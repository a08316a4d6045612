"""What the summary of a validation says beside the verdicts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from nightvar._base.phrases import counted
from nightvar.backtests._base.periods import DAY
from nightvar.backtests._base.series import ForecastSeries
from nightvar.backtests._regulatory.zones import YEAR

# More weekdays in a row than any market's holidays take.
_LONGEST_CLOSURE = 7
_FEW = 20


def remarks(forecast_series: list[ForecastSeries], verdicts: pd.DataFrame) -> list[str]:
    doubts = [*_warnings(forecast_series), *_period_lines(forecast_series)]
    return list(dict.fromkeys([*doubts, *_desk_lines(verdicts), *_attribution_lines(verdicts)]))


def _warnings(forecast_series: list[ForecastSeries]) -> Iterator[str]:
    """What usually means that the file, not the model, is wrong."""
    # Each desk has its own periods at a longer horizon.
    daily = [forecasts.dates for forecasts in forecast_series if forecasts.horizon == 1]
    calendar = np.unique(np.concatenate(daily or [np.empty(0)]))
    longest, models = (
        max(forecasts.dates.size for forecasts in forecast_series),
        {forecasts.model for forecasts in forecast_series},
    )
    for forecasts in forecast_series:
        scored = forecasts.scored
        if missing := np.count_nonzero(~scored):
            yield f"'{forecasts.series}' lacks VaR or P&L on {missing} of its days. They count as exceptions."
        if forecasts.horizon == 1:
            first, last = np.searchsorted(calendar, forecasts.dates[[0, -1]])
            if absent := last - first + 1 - forecasts.dates.size:
                yield (
                    f"'{forecasts.series}' has no row for {absent} of the file's dates. They are not counted."
                )
            yield from _longest_hole(forecasts)
        if forecasts.horizon == 1 and forecasts.dates.size < _FEW <= longest / 2:
            rows = counted(forecasts.dates.size, "row")
            label = repr(forecasts.series) + f", model {forecasts.model!r}" * (len(models) > 1)
            yield f"Check {label}: it has only {rows}. A misspelt name hides rows from their desk."
        if np.count_nonzero(scored) < _FEW:
            continue
        loss, var = forecasts.loss[scored], forecasts.var[scored]
        if not 0.2 * np.abs(loss).mean() <= var.mean() <= 50 * np.abs(loss).mean():
            yield f"Check the units for '{forecasts.series}': VaR is out of all proportion to the P&L."
        pit = forecasts.pit[scored][loss > var]
        inside = (pit if forecasts.side == "long" else 1 - pit)[np.isfinite(pit)]
        if inside.size and np.median(inside) > 0.5:
            yield f"Check pit for '{forecasts.series}': it looks like the cdf of the loss, not of the P&L."


def _longest_hole(forecasts: ForecastSeries) -> Iterator[str]:
    """Rows that were left out hide their exceptions, and a file of one desk has no other to show it."""
    days = forecasts.dates.astype("datetime64[D]")
    absent = np.busday_count(days[:-1] + 1, days[1:])
    if absent.size and np.median(absent) == 0 and absent.max() > _LONGEST_CLOSURE:
        yield (
            f"Check '{forecasts.series}': it has no row for {absent.max()} weekdays after "
            f"{days[absent.argmax()]}. They are not counted."
        )


def _period_lines(forecast_series: list[ForecastSeries]) -> Iterator[str]:
    """What the periods are, and whether the P&L can be for their horizon at all."""
    for forecasts in forecast_series:
        desk, horizon, phases = forecasts.series, forecasts.horizon, len(forecasts.phases)
        if forecasts.period != DAY:
            yield f"'{desk}' has a row for each {forecasts.period}, so the rules for daily data are left out."
        if phases == 1:
            continue
        yield f"'{desk}': its periods overlap, so each test is the median over {phases} sets that do not."
        pnl = forecasts.realized[np.isfinite(forecasts.realized)]
        # Sums that share half their days or more correlate by at least 1/2, and daily P&L hardly at all.
        if pnl.size >= 100 and np.var(np.diff(pnl)) > 1.6 * np.var(pnl):
            yield f"Check the P&L of '{desk}': it looks like one day's, not the sum of {horizon} days."


def _attribution_lines(verdicts: pd.DataFrame) -> Iterator[str]:
    for row in verdicts[verdicts["pla_zone"].notna()].itertuples():
        label = (
            f"'{row.series}'" if verdicts["model"].nunique() == 1 else f"'{row.series}', model '{row.model}'"
        )
        figures = f"Spearman {row.pla_spearman:.3f}, KS {row.pla_ks:.3f}"
        yield f"{label}: P&L attribution is {row.pla_zone} ({figures})."


def _desk_lines(verdicts: pd.DataFrame) -> Iterator[str]:
    """The FRTB limits hold for both levels together, which no single verdict row shows."""
    limited = verdicts[verdicts["desk_limit"].notna()]
    for (desk, model), rows in limited.groupby(["series", "model"], sort=False):
        if not rows["desk_passed"].all():
            state = "outside the FRTB desk limits"
        elif rows["desk_passed"].isna().any():
            state = f"fewer than {YEAR} days, so the FRTB desk limits are not decided"
        elif rows["level"].nunique() == 1:
            state = "within the FRTB desk limit at one level; the other level is not given"
        else:
            state = "within the FRTB desk limits"
        counts = ", ".join(
            f"{row.zone_exceptions} of {row.desk_limit} exceptions at {row.level}"
            for row in rows.itertuples()
        )
        label = f"'{desk}'" if verdicts["model"].nunique() == 1 else f"'{desk}', model '{model}'"
        yield f"{label}: {state} ({counts})."
