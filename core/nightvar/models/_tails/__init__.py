"""Empirical and extreme-value tails of many samples at once. Losses are negated returns."""
