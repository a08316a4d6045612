"""Correlation and covariance matrices that follow a recursion, with or without hidden regimes."""
