"""From a name such as `gjr+t` to a model."""
