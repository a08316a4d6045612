"""Extreme-value theory for the upper tail of many samples at once. Losses are negated returns."""
