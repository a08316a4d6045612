"""A constant covariance, estimated classically or robustly."""
