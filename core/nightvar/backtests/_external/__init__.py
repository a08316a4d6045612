"""Backtests of forecasts that another system made."""
