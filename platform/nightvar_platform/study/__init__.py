"""What to compute: a study's settings, its input, and which of its series can be backtested."""
