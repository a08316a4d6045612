"""Tails from the losses above a threshold."""
