"""The estimator behind the part `caviar`."""
