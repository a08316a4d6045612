"""Copula families, their estimators and their tests. A sample `u` is days x members, inside the unit cube."""
