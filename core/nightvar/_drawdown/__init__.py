"""Drawdowns, and the risk measures of their depths (Mendes, 2015).

Start at `episodes.py`, which finds the drawdowns. `maxima.py` takes each period's largest, and `risk.py`
estimates the quantiles and tail means of both.
"""
