"""The database, where the state of every run is kept. All SQL is in this package.

Callers open the transactions, and pass the connection to functions that are named for what they answer.
"""
