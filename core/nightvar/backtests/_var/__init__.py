"""Tests of VaR, on the hits."""
