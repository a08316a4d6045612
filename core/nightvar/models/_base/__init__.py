"""The kinds of part, what a model is given, and what it gives back."""
