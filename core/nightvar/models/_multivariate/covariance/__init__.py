"""A constant covariance matrix, estimated classically or robustly.

Start at `covariance.py`, the part. Its estimators are in `multivariate_t.py`, `skew_t.py` and `robust.py`.
"""
