"""What a model is run on: a series, with its exogenous variables and a portfolio's members."""
