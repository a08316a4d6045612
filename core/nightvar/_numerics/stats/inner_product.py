"""An inner product that gives the same bits whatever the number of threads."""

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel


@kernel
def inner(a: Floats, b: Floats) -> float:
    """The inner product without BLAS, whose rounding depends on its number of threads."""
    s0, s1, s2, s3 = 0.0, 0.0, 0.0, 0.0
    for block in range(a.size // 4):
        s0 += a[4 * block] * b[4 * block]
        s1 += a[4 * block + 1] * b[4 * block + 1]
        s2 += a[4 * block + 2] * b[4 * block + 2]
        s3 += a[4 * block + 3] * b[4 * block + 3]
    for index in range(a.size - a.size % 4, a.size):
        s0 += a[index] * b[index]
    return (s0 + s1) + (s2 + s3)
