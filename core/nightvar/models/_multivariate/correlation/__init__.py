"""Correlation and covariance matrices that follow a recursion: `dcc`, `msdcc`, `ewmacov` and `bekk`.

Start at `dcc.py`, and then `dynamic_dependence.py`, which the four parts share. Each recursion is stated
once, as a `MatrixDynamics` in `correlation_dynamics.py` or `covariance_dynamics.py`. `likelihood.py`
compiles that statement for `estimation.py`, and `filters.py` runs it with known coefficients.
"""
