"""Maximum likelihood on rolling windows, shared by every parametric model."""
