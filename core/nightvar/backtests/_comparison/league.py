"""What only a whole run can say: the false discovery rate and the league table."""

import numpy as np
import pandas as pd

from nightvar._base.arrays import Floats
from nightvar._base.errors import InputError
from nightvar.backtests._columns import ADJUSTED, KEYS
from nightvar.backtests._settings import BacktestSettings

_MODEL = ["model", "window"]
_CASE = ["level", "horizon", "side"]
_COUNTS = ("rank", "hits", "expected", "missing")
_SHARES = {"pass_rate": "passed", "pass_rate_fdr": "passed_fdr", "in_mcs": "in_mcs"}
_RELATIVE = {"relative_loss": "quantile_loss", "relative_var": "mean_var", "relative_capital": "mean_capital"}
_RANKED_BY = (*_SHARES.values(), *_COUNTS, *_RELATIVE.values(), "zone", "recommended")


def _numbers(column: "pd.Series") -> Floats:
    """Floats from whatever a CSV file or an SQL driver made of a column."""
    return np.asarray(column.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan))


def benjamini_hochberg(pvalues: Floats) -> Floats:
    """The lowest false discovery rate at which each test rejects. NaN is no test."""
    order = np.argsort(pvalues)[: np.count_nonzero(~np.isnan(pvalues))]
    scaled = pvalues[order] * order.size / np.arange(1, order.size + 1)
    adjusted = np.full(pvalues.size, np.nan)
    adjusted[order] = np.minimum(np.minimum.accumulate(scaled[::-1])[::-1], 1.0)
    return adjusted


def adjust_across_series(verdicts: pd.DataFrame, settings: BacktestSettings | None = None) -> pd.DataFrame:
    """A copy of the verdicts of a whole run, with `RUN_WIDE_COLUMNS` filled.

    The series of one model, level and side form a family, so adding a model leaves the others alone.
    """
    significance = (settings or BacktestSettings()).significance
    family = verdicts.groupby([*_MODEL, *_CASE], dropna=False, observed=True).ngroup().to_numpy()
    members = [np.flatnonzero(family == number) for number in np.unique(family)]
    filled = {}
    for name, source in ADJUSTED.items():
        pvalues = _numbers(verdicts[source])
        filled[name] = np.full(len(verdicts), np.nan)
        for rows in members:
            filled[name][rows] = benjamini_hochberg(pvalues[rows])
    passed = pd.arrays.BooleanArray(filled["overall_q"] > significance, np.isnan(filled["overall_q"]))
    return verdicts.assign(**filled, passed_fdr=passed)


def league_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Rank the models over all series, levels and sides.

    Parameters
    ----------
    verdicts
        The result of `nightvar.backtest`, or a verdicts.csv as pandas reads it.

    Returns
    -------
    DataFrame
        A row for each model and window, the highest `pass_rate` first, then the lowest `mean_rank`. Rates are
        shares of the model's verdict rows, and a row that could not be tested does not pass. A ``relative_``
        column is the model's figure over the mean of all models, averaged over its rows.
    """
    if not isinstance(verdicts, pd.DataFrame):
        raise InputError(f"The verdicts must be a DataFrame, not a {type(verdicts).__name__}.")
    if absent := [name for name in (*KEYS, *_RANKED_BY) if name not in verdicts]:
        raise InputError(f"The verdicts lack the column '{absent[0]}'. Give the result of nightvar.backtest.")
    verdicts = verdicts.reset_index(drop=True)
    rows = verdicts[KEYS].astype({"window": "Int64"})
    for name, source in _SHARES.items():
        rows[name] = _numbers(verdicts[source]) == 1
    # Where the days were too few for any set, no model was left out of one.
    compared = verdicts.groupby(["series", *_CASE], observed=True)["in_mcs"].transform("count") > 0
    rows["in_mcs"] = rows["in_mcs"].astype(float).where(compared)
    for zone in ("green", "amber", "red"):
        rows[zone] = verdicts["zone"].isin([zone])
    rows["chosen_for"] = verdicts["series"].where(_numbers(verdicts["recommended"]) == 1)
    for name in _COUNTS:
        rows[name] = _numbers(verdicts[name])
    for name, source in _RELATIVE.items():
        rows[name] = _numbers(verdicts[source])
        typical = rows.groupby(["series", *_CASE], observed=True)[name].transform("mean")
        rows[name] /= typical.where(typical > 0)

    models = rows.groupby(_MODEL, dropna=False, observed=True)
    table = pd.DataFrame(
        {
            "series": models["series"].nunique(),
            "verdicts": models.size(),
            "pass_rate": models["pass_rate"].mean(),
            "pass_rate_fdr": models["pass_rate_fdr"].mean(),
            "mean_rank": models["rank"].mean(),
            "mcs_rate": models["in_mcs"].mean(),
            "recommended": models["chosen_for"].nunique(),
            "hit_ratio": models["hits"].sum() / models["expected"].sum(),
            **{name: models[name].mean() for name in _RELATIVE},
            **{name: models[name].sum().astype("int64") for name in ("green", "amber", "red", "missing")},
        }
    ).reset_index()
    order = ["pass_rate", "mean_rank", "relative_loss", *_MODEL]
    return table.sort_values(order, ascending=[False, True, True, True, True], ignore_index=True)


def reaching_zone(verdicts: pd.DataFrame, zone: str) -> pd.DataFrame:
    """The verdicts whose traffic light or P&L attribution is `zone` or worse: what `--fail-on` asks."""
    reached = {"amber": ["amber", "red"], "red": ["red"]}.get(zone)
    if reached is None:
        raise InputError(f"The zone to fail on is 'amber' or 'red', not {zone!r}.")
    return verdicts[verdicts["zone"].isin(reached) | verdicts["pla_zone"].isin(reached)]
