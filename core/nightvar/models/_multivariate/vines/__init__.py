"""Vine copulas, across members or across lags."""
