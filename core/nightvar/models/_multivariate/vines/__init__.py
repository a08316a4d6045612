"""Vine copulas: `vine` joins a portfolio's members, and `lagvine` a return and its own lags.

Start at `vine.py`. pyvinecopulib fits the pair copulas, with the options in `pair_copulas.py`.
"""
