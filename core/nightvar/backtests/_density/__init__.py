"""Tests of the whole predictive distribution, and of its variance."""
