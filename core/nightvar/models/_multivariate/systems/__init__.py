"""Vector autoregressions and error-correction models of the members' returns: `vecar` and `vecm`.

Start at `vecar.py`. Both parts estimate a `System`, from which `system.py` forecasts. `johansen.py` and
`threshold_cointegration.py` find and test the long-run relations, for the diagnostics too.
"""
