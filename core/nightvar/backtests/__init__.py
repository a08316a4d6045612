"""What goes with `nightvar.backtest`: more tables from forecasts and verdicts, and other systems' files."""

from typing import TYPE_CHECKING

from nightvar.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.backtests.daily import exceptions, zone_history
    from nightvar.backtests.league import league_table
    from nightvar.backtests.validation import Validation, validate
    from nightvar.backtests.volatility import volatility_tests

__all__ = ["Validation", "exceptions", "league_table", "validate", "volatility_tests", "zone_history"]

# Loaded on first use, so that the settings and the column names cost no heavy import.
_HOMES = {
    "Validation": "validation",
    "exceptions": "daily",
    "league_table": "league",
    "validate": "validation",
    "volatility_tests": "volatility",
    "zone_history": "daily",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
