"""The conditional mean: constant, ARMA, seasonal and fractional."""
