"""The league table: the models over all series, levels, horizons and sides of a run."""

import numpy as np
import pandas as pd

from nightvar._base.errors import InputError
from nightvar.backtests._base.vectors import floats_of
from nightvar.backtests._columns import KEYS

_MODEL = ["model", "window"]
_CASE = ["level", "horizon", "side"]
_COUNTS = ("rank", "n", "hits", "expected", "missing")
_SHARES = {"pass_rate": "passed", "pass_rate_fdr": "passed_fdr", "in_mcs": "in_mcs"}
_RELATIVE = {"relative_loss": "quantile_loss", "relative_var": "mean_var", "relative_capital": "mean_capital"}
_RANKED_BY = (*_SHARES.values(), *_COUNTS, *_RELATIVE.values(), "zone", "recommended")
# A table from an earlier release, or one that was cut down for it, lacks these.
_OPTIONAL = ("n", "fz_rank", "verdict")


def league_table(verdicts: pd.DataFrame) -> pd.DataFrame:
    """Rank the models over all series, levels, horizons and sides.

    Parameters
    ----------
    verdicts
        The result of `nightvar.backtest`, or a verdicts.csv as pandas reads it.

    Returns
    -------
    DataFrame
        A row for each model and window, the lowest `overall_rank` first. That is its mean rank by quantile
        loss and by FZ0 loss, where a case without a rank counts as the last place. `worst_hit_ratio` is hits
        over expected hits at the `worst_level`, `worst_horizon` and `worst_side`, where it is furthest from
        1. `passes`, `fails` and `inconclusive` count its verdicts, and `pass_rate` is the share that no test
        rejects. A ``relative_`` column is the model's figure over the mean of all models.

    Examples
    --------
    >>> from nightvar import backtests
    >>> forecasts = nightvar.forecast(returns, ["historical", "riskmetrics"], window=250)
    >>> league = backtests.league_table(nightvar.backtest(forecasts))
    >>> league[["model", "overall_rank", "worst_hit_ratio", "worst_level"]].round(2)
             model  overall_rank  worst_hit_ratio  worst_level
    0  riskmetrics           1.0             2.33         0.99
    1   historical           2.0             2.07         0.99
    """
    if not isinstance(verdicts, pd.DataFrame):
        raise InputError(f"The verdicts must be a DataFrame, not a {type(verdicts).__name__}.")
    verdicts = verdicts.assign(**{name: np.nan for name in _OPTIONAL if name not in verdicts})
    if absent := [name for name in (*KEYS, *_RANKED_BY) if name not in verdicts]:
        raise InputError(f"The verdicts lack the column '{absent[0]}'. Give the result of nightvar.backtest.")
    rows = _rows(verdicts.reset_index(drop=True))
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
            **{name: models[name].sum().astype("int64") for name in ("passes", "fails", "inconclusive")},
            "days": models["n"].sum().astype("int64"),
            "ranked": models["joint_rank"].count(),
            "rank_sum": models["joint_rank"].sum(),
        }
    ).reset_index()
    cases = len(rows.loc[rows["rank"].notna(), ["series", *_CASE]].drop_duplicates())
    hits = rows.groupby([*_MODEL, *_CASE], dropna=False, observed=True)[["hits", "expected"]].sum()
    return finish_league(table, cases, hits.reset_index())


def _rows(verdicts: pd.DataFrame) -> pd.DataFrame:
    """What each verdict adds to its model's figures."""
    rows = verdicts[KEYS].astype({"window": "Int64"})
    for name, source in _SHARES.items():
        rows[name] = floats_of(verdicts[source]) == 1
    for name in (*_COUNTS, "fz_rank"):
        rows[name] = floats_of(verdicts[name])
    for zone in ("green", "amber", "red"):
        rows[zone] = verdicts["zone"].isin([zone])
    rows["chosen_for"] = verdicts["series"].where(floats_of(verdicts["recommended"]) == 1)
    rows["fails"] = floats_of(verdicts["passed"]) == 0
    rows["passes"] = rows["pass_rate"] & ~verdicts["verdict"].isin(["inconclusive"])
    rows["inconclusive"] = ~(rows["passes"] | rows["fails"])
    rows["compared"] = floats_of(verdicts["in_mcs"])
    for name, source in _RELATIVE.items():
        rows[name] = floats_of(verdicts[source])

    field = rows.groupby(["series", *_CASE], observed=True)
    typical = field[list(_RELATIVE)].transform("mean")
    counts = field[["rank", "fz_rank", "compared"]].transform("count")
    rows[list(_RELATIVE)] /= typical.where(typical > 0)
    # Where the days were too few for any set, no model was left out of one.
    rows["in_mcs"] = rows["in_mcs"].astype(float).where(counts["compared"] > 0)
    second = rows["fz_rank"].where(counts["fz_rank"] == counts["rank"], rows["rank"])
    rows["joint_rank"] = (rows["rank"] + second) / 2
    return rows


def finish_league(table: pd.DataFrame, cases: int, hits: pd.DataFrame) -> pd.DataFrame:
    """The league from sums, which a database may have made.

    `table` has a row for each model, with the number of cases in which it is `ranked` and the `rank_sum` of
    its joint ranks there. `cases` counts the series, levels, horizons and sides in which any model is ranked.
    `hits` has the `hits` and `expected` of each model, level, horizon and side.
    """
    last_places = (cases - table["ranked"]) * len(table)
    table = table.assign(overall_rank=(table["rank_sum"] + last_places) / (cases or np.nan))

    hits = hits[hits["expected"] > 0].assign(hit_ratio=lambda rows: rows["hits"] / rows["expected"])
    hits = hits.assign(distance=(hits["hit_ratio"] - 1).abs().round(9))
    worst = hits.sort_values(["distance", *_CASE], ascending=[False, False, True, True])
    names = {name: f"worst_{name}" for name in ("hit_ratio", *_CASE)}
    worst = worst.drop_duplicates(_MODEL)[[*_MODEL, *names]].rename(columns=names)
    table = table.merge(worst, on=_MODEL, how="left").astype({"worst_horizon": "Int64"})

    order = {"overall_rank": True, "relative_loss": True, "days": False, "model": True, "window": True}
    table = table.sort_values(list(order), ascending=list(order.values()), ignore_index=True)
    return table.drop(columns=["ranked", "rank_sum"])


def reaching_zone(verdicts: pd.DataFrame, zone: str) -> pd.DataFrame:
    """The verdicts whose traffic light or P&L attribution is `zone` or worse: what `--fail-on` asks."""
    reached = {"amber": ["amber", "red"], "red": ["red"]}.get(zone)
    if reached is None:
        raise InputError(f"The zone to fail on is 'amber' or 'red', not {zone!r}.")
    return verdicts[verdicts["zone"].isin(reached) | verdicts["pla_zone"].isin(reached)]
