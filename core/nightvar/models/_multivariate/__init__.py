"""Portfolio models: a margin for each member, their dependence, and the weighted sum of the returns.

Start at `composite.py`, which fits the `Margins` and hands them to a dependence part. The part returns a
`Joint` distribution, which gives the forecast in closed form (`elliptical.py`) or from draws
(`simulated.py`). Each folder holds one family of parts.
"""
