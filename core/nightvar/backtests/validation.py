"""Judge the VaR, ES and P&L that another system produced."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path

import numpy as np
import pandas as pd

from nightvar.backtests.regulation import YEAR
from nightvar.backtests.roles import Roles, assign_roles
from nightvar.backtests.settings import BacktestSettings
from nightvar.backtests.tables import judge_all, tracks_of
from nightvar.backtests.track import Track
from nightvar.data.options import DEFAULTS, ReadOptions
from nightvar.data.sources import Source
from nightvar.data.table import read_table
from nightvar.errors import InputError

_LABELS = ("desk", "model", "side", "law")
_CASE = ["series", "model", "window", "level", "horizon", "side"]
# VaR can be a gain on a rare day. More such days than this mean that conventions are mixed.
_MOST_OF_OTHER_SIGN = 0.1
# More weekdays in a row than any market's holidays take.
_LONGEST_CLOSURE = 7
_SEVERAL_DAYS = re.compile(r"(?i)(?<![\d.])([2-9]|[1-9]\d+)[ _-]?d(ays?)?(?![a-z])")


@dataclass(frozen=True, eq=False)
class Validation:
    """The verdicts, the tracks that they rest on, and lines that say how the file was read."""

    verdicts: pd.DataFrame
    tracks: list[Track]
    summary: list[str]


def validate(
    source: Source,
    *,
    read: ReadOptions = DEFAULTS,
    level: float | None = None,
    horizon: int = 1,
    columns: Mapping[str, str] | None = None,
    settings: BacktestSettings | None = None,
) -> Validation:
    """Give every verdict that the columns of `source` allow, a row for each desk, model and level.

    Parameters
    ----------
    read
        How to read the file. `series` chooses desks.
    level
        The confidence of a plain `var` column. Where the file states levels, it chooses one.
    horizon
        The days that each row covers, unless the file has a column for it.
    columns
        The file's column for a role, such as `{"pnl": "Clean P&L", "var_99": "VaR"}`.
    """
    if level is not None and not (isinstance(level, Real) and 0.5 < level < 1):
        raise InputError(f"--level is the confidence, above 0.5 and below 1, such as 0.99; not {level!r}.")
    mapping = {role.strip().lower(): name for role, name in (columns or {}).items()}
    table = read_table(source, replace(read, series=(), date_column=mapping.pop("date", read.date_column)))
    roles = assign_roles(list(table.frame.columns[1:]), mapping, level)
    summary = [table.summary, *_describe(roles, table.frame, horizon)]

    name = Path(source).stem if isinstance(source, str | Path) and "://" not in str(source) else "desk"
    forecasts = _choose(_forecasts(table.frame, roles, name, horizon), read.series, level)
    _check_unique(forecasts)
    for measure, sources in (("var", roles.var), ("es", roles.es)):
        summary.extend(_make_positive(forecasts, measure, sources))
    tracks = tracks_of(forecasts)
    verdicts = judge_all(tracks, settings or BacktestSettings())
    summary.extend(dict.fromkeys([*_warnings(tracks), *_period_lines(forecasts, tracks)]))
    summary.extend(_desk_lines(verdicts))
    summary.extend(dict.fromkeys(_attribution_lines(verdicts)))
    return Validation(verdicts, tracks, summary)


def _describe(roles: Roles, frame: pd.DataFrame, horizon: int) -> Iterator[str]:
    read = dict(roles.columns)
    for measure, sources in (("VaR", roles.var), ("ES", roles.es)):
        read.update({f"{measure} at {at}" if at else measure: name for at, name in sources.items()})
    yield "Columns: " + ", ".join(f"{role} = '{name}'" for role, name in read.items()) + "."
    if unused := [f"'{name}'" for name in frame.columns[1:] if name not in read.values()]:
        yield f"Not used: {', '.join(unused)}."
    for name in roles.var.values():
        if horizon == 1 and "horizon" not in read and _SEVERAL_DAYS.search(name):
            yield f"Check '{name}': it is judged as a one-day VaR, with no --horizon or column 'horizon'."
    if "actual" in read and "hypothetical" in read:
        yield "The zone takes the larger count of exceptions. The tests use the hypothetical P&L."
    if "risk_theoretical" in read and "hypothetical" not in read:
        yield (
            "The attribution test takes pnl as the hypothetical P&L."
            if "pnl" in read
            else "No attribution test: it needs the hypothetical P&L."
        )


def _numbers(frame: pd.DataFrame, name: str) -> "pd.Series":
    numbers = pd.to_numeric(frame[name], errors="coerce").astype("float64")
    if (text := frame[name][numbers.isna() & frame[name].notna()]).size:
        raise InputError(f"Column '{name}' holds '{text.iloc[0]}' in line {text.index[0]}, not a number.")
    return numbers


def _labels(frame: pd.DataFrame, role: str, name: str) -> "pd.Series":
    column = frame[name]
    if role != "law" and column.isna().any():
        raise InputError(f"Column '{name}' is empty in line {column.index[column.isna()][0]}.")
    if pd.api.types.is_numeric_dtype(column):
        return column.map("{:.15g}".format, na_action="ignore")
    return column.str.lower() if role == "side" else column


def _forecasts(frame: pd.DataFrame, roles: Roles, name: str, horizon: int) -> pd.DataFrame:
    """The file as a forecast table, indexed by line."""
    values = {
        role: _labels(frame, role, column) if role in _LABELS else _numbers(frame, column)
        for role, column in roles.columns.items()
        if role != "origin"
    }
    if "origin" in roles.columns:
        values["origin"] = frame[roles.columns["origin"]]
    if "pnl" not in values and "hypothetical" not in values:
        values.pop("risk_theoretical", None)
    values["realized"] = values.pop(
        next(role for role in ("pnl", "hypothetical", "actual") if role in values)
    )
    if "level" in values:
        values["level"] = values["level"].where(values["level"] <= 1, values["level"] / 100).round(12)
    common = frame[["date"]].assign(
        series=values.pop("desk", name), model="model", window=np.nan, horizon=horizon, side="long"
    )
    common = common.assign(**values)
    parts = []
    for level, column in roles.var.items():
        es = _numbers(frame, roles.es[level]) if level in roles.es else np.nan
        part = common.assign(var=_numbers(frame, column), es=es)
        parts.append(part if level is None else part.assign(level=level))
    return pd.concat(parts)


def _choose(forecasts: pd.DataFrame, desks: tuple[str, ...], level: float | None) -> pd.DataFrame:
    for name, wanted in (("series", desks), ("level", () if level is None else (level,))):
        present = list(forecasts[name].unique())
        if absent := [value for value in wanted if value not in present]:
            raise InputError(f"The file has no {name} {absent[0]}, only {', '.join(map(str, present))}.")
        if wanted:
            forecasts = forecasts[forecasts[name].isin(wanted).to_numpy()]
    return forecasts


def _check_unique(forecasts: pd.DataFrame) -> None:
    repeated = forecasts[forecasts.duplicated([*_CASE, "date"]).to_numpy()]
    if len(repeated):
        row = repeated.iloc[0]
        raise InputError(
            f"Line {repeated.index[0]} repeats {row['date']:%Y-%m-%d} for '{row['series']}'. "
            "If a column tells such rows apart, map it as desk=NAME or model=NAME."
        )


def _make_positive(forecasts: pd.DataFrame, measure: str, sources: dict[float | None, str]) -> Iterator[str]:
    """Turn negative VaR or ES into losses, desk by desk, and say what was found."""
    values = forecasts[measure].to_numpy(copy=True)
    signs: dict[str, dict[str, list[str]]] = {}
    numbers = forecasts.groupby(_CASE, dropna=False, sort=False).ngroup().to_numpy()
    order = np.argsort(numbers, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
        negative, positive = rows[values[rows] < 0], rows[values[rows] > 0]
        fewer, more = sorted((negative, positive), key=len)
        if more.size == 0:
            continue
        desk = forecasts["series"].iloc[rows[0]]
        name = sources.get(forecasts["level"].iloc[rows[0]]) or sources[None]
        if fewer.size > _MOST_OF_OTHER_SIGN * (fewer.size + more.size):
            raise InputError(
                f"Column '{name}' mixes signs for '{desk}': {positive.size} values are positive, as in line "
                f"{forecasts.index[positive[0]]}, and {negative.size} negative, as in line "
                f"{forecasts.index[negative[0]]}. Give all with one sign."
            )
        if fewer.size:
            yield (
                f"Check '{name}' for '{desk}': {fewer.size} of its values have the other sign, the first in "
                f"line {forecasts.index[fewer[0]]}. They are read as forecasts of a gain."
            )
        if more is negative:
            values[rows] = -values[rows]
        signs.setdefault(name, {}).setdefault("negative" if more is negative else "positive", []).append(desk)
    forecasts[measure] = values
    for name, desks in signs.items():
        found = [f"{sign} for {', '.join(dict.fromkeys(names))}" for sign, names in desks.items()]
        reading = " and ".join(found if len(desks) > 1 else desks)
        yield f"{'VaR' if measure == 'var' else 'ES'} in '{name}' is {reading}; results show it as a loss."


def _warnings(tracks: list[Track]) -> Iterator[str]:
    """What usually means that the file, not the model, is wrong."""
    # Each desk has its own periods at a longer horizon.
    daily = [track.dates for track in tracks if track.horizon == 1]
    calendar = np.unique(np.concatenate(daily or [np.empty(0)]))
    for track in tracks:
        scored = track.scored
        if missing := np.count_nonzero(~scored):
            yield f"'{track.series}' lacks VaR or P&L on {missing} of its days. They count as exceptions."
        if track.horizon == 1:
            first, last = np.searchsorted(calendar, track.dates[[0, -1]])
            if absent := last - first + 1 - track.dates.size:
                yield f"'{track.series}' has no row for {absent} of the file's dates. They are not counted."
            yield from _longest_hole(track)
        if np.count_nonzero(scored) < 20:
            continue
        loss, var = track.loss[scored], track.var[scored]
        if not 0.2 * np.abs(loss).mean() <= var.mean() <= 50 * np.abs(loss).mean():
            yield f"Check the units for '{track.series}': VaR is out of all proportion to the P&L."
        pit = track.pit[scored][loss > var]
        inside = (pit if track.side == "long" else 1 - pit)[np.isfinite(pit)]
        if inside.size and np.median(inside) > 0.5:
            yield f"Check pit for '{track.series}': it looks like the cdf of the loss, not of the P&L."


def _longest_hole(track: Track) -> Iterator[str]:
    """Rows that were left out hide their exceptions, and a file of one desk has no other to show it."""
    days = track.dates.astype("datetime64[D]")
    absent = np.busday_count(days[:-1] + 1, days[1:])
    if absent.size and np.median(absent) == 0 and absent.max() > _LONGEST_CLOSURE:
        yield (
            f"Check '{track.series}': it has no row for {absent.max()} weekdays after "
            f"{days[absent.argmax()]}. They are not counted."
        )


def _period_lines(forecasts: pd.DataFrame, tracks: list[Track]) -> Iterator[str]:
    """How many rows a longer horizon left, and whether their P&L can be for that horizon at all."""
    cases = forecasts[forecasts["horizon"] > 1].groupby(_CASE, dropna=False, sort=False)
    for (_, rows), track in zip(cases, (each for each in tracks if each.horizon > 1), strict=True):
        desk, horizon, periods = track.series, track.horizon, track.dates.size
        yield f"'{desk}': {periods:,} of {len(rows):,} rows are judged, as {horizon}-day periods."
        pnl = rows.sort_values("date")["realized"].dropna().to_numpy()
        # Sums that share half their days or more correlate by at least 1/2, and daily P&L hardly at all.
        if pnl.size >= max(1.9 * periods, 100) and np.var(np.diff(pnl)) > 1.6 * np.var(pnl):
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
