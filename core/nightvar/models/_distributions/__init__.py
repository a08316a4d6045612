"""Parametric distributions of the standardised return."""
