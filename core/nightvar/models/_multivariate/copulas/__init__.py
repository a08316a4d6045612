"""Copulas, their estimators and tests. A sample `u` is days x members, inside the unit cube."""
