"""The periodogram of a window of any length, inside a kernel, by Bluestein's (1970) chirp transform."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nightvar._base.arrays import Floats
from nightvar._base.jit import kernel

Complexes = NDArray[np.complex128]


class ChirpTables(NamedTuple):
    """What the periodograms of all windows of one length share."""

    chirp: Complexes
    roots: Complexes
    response: Complexes


@kernel
def chirp_tables(days: int) -> ChirpTables:
    wanted, size = (days - 1) // 2, 2
    while size < days + wanted:
        size *= 2
    chirp, roots = np.empty(days, np.complex128), np.empty(size // 2, np.complex128)
    response = np.zeros(size, np.complex128)
    for k in range(size // 2):
        roots[k] = _turn(-k / size)
    for t in range(days):
        chirp[t] = _turn(-(t * t % (2 * days)) / (2 * days))
        response[-t] = chirp[t].conjugate()
    for t in range(wanted + 1):
        response[t] = chirp[t].conjugate()
    _transform(response, roots)
    return ChirpTables(chirp, roots, response)


@kernel
def periodogram(values: Floats, tables: ChirpTables) -> Floats:
    """|sum x(t) exp(-2 pi i j t / n)|^2 / n, for 0 < j < n / 2."""
    work = np.zeros(tables.response.size, np.complex128)
    for t in range(values.size):
        work[t] = values[t] * tables.chirp[t]
    _transform(work, tables.roots)
    for k in range(work.size):
        work[k] *= tables.response[k]
    _inverse_transform(work, tables.roots)
    power = np.empty((values.size - 1) // 2)
    for j in range(power.size):
        power[j] = (work[j + 1].real ** 2 + work[j + 1].imag ** 2) / work.size**2 / values.size
    return power


@kernel
def _turn(share: float) -> complex:
    return complex(math.cos(2 * math.pi * share), math.sin(2 * math.pi * share))


@kernel
def _transform(work: Complexes, roots: Complexes) -> None:
    """The Fourier transform in place. It leaves the bit-reversed order, which a convolution does not mind."""
    half = roots.size
    while half:
        stride = roots.size // half
        for block in range(stride):
            for k in range(half):
                low = 2 * half * block + k
                first, second = work[low], work[low + half]
                work[low], work[low + half] = first + second, (first - second) * roots[k * stride]
        half //= 2


@kernel
def _inverse_transform(work: Complexes, roots: Complexes) -> None:
    """The inverse of `_transform`, times the length."""
    half = 1
    while half <= roots.size:
        stride = roots.size // half
        for block in range(stride):
            for k in range(half):
                low = 2 * half * block + k
                first, second = work[low], work[low + half] * roots[k * stride].conjugate()
                work[low], work[low + half] = first + second, first - second
        half *= 2
