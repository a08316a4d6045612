"""Copulas, their estimators and their tests. A sample `u` is days x members, inside the unit cube.

Start at `copula.py`, the part. `catalogue.py` turns its options into candidates from `families/`, and
`estimation.py` fits them to one window. `rolling.py` does so for forecasts, and `inference.py` for
`nightvar.fit`. `dynamics.py` and `recursions.py` let the parameters move over time.
"""
