"""Drawdowns, and the risk measures of their depths (Mendes, 2015)."""
