"""The families of copulas."""
