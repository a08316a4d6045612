"""GARCH in regimes that follow a hidden Markov chain."""
