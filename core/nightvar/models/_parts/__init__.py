"""The built-in parts. Every module here is imported, and registers its own."""
