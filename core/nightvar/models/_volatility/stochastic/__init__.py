"""Stochastic volatility with long memory."""
