"""A whole rolling study in the calling process."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import product

import pandas as pd

from nightvar._base.errors import InputError
from nightvar.backtests._base.past import attach_pasts
from nightvar.backtests._base.series import Past
from nightvar.data._inputs.amounts import warn_if_not_money
from nightvar.data._inputs.portfolios import (
    Aggregation,
    Weights,
    check_without_weights,
    families,
    held_names,
    member_names,
    named_portfolios,
    portfolio_histories,
)
from nightvar.data._inputs.series import History, histories
from nightvar.data._returns.levels import warn_of_levels
from nightvar.rolling import _defaults as defaults
from nightvar.rolling._chunks import MemberFits, compute, family_spans, too_short
from nightvar.rolling._design import Design, ModelNames, make_design
from nightvar.rolling._results import Results
from nightvar.rolling._tables import Forecasts, Rows


def forecast(
    returns: "pd.DataFrame | pd.Series[float]",
    models: ModelNames = defaults.MODELS,
    *,
    window: int = defaults.WINDOW,
    levels: float | Iterable[float] = defaults.LEVELS,
    sides: str | Iterable[str] = defaults.SIDES,
    expanding: bool = False,
    refit_every: int = 1,
    horizon: int | Iterable[int] = 1,
    square_root: bool = False,
    paths: int = defaults.PATHS,
    seed: int = 0,
    median_shortfall: bool = False,
    measures: pd.DataFrame | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    ahead: bool = False,
    weights: Weights | None = None,
    aggregation: Aggregation = "linear",
    as_earned: bool = False,
    contributions: bool = False,
) -> pd.DataFrame:
    """Forecast VaR and ES for every series, model and day, each from the days before it alone.

    Parameters
    ----------
    returns
        Returns or P&L, dates by series. Blanks are dropped from each series.
    models
        Names such as ``"garch+t"``, or a mapping from your own labels to names. An item may also be
        ``{"model": "garch+t+copula(t)", "margins": {"A": "ar+garch+t"}, "label": ...}``,
        with its own ``"expanding"`` and ``"refit_every"`` too.
    window
        The number of returns in each fit, or in the first if `expanding`.
    levels
        Confidence levels, such as 0.99.
    sides
        ``"long"``, ``"short"`` or both.
    expanding
        Keep every earlier return in the window.
    refit_every
        Days between fits. In between, the old parameters filter the new returns.
    horizon
        A forecast is for the sum of this many returns. It is simulated unless a closed form is exact.
        Several horizons may be given.
    square_root
        Scale the one-day forecast by the square root of the horizon instead.
    paths, seed
        The number of simulated paths, and the seed of their draws.
    median_shortfall
        Add the column ``ms``, the median of the losses beyond the VaR.
    measures
        The columns that models name, such as a realized variance, indexed like `returns`.
    start, end
        Use only the returns from `start` to `end`, both included. The first window follows `start`.
    ahead
        Add the forecast for the day after each series ends, which has no date, outcome or hit.
    weights
        Backtest portfolios in place of the columns. ``{"A": 0.6, "B": -0.4}`` is one, named ``portfolio``.
        So is a DataFrame of weights by date, each known at that day's close. A mapping from names to either
        gives several.
    aggregation
        ``"linear"`` sums the weighted returns. ``"exact"`` compounds log returns member by member.
    as_earned
        Show a univariate model each past day at the weights of that day. By default it sees the origin's
        weights applied to the members' past returns, so its VaR follows a change of position at once.
    contributions
        Add each member's part of the VaR and the ES, as ``var[A]`` and ``es[A]``, where the model has them.

    Returns
    -------
    DataFrame
        A row for each series, model, horizon, side, level and day. VaR and ES are positive losses in the
        units of `returns`. A day without a forecast keeps its row, with a ``"failed"`` status and a reason.

    Raises
    ------
    InputError
        If a setting cannot be used, or no series is long enough. Where only some are too short, they are
        left out with a warning.

    Examples
    --------
    >>> table = nightvar.forecast(returns, ["historical", "riskmetrics"], window=500, levels=0.99)
    >>> table.groupby("model")["hit"].agg(["size", "sum"])
                 size  sum
    model
    historical    522   21
    riskmetrics   522   13
    >>> table[["model", "date", "realized", "var", "es"]].tail(1).round({"realized": 4, "var": 4, "es": 4})
                model       date  realized     var      es
    1043  riskmetrics 2009-12-31    0.0047  0.0144  0.0165
    """
    warn_of_levels(returns, held_names(weights))
    design = make_design(
        models,
        window=window,
        levels=levels,
        sides=sides,
        expanding=expanding,
        refit_every=refit_every,
        horizon=horizon,
        square_root=square_root,
        paths=paths,
        seed=seed,
        median_shortfall=median_shortfall,
    )
    frames, longest = [], 0
    rows: Rows = "both" if ahead else "backtest"
    left_out: dict[str, None] = {}
    pasts: dict[str, Past] = {}
    series = study_histories(returns, design, weights, aggregation, start, end, measures, as_earned=as_earned)
    for family in families(series):
        for history in family:
            longest = max(longest, history.returns.size)
            warn_if_not_money(returns, history, design.cases, design.longest_horizon)
            pasts[history.name] = Past.of(history)
            reasons = filter(None, (too_short(history, spec) for spec in design.specs))
            left_out |= dict.fromkeys(f"Series '{history.name}' {reason}." for reason in reasons)
        for forecasts in _roll(family, design):
            frame = forecasts.frame(rows, design.regimes())
            frames.append(frame.join(pd.DataFrame(forecasts.contributions(rows))) if contributions else frame)
    if not frames:
        sentences = list(left_out)[:3]
        if longest < min(spec.least_returns for spec in design.specs):
            sentences = ["No series is long enough.", *sentences, "Use a shorter `window`."]
        raise InputError(" ".join(sentences))
    for message in left_out:
        warnings.warn(f"{message} It is left out for that window.", stacklevel=2)
    table = pd.concat(frames, ignore_index=True) if len(frames) > 1 else frames[0]
    attach_pasts(table, pasts)
    return table


def study_histories(
    returns: "pd.DataFrame | pd.Series[float]",
    design: Design,
    weights: Weights | None,
    aggregation: Aggregation,
    start: str | date | None,
    end: str | date | None,
    measures: pd.DataFrame | None,
    *,
    as_earned: bool = False,
) -> Iterator[History]:
    """The portfolios, or without any the columns themselves."""
    portfolios = {} if weights is None else named_portfolios(weights)
    design.check_portfolios({name: member_names(holdings) for name, holdings in portfolios.items()})
    if weights is not None:
        wanted = design.measures(joint=False), design.measures(joint=True)
        return portfolio_histories(
            returns, portfolios, aggregation, start, end, measures, *wanted, as_earned=as_earned
        )
    check_without_weights(aggregation, as_earned)
    return histories(returns, start, end, measures, design.measures())


def _roll(family: list[History], design: Design) -> Iterator[Forecasts]:
    chunks: dict[tuple[str, str, int], list[Results]] = defaultdict(list)
    for span, users in family_spans(family, design, merged=True):
        shared: MemberFits = {}
        for history, specs in users:
            for spec, results in zip(specs, compute(history, span, specs, design, shared), strict=True):
                chunks[history.name, spec.label, spec.horizon].append(results)
    for history, spec in product(family, design.specs):
        if pieces := chunks.pop((history.name, spec.label, spec.horizon), None):
            yield Forecasts.of(history, spec, design, Results.join(pieces))
