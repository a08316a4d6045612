"""What goes with `nightvar.backtest`: more tables from forecasts and verdicts, and other systems' files."""

from typing import TYPE_CHECKING

from nightvar._lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.backtests._daily import exceptions, zone_history
    from nightvar.backtests._league import league_table
    from nightvar.backtests._validation import Validation, validate
    from nightvar.backtests._volatility import volatility_tests

__all__ = ["Validation", "exceptions", "league_table", "validate", "volatility_tests", "zone_history"]

# Loaded on first use, so that the settings and the column names cost no heavy import.
_HOMES = {
    "Validation": "_validation",
    "exceptions": "_daily",
    "league_table": "_league",
    "validate": "_validation",
    "volatility_tests": "_volatility",
    "zone_history": "_daily",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
