"""Tails from the largest losses of each block of days."""
