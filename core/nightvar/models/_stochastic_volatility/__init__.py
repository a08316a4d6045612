"""The estimator and the forecast law behind the part `lmsv`."""
