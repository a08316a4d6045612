"""The conditional variance: the GARCH family, exponential smoothing and HAR."""
