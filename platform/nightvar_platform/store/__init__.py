"""The database: the one place where the state of every run is kept."""
