"""Tests of Expected Shortfall."""
