"""Compile, or load from the cache, all that a study will call, once and before any fork."""

import gc
from dataclasses import replace

import numpy as np

from nightvar._engine import (
    BacktestSettings,
    Design,
    Exogenous,
    Forecasts,
    History,
    Members,
    Span,
    compute,
    defaults,
    make_design,
    run_backtests,
)
from nightvar_platform.logs import log

_DAYS, _PATHS, _SIMULATIONS = 300, 200, 99


def warm_up_models(models: list[str] | None) -> None:
    """For a service, which knows no study yet. Other models are compiled when a task needs them."""
    warm_up(make_design(models or defaults.MODELS), BacktestSettings())


def warm_up(design: Design, settings: BacktestSettings) -> None:
    """Run each model and the backtests on a little made-up data."""
    forecast_series = []
    random = np.random.default_rng(0)
    # One fit and few paths reach all the code.
    design = replace(design, paths=_PATHS)
    # All the models end on the same days with the same outcomes, or they would not be compared.
    longest = max(spec.window for spec in design.specs) + _DAYS
    first = random.standard_t(5, longest)
    pairs = np.column_stack([first, 0.5 * first + random.standard_t(5, longest)])
    for spec in (replace(spec, expanding=False, refit_every=_DAYS) for spec in design.specs):
        size = spec.window + _DAYS
        measures = Exogenous({name: random.lognormal(size=size) for name in spec.model.measures()})
        dates, pair = np.arange(longest - size, longest).astype("datetime64[D]"), pairs[-size:]
        history = History("warm-up", dates, pair.sum(axis=1), np.ones(size, bool), measures)
        if spec.model.joint:
            # Members with margins of their own, where the model has any.
            names = (*(name for name, _ in spec.model.margins), "", "")[:2]
            history = replace(
                history, members=Members(names, pair, np.ones((size, 2)), False, (measures, measures))
            )
        try:
            (results,) = compute(history, Span(spec.window - 1, size), [spec], design)
        except Exception as error:
            # The tasks will meet the same error, and record it where the user looks.
            log.info("%s could not be prepared: %r", spec.label, error)
            continue
        forecast_series += Forecasts.of(history, spec, design, results).forecast_series()
    run_backtests(forecast_series, replace(settings, simulations=_SIMULATIONS))
    # Keep the garbage collector off what is loaded: scanning it in a fork would copy its memory pages.
    gc.freeze()
