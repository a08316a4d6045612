"""Turns a model's equations into a numba kernel with exact derivatives, for eight windows at a time.

`expressions` holds the algebra, `program` the recursions and their derivatives, `codegen` the vector
instructions, and `kernels` the compiled, cached result.
"""
