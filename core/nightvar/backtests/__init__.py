"""Verdicts on VaR and ES forecasts: statistical tests, comparison of models and regulatory rules."""

from typing import TYPE_CHECKING

from nightvar.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.backtests.columns import RUN_WIDE_COLUMNS, VERDICT_COLUMNS
    from nightvar.backtests.exports import exceptions, zone_history
    from nightvar.backtests.league import conclude, league_table, reaching_zone
    from nightvar.backtests.periods import separate_periods
    from nightvar.backtests.settings import BacktestSettings
    from nightvar.backtests.tables import backtest, tracks_of, verdict_table
    from nightvar.backtests.track import Track
    from nightvar.backtests.validation import Validation, validate
    from nightvar.backtests.verdicts import judge

__all__ = [
    "RUN_WIDE_COLUMNS",
    "VERDICT_COLUMNS",
    "BacktestSettings",
    "Track",
    "Validation",
    "backtest",
    "conclude",
    "exceptions",
    "judge",
    "league_table",
    "reaching_zone",
    "separate_periods",
    "tracks_of",
    "validate",
    "verdict_table",
    "zone_history",
]

# Loaded on first use, so that the settings and the column names cost no heavy import.
_EXPORTS = {
    "columns": ("RUN_WIDE_COLUMNS", "VERDICT_COLUMNS"),
    "exports": ("exceptions", "zone_history"),
    "league": ("conclude", "league_table", "reaching_zone"),
    "periods": ("separate_periods",),
    "settings": ("BacktestSettings",),
    "tables": ("backtest", "tracks_of", "verdict_table"),
    "track": ("Track",),
    "validation": ("Validation", "validate"),
    "verdicts": ("judge",),
}
__getattr__ = lazy_names(__name__, {name: module for module, names in _EXPORTS.items() for name in names})
