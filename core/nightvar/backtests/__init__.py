"""What goes with `nightvar.backtest`: more tables from forecasts and verdicts, and other systems' files."""

from typing import TYPE_CHECKING

from nightvar._base.lazy import lazy_names

if TYPE_CHECKING:
    from nightvar.backtests._comparison.league import league_table
    from nightvar.backtests._density.volatility import volatility_tests
    from nightvar.backtests._external.validation import Validation, validate
    from nightvar.backtests._regulatory.daily import exceptions, zone_history

__all__ = ["Validation", "exceptions", "league_table", "validate", "volatility_tests", "zone_history"]

# Loaded on first use, so that the settings and the column names cost no heavy import.
__getattr__ = lazy_names(__name__)


def __dir__() -> list[str]:
    return __all__
