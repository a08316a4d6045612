"""Newton's method under constraints, and its line search."""
