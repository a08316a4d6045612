"""Rolling forecasts, cut into chunks that the library and the platform compute with the same code."""

__all__: list[str] = []
