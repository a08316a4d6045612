"""Newton's method under constraints."""
