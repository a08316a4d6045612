"""Ranks, quantiles, regressions, long-run variances, special functions and random streams."""
