"""Monte Carlo studies: series from a known model, and how well other models recover it."""

__all__: list[str] = []
